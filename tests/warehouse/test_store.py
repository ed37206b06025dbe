import json
import shutil
import subprocess
import sys
from datetime import date

import duckdb
import numpy as np
import pyarrow as pa
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

import warehouse
from tests.studies import rows, value
from warehouse.catalog import connect_for
from warehouse.runs import Run
from warehouse.schema.prices import PRICES
from warehouse.schema.registry import VIEWS
from warehouse.store import housekeeping
from warehouse.store import transaction as transactions
from warehouse.store.layout import FORMAT_VERSION
from warehouse.store.store import Store

CONTRACT = {
    "prices": "asset date price",
    "margins": "study model asset as_of mean sigma params loglik status",
    "copulas": "study model as_of n_obs structure params loglik bic status",
    "lcp_steps": "study model as_of step length statistic critical_value rejected",
    "forecasts": "study model portfolio as_of date level var es pnl exceeded status",
    "contributions": "study model portfolio as_of level asset es",
    "backtests": "study model portfolio level n exceedances rate kupiec_lr kupiec_p christoffersen_p "
    "es_exceedances v_es fz0 traffic_light",
    "runs": "run_id study started_at finished_at status margins_fitted copulas_fitted days_simulated",
}
DAY = date(2024, 1, 2)


def publish(store, prices):
    """Make `prices`, by asset, all that the warehouse holds. Returns the run's id."""
    run = Run(store, "ingest")
    with run.publish() as transaction:
        table = PRICES.from_rows({"asset": asset, "date": DAY, "price": p} for asset, p in prices.items())
        transaction.put(PRICES, table, "true")
    return run.run_id


@pytest.mark.usefixtures("real_catalog")
def test_a_new_warehouse_has_every_view_empty_and_commented(tmp_path):
    warehouse.connect(tmp_path).close()
    with duckdb.connect(tmp_path / "catalog.duckdb", read_only=True) as catalog:
        assert catalog.execute("SELECT count(*) FROM duckdb_tables()").fetchall() == [(0,)]
        listed = "SELECT table_name, column_name, comment FROM duckdb_columns() WHERE NOT internal"
        columns = catalog.execute(listed).fetchall()
        assert [column for column in columns if not column[2]] == []
        for view in {name for name, *_ in columns}:
            assert catalog.execute(f"FROM {view}").fetchall() == []
    have = {(view, column) for view, column, _ in columns}
    for view, names in CONTRACT.items():
        assert {(view, name) for name in names.split()} <= have
        assert {(f"{view}_history", name) for name in (*names.split(), "run_id")} <= have


def test_views_have_their_declared_types(tmp_path):
    with warehouse.connect(tmp_path) as connection:
        for view in VIEWS.values():
            declared = pa.schema([(column.name, column.type) for column in view.columns]).empty_table()
            connection.register("declared", declared)
            described = [
                connection.execute(f"DESCRIBE {name}").fetchall() for name in (view.name, "declared")
            ]
            assert [row[:2] for row in described[0]] == [row[:2] for row in described[1]]


@settings(max_examples=8)
@given(st.lists(st.dictionaries(st.sampled_from("abc"), st.sampled_from([1.0, 2.0])), min_size=1, max_size=6))
def test_a_ledger_shows_its_last_state_and_its_history_every_one(tmp_path_factory, states):
    store = Store(tmp_path_factory.mktemp("ledger"))
    published = {publish(store, state): state for state in states}
    with connect_for("prices prices_history", store.layout.root) as connection:
        assert connection.execute("SELECT asset, price FROM prices").fetchall() == sorted(states[-1].items())
        past = connection.execute("SELECT run_id, asset, price FROM prices_history ORDER BY ALL").fetchall()
    assert past == sorted((run, *item) for run, state in published.items() for item in state.items())


def test_an_abandoned_transaction_leaves_no_trace_in_the_views(tmp_path):
    store = Store(tmp_path)
    publish(store, {"a": 1.0})
    with pytest.raises(ZeroDivisionError), store.transaction() as transaction:  # noqa: PT012
        transaction.put(PRICES, PRICES.from_rows([{"asset": "a", "date": DAY, "price": 9.0}]))
        raise ZeroDivisionError
    assert rows(tmp_path, "SELECT price FROM prices") == [(1.0,)]
    publish(store, {"a": 2.0})
    assert rows(tmp_path, "SELECT price FROM prices_history ORDER BY run_id") == [(1.0,), (2.0,)]


