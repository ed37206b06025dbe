"""Positions from a database and from a real fund, and what becomes of them when things go wrong."""

import json
import logging
import shutil
import signal

import httpx
import pandas as pd
import pytest
from scipy import stats

import warehouse
from flows import Study, run_study
from flows.cli import main
from tests import mishaps
from tests.desks import ASSETS, POSITIONS, PRICES, desk_study
from tests.mishaps import FORKING, exit_status, fingerprint, killed_at, start
from tests.studies import contents, counts, rows, value
from tests.support import ROOT, third_party
from warehouse.report.page import write_report

SHOWN = ("stated_positions", "positions", "forecasts", "contributions", "breakdowns")
OLD, NEW = (POSITIONS[(POSITIONS["date"] > PRICES.index[130]) == is_new] for is_new in (False, True))


@pytest.fixture(scope="module")
def from_files(tmp_path_factory):
    folder = tmp_path_factory.mktemp("files")
    return run_study(desk_study(folder), folder / "store").warehouse


def database_study(url, **tables):
    prices = {"database": url, "query": "SELECT day, ticker, close FROM eod"}
    positions = {"database": url, "query": "SELECT * FROM books"}
    forecast = {"window": 100, "simulations": 1024, "levels": [0.95, 0.99]}
    tables = {"models": ["historical"], "forecast": forecast, "assets": ASSETS} | tables
    return Study(name="fx", currency="USD", data=prices, positions=positions, **tables)


def fill(database):
    long = PRICES.rename_axis("day").melt(var_name="ticker", value_name="close", ignore_index=False)
    database.write("eod", long.dropna().reset_index())
    database.write("books", POSITIONS)


def test_a_database_gives_the_figures_that_files_give(database, from_files, tmp_path):
    fill(database)
    run_study(database_study(database.url), tmp_path)
    query = "SELECT var, pnl FROM forecasts WHERE pnl IS NOT NULL ORDER BY portfolio, as_of, level"
    assert rows(tmp_path, query) == [pytest.approx(row, rel=1e-9) for row in rows(from_files, query)]


def test_a_password_reaches_neither_the_warehouse_nor_a_log_nor_the_report_nor_prefect(
    postgres, prefect_api, tmp_path, capfd, caplog
):
    fill(postgres)
    caplog.set_level(logging.DEBUG, "prefect")
    study = database_study(postgres.url)
    summary = run_study(study, tmp_path / "store")
    postgres.execute("DROP TABLE books")
    with pytest.raises(warehouse.InputError, match="books") as refusal:
        run_study(study, tmp_path / "store")
    in_prefect = [
        httpx.post(f"{prefect_api}/{kind}/filter", json={"limit": 50, "sort": order}).raise_for_status().text
        for kind, order in (
            ("flow_runs", "START_TIME_DESC"),
            ("logs", "TIMESTAMP_DESC"),
            ("artifacts", "CREATED_DESC"),
        )
    ]
    recorded = str(rows(summary.warehouse, "FROM runs"))
    page = write_report(summary.warehouse, "fx", tmp_path / "page.html").read_text(encoding="utf-8")
    assert all(":***@" in text for text in (in_prefect[0], recorded, page))
    for text in (
        *in_prefect,
        recorded,
        page,
        str(summary),
        repr(study),
        str(refusal.value),
        caplog.text,
        *capfd.readouterr(),
    ):
        assert postgres.password not in text


def test_a_study_file_finds_its_sqlite_file_and_its_variable_and_keeps_them_under_flags(
    sqlite, tmp_path, monkeypatch
):
    fill(sqlite)
    monkeypatch.setenv("BOOKS_URL", sqlite.url)
    (tmp_path / "study.toml").write_text("""
        data = { database = "sqlite:///source.db", query = "SELECT * FROM eod" }
        positions = { database = "$BOOKS_URL", query = "SELECT * FROM books WHERE portfolio LIKE '%us'" }""")
    flags = ["--model", "historical", "--window", "100", "--warehouse", str(tmp_path / "store")]
    assert main(["run", str(tmp_path / "study.toml"), *flags]) == 0
    assert (
        json.loads(value(tmp_path / "store", "SELECT settings FROM runs"))["positions"]["database"]
        == "$BOOKS_URL"
    )
    assert value(tmp_path / "store", "SELECT list(DISTINCT asset) FROM positions") == ["IBM"]


