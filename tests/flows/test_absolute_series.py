"""The warehouse remembers which series change by differences, and studies take that over."""

import numpy as np
import pandas as pd
import pytest

import warehouse
from flows import Study
from flows.cli import main
from flows.session import check_study
from warehouse import InputError
from warehouse.intake import stored_absolute, stored_prices
from warehouse.store.store import Store

DAYS = pd.bdate_range("2020-04-01", periods=8, name="date")
TABLE = pd.DataFrame({"OIL": [20, 19, 18.5, -37, 9, 13, 15, 16], "IBM": np.arange(100.0, 108)}, DAYS)


@pytest.fixture
def store(tmp_path):
    return tmp_path / "store"


def remembered(store):
    return stored_absolute(Store(store).snapshot())


def inputs_of(store, prices=None, data=None, **tables):
    data = dict(data or {})
    if prices is not None:
        prices.to_csv(store.parent / "prices.csv")
        data["prices"] = store.parent / "prices.csv"
    return check_study(Study(data=data, **tables), store, lambda data: None)


def test_a_later_ingest_without_the_flag_neither_refuses_nor_rescales(store):
    oil = TABLE["OIL"].abs()
    warehouse.ingest(oil[:6], store, changes="absolute")
    later = warehouse.ingest(pd.concat([2 * oil[2:7], -oil[7:]]), store)
    assert "rebased" not in {warning.kind for warning in later.warnings}
    stored = stored_prices(Store(store).snapshot(), ["OIL"])["price"].to_pylist()
    assert stored == [20, 19, 37, 74, 18, 26, 30, -16]
    assert Store(store).snapshot().select("FROM {absolute_series}") == [{"asset": "OIL"}]


def test_a_stored_price_that_becomes_absolute_is_announced_and_can_go_back(store):
    warehouse.ingest(TABLE["IBM"], store)
    [warning] = warehouse.ingest(TABLE, store, changes="absolute").warnings[:1]
    assert warning.kind == "absolute"
    assert warning.message.startswith("IBM: ")
    warehouse.ingest(TABLE["IBM"], store, changes="log")
    assert remembered(store) == {"OIL"}
    with pytest.raises(InputError, match="-37 for OIL on 2020-04-06"):
        warehouse.ingest(TABLE["OIL"][-2:], store, changes="log")
    with pytest.raises(InputError, match='"log" or "absolute"'):
        warehouse.ingest(TABLE, store, changes="differences")


def test_the_mark_outlives_upkeep_and_goes_with_the_last_price(store, capsys):
    TABLE.to_csv(file := store.parent / "prices.csv")
    for command, left in [
        (["ingest", file, "--changes", "absolute"], {"OIL", "IBM"}),
        (["forget", "OIL", "--start", "2020-04-08"], {"OIL", "IBM"}),
        (["forget", "IBM"], {"OIL"}),
        (["prune", "--keep", "1"], {"OIL"}),
        (["verify"], {"OIL"}),
    ]:
        assert main([*map(str, command), "--warehouse", str(store)]) == 0, capsys.readouterr()
        assert remembered(store) == left


def test_a_study_names_single_series_and_the_warehouse_keeps_its_word(store):
    with pytest.raises(InputError, match=r"\[assets.OIL\]"):
        inputs_of(store, TABLE)
    inputs = inputs_of(store, TABLE, assets={"OIL": {"changes": "absolute"}})
    np.testing.assert_allclose(inputs.market.returns[3], [-55.5, np.log(103 / 102)])
    with Store(store).transaction() as transaction:
        inputs.store(transaction)
    assert inputs_of(store, TABLE).market.absolute == {"OIL"}
    assert inputs_of(store, data={"assets": ["OIL", "IBM"]}).market.absolute == {"OIL"}
    assert inputs_of(store, data={"assets": ["IBM"], "changes": "absolute"}).market.absolute == {"IBM"}


@pytest.mark.parametrize("prices", [TABLE, None], ids=["read", "stored"])
def test_a_study_that_says_log_has_its_way_where_it_can(store, prices):
    warehouse.ingest(TABLE, store, changes="absolute")
    data = {"assets": ["OIL", "IBM"]}
    inputs = inputs_of(store, prices, data, assets={"IBM": {"changes": "log"}})
    assert inputs.market.absolute == {"OIL"}
    with Store(store).transaction() as transaction:
        inputs.store(transaction)
    assert remembered(store) == {"OIL", "IBM"}
    with pytest.raises(InputError, match=r'OIL is -37 on 2020-04-06.*"absolute" under \[assets.OIL\]'):
        inputs_of(store, prices, data, assets={"OIL": {"changes": "log"}})


def test_changes_under_data_leaves_exchange_rates_and_named_prices_alone(store):
    assets = {"IBM": {"changes": "log"}, "EUR": {"pair": "EUR/USD"}}
    prices = TABLE.assign(EUR=1.1)
    assert inputs_of(
        store, prices, {"changes": "absolute"}, assets=assets, currency="USD"
    ).market.absolute == {"OIL"}


@pytest.mark.parametrize("used", [["10 Yr"], ["2 Yr", "10 Yr"]])
def test_a_study_that_takes_a_yield_for_a_price_is_warned_once(store, used):
    yields = pd.DataFrame({"2 Yr": TABLE["IBM"] / 30, "10 Yr": TABLE["IBM"] / 25})
    [warning] = inputs_of(store, yields, {"assets": used}).warnings
    assert (warning.kind, warning.asset) == ("yield-curve", used[0])