def test_files_do_not_multiply_with_updates(tmp_path, monkeypatch):
    monkeypatch.setattr(housekeeping, "GRACE_SECONDS", -1.0)
    store, sizes = Store(tmp_path), []
    for update in range(20):
        publish(store, {"a": 1.0 + update})
        sizes.append(len(list(tmp_path.rglob("*.parquet"))))
    assert sizes[-1] == sizes[3]
    assert value(tmp_path, "SELECT count(DISTINCT price) FROM prices_history") == 20


def test_merging_rewrites_each_row_only_a_few_times():
    files, written = [], 0
    for number, size in enumerate(np.random.default_rng(0).integers(1 << 17, 1 << 19, 500)):
        files.append(transactions.StoredFile("t", f"{number}", "", 0, int(size)))
        if len(chosen := transactions._worth_merging(files)) > 1:
            merged = sum(file.bytes for file in chosen)
            files = [
                *(f for f in files if f not in chosen),
                transactions.StoredFile("t", f"m{number}", "", 0, merged),
            ]
            written += merged
        assert len(files) <= 10
    assert written < 10 * sum(file.bytes for file in files)


@pytest.mark.parametrize("read_only", [True, False])
@pytest.mark.usefixtures("real_catalog")
def test_an_open_catalog_blocks_no_writer_and_sees_its_work(tmp_path, read_only):
    store = Store(tmp_path)
    script = f"""import duckdb, sys
catalog = duckdb.connect(sys.argv[1], read_only={read_only})
for _ in sys.stdin: print(catalog.execute("SELECT count(*) FROM prices").fetchall()[0][0], flush=True)"""
    command = [sys.executable, "-c", script, tmp_path / "catalog.duckdb"]
    with subprocess.Popen(
        command, stdin=subprocess.PIPE, stdout=subprocess.PIPE, text=True, cwd="/"
    ) as reader:
        for prices in ({}, {"a": 1.0}, {"a": 1.0, "b": 2.0}):
            publish(store, prices)
            print(file=reader.stdin, flush=True)
            assert (
                int(reader.stdout.readline()) == len(prices) == value(tmp_path, "SELECT count(*) FROM prices")
            )


def test_views_never_open_a_file_that_the_manifest_leaves_out(tmp_path):
    store = Store(tmp_path)
    publish(store, {"a": 1.0})
    for name in ("0000000001-aa.parquet", "0000000009-aa.parquet"):
        (tmp_path / "tables" / "prices" / name).write_text("half a file")
    assert rows(tmp_path, "SELECT price FROM prices") == [(1.0,)]


def test_a_lost_file_is_an_error_and_not_fewer_rows(tmp_path):
    store = Store(tmp_path)
    publish(store, {"a": 1.0})
    store.snapshot().manifest.live("prices")[0].path(store.layout).unlink()
    with pytest.raises(duckdb.Error, match="is missing"):
        rows(tmp_path, "FROM prices")


@pytest.mark.usefixtures("real_catalog")
def test_a_moved_warehouse_opens_under_any_name(tmp_path):
    publish(Store(tmp_path / "old"), {"a": 1.0})
    moved = shutil.move(tmp_path / "old", tmp_path / "it's [a] {风险} *?=x")
    assert rows(moved, "SELECT price FROM prices") == [(1.0,)]
    publish(Store(moved), {"a": 2.0})
    with duckdb.connect(moved / "catalog.duckdb", read_only=True) as catalog:
        assert catalog.execute("SELECT price FROM prices").fetchall() == [(2.0,)]


def test_a_newer_format_is_refused(tmp_path):
    Store(tmp_path)
    assert json.loads((tmp_path / "format.json").read_text()) == {"format_version": FORMAT_VERSION}
    (tmp_path / "format.json").write_text(json.dumps({"format_version": FORMAT_VERSION + 1}))
    with pytest.raises(warehouse.InputError, match="Upgrade copulaflow"):
        warehouse.connect(tmp_path)


def test_rows_of_another_schema_are_refused():
    with pytest.raises(TypeError, match="has the columns"):
        PRICES.from_columns(asset=["a"], date=[DAY])
    with pytest.raises(TypeError, match="has the columns"):
        PRICES.from_rows([{"asset": "a", "date": DAY, "price": 1.0, "volume": 2}])


@pytest.mark.parametrize("second", [{"asset": "B", "date": None}, {"asset": "B", "date": None, "prize": 2.0}])
def test_no_row_can_lose_a_value_to_a_missing_or_misspelt_column(second):
    with pytest.raises(TypeError, match="has the columns"):
        PRICES.from_rows([{"asset": "A", "date": None, "price": 1.0}, second])