@pytest.mark.parametrize(
    "text", ['database = "{}"', 'databse = "{}"\nquery = "q"', 'database = ["{}"]\nquery = "q"']
)
def test_a_mistake_beside_a_url_does_not_quote_its_password(tmp_path, text):
    (tmp_path / "study.toml").write_text("[data]\n" + text.format("postgresql://me:hunter2@db/eod"))
    with pytest.raises(warehouse.InputError) as refusal:
        Study.load(tmp_path / "study.toml")
    assert "hunter2" not in str(refusal.value)


def test_a_killed_run_loses_no_position_and_two_at_once_store_each_of_theirs(
    from_files, tmp_path, prefect_api
):
    store, dates = tmp_path / "store", NEW["date"].unique()
    run_study(desk_study(tmp_path, OLD), store)
    before, studies = fingerprint(store, SHOWN), []
    for name, own in (("one", dates[::2]), ("other", dates[1::2])):
        (tmp_path / name).mkdir()
        studies.append(desk_study(tmp_path / name, NEW[NEW["date"].isin(own)]))
    assert (
        exit_status(start(killed_at, "tables/holdings", 0, store, mishaps.run, studies[0], prefect_api))
        == -signal.SIGKILL
    )
    assert fingerprint(store, SHOWN) == before
    barrier = FORKING.Barrier(2)
    runs = [start(mishaps.run, store, study, prefect_api, barrier) for study in studies]
    assert [exit_status(process) for process in runs] == [0, 0]
    assert contents(store, SHOWN) == contents(from_files, SHOWN)
    assert value(store, "SELECT count(*) FROM data_warnings WHERE kind = 'positions-not-in-files'") == 1


def test_lost_details_are_computed_again_and_a_prune_keeps_those_that_are_shown(from_files, tmp_path):
    store = shutil.copytree(from_files, tmp_path / "store")
    for path in mishaps.live_files(store, "forecast_details"):
        path.unlink()
    assert counts(run_study(desk_study(tmp_path), store))[2] == len(PRICES) - 110
    assert contents(store, SHOWN) == contents(from_files, SHOWN)
    run_study(desk_study(tmp_path, forecast={"seed": 1}), store)
    assert "forecast_details" in [table.name for table in mishaps.prune(store).rows]
    assert contents(store, SHOWN) == contents(from_files, SHOWN)


def test_a_warehouse_of_format_1_takes_positions_and_keeps_its_rows(from_files, tmp_path):
    shutil.unpack_archive(ROOT / "tests" / "warehouse" / "formats" / "1.zip", tmp_path)
    store, views = tmp_path / "warehouse", ("forecasts", "contributions")
    before = contents(store, views)
    run_study(desk_study(tmp_path, name="desk"), store)
    assert contents(store, views, "study <> 'desk'") == before
    query = "SELECT * EXCLUDE (study) FROM breakdowns ORDER BY ALL"
    assert rows(store, query) == rows(from_files, query)


def test_a_real_fund_is_backtested_against_its_own_price(tmp_path):
    file = third_party("positions/ARKK_daily.csv")
    held = pd.read_csv(file, parse_dates=["date"]).rename(columns={"market value($)": "value"})
    lots = held.groupby(["date", held["ticker"].str.strip()])[["value", "shares"]].sum()
    (lots["value"] / lots["shares"]).unstack().to_csv(tmp_path / "prices.csv")
    fund = pd.read_csv(third_party("positions/ARK_etf_prices.csv"), parse_dates=["date"]).query(
        "fund == 'ARKK'"
    )
    pnl = fund.set_index("date")["close"].pct_change() * held.groupby("date")["value"].sum().shift()
    pnl.dropna().rename("pnl").to_csv(tmp_path / "pnl.csv")
    positions = {"files": [file], "actual_pnl": tmp_path / "pnl.csv", "unpriced": "skip"}
    forecast = {"window": 60, "levels": [0.95], "refit": "monthly", "simulations": 1024}
    summary = run_study(
        Study(data={"prices": tmp_path / "prices.csv"}, positions=positions, forecast=forecast),
        tmp_path / "store",
    )
    query = """SELECT pnl, actual_pnl FROM forecasts
        WHERE model = 'blend' AND actual_pnl IS NOT NULL AND date <= ?"""
    # From the middle of March 2021 on, the file gives each day's holdings the next day's date.
    hypothetical, actual = zip(*rows(summary.warehouse, query, ["2021-03-08"]), strict=True)
    assert len(actual) == 28
    assert stats.spearmanr(hypothetical, actual).statistic > 0.99
    scored = len(rows(summary.warehouse, query, ["2022-01-01"]))
    assert rows(summary.warehouse, "SELECT DISTINCT portfolio, n FROM actual_backtests") == [("ARKK", scored)]
