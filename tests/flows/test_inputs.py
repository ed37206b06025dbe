"""Which prices a study takes from its files and from the warehouse, and what it says about them."""

import pytest

import warehouse
from flows import run_study
from flows.session import check_study
from tests.studies import rows, small_study, some_prices

PRICES = some_prices()
DAYS = [day.date() for day in PRICES.index]


def warnings_with(prices, folder, **tables):
    """Those of a study of `prices`, in a warehouse that holds all of PRICES."""
    warehouse.ingest(PRICES, folder / "store")
    inputs = check_study(small_study(folder, prices, **tables), folder / "store", lambda market: None)
    return [found.message for found in inputs.warnings if found.kind == "not-in-files"]


@pytest.mark.parametrize(
    ("prices", "said"),
    [
        (PRICES[:150], f"USD, JPY, GBP: on 11 days ({DAYS[150]} to {DAYS[-1]})"),
        (PRICES.drop(PRICES.index[70]), f"USD, JPY, GBP: on 1 day ({DAYS[70]})"),
        (PRICES.assign(JPY=PRICES["JPY"].drop(PRICES.index[70])), f"JPY: on 1 day ({DAYS[70]})"),
    ],
    ids=["ends earlier", "row deleted", "cell emptied"],
)
def test_stored_prices_among_or_after_those_of_the_files_are_pointed_out(tmp_path, prices, said):
    [message] = warnings_with(prices, tmp_path)
    assert message.startswith(said)


def test_a_file_of_the_latest_days_and_an_asset_outside_the_study_are_not(tmp_path):
    assert warnings_with(PRICES[-3:], tmp_path) == []
    holed = PRICES.assign(JPY=PRICES["JPY"][:100])
    assert warnings_with(holed, tmp_path, data={"assets": ["USD", "GBP"]}) == []


def test_the_warning_is_in_the_summary_and_the_view_until_the_file_is_whole(tmp_path):
    store, query = tmp_path / "store", "SELECT study, date FROM data_warnings WHERE kind = 'not-in-files'"
    warehouse.ingest(PRICES, store)
    summary = run_study(small_study(tmp_path, PRICES[:150], models="historical"), store)
    assert "USD, JPY, GBP: on 11 days" in str(summary)
    assert rows(store, query) == [("fx", DAYS[150])]
    run_study(small_study(tmp_path, models="historical"), store)
    assert rows(store, query) == []


def test_units_of_an_asset_read_as_returns_are_refused(tmp_path):
    def check(kind):
        tables = {"data": {"returns": "simple"}, "portfolios": {"book": {kind: {"USD": 10}}}}
        study = small_study(tmp_path, PRICES.pct_change().dropna(), **tables)
        return check_study(study, tmp_path / "store", lambda market: None)

    assert len(check("exposure").market.dates) == len(PRICES)
    with pytest.raises(warehouse.InputError, match=r"portfolios\.book\.units.*USD.*exposure"):
        check("units")
