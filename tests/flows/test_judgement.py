"""Whole runs in which a figure or a claim could mislead: thin trading, a short history, a perfect hedge."""

from datetime import date
from pathlib import Path

import pytest

import warehouse
from flows import Study, run_study
from flows.run import keys
from tests.studies import rows, small_study, some_prices, value
from tests.support import ecb_prices

ILLIQUID = Path(__file__).parent / "illiquid.csv"


def words(summary):
    return " ".join(str(summary).split())


def test_an_asset_that_trades_every_other_day_gets_its_true_var_and_a_status(tmp_path):
    summary = run_study(Study(data={"prices": [ILLIQUID]}, models=["t"]), tmp_path, start=date(2023, 9, 1))
    query = """SELECT avg(var), bool_and(status LIKE '%thinly traded%') FROM (
        FROM forecasts QUALIFY row_number() OVER (PARTITION BY level ORDER BY as_of DESC) <= 300)
        WHERE level IN (0.95, 0.99) GROUP BY level ORDER BY level"""
    assert rows(tmp_path, query) == [(pytest.approx(true, rel=0.15), True) for true in (0.0236, 0.0440)]
    assert "thinly traded" in words(summary)


def test_thin_forecasts_of_the_first_release_are_recomputed_for_their_settings(tmp_path, monkeypatch):
    study = Study(data={"prices": [ILLIQUID]}, models=["t", "historical"], forecast={"step": 500})
    with monkeypatch.context() as patch:
        patch.setattr(keys, "is_thin", lambda zeros, days: zeros < 0)
        run_study(study, tmp_path)
    run_study(study, tmp_path)
    query = "SELECT DISTINCT model, cause FROM forecast_changes WHERE cause <> 'new'"
    assert rows(tmp_path, query) == [("t", "settings")]


def test_a_ranking_on_four_months_claims_nothing_and_says_why(tmp_path):
    study = small_study(tmp_path, ecb_prices()["2012":"2013"], forecast={"levels": [0.99], "window": 250})
    summary = run_study(study, tmp_path / "store", start=date(2013, 9, 1), end=date(2013, 12, 31))
    assert rows(tmp_path / "store", "SELECT DISTINCT dm_p, mcs_p, in_mcs FROM rankings") == [
        (None, None, None)
    ]
    assert value(tmp_path / "store", "SELECT count(rank) FROM rankings") == 3
    assert "too few days to test them. At 99% that takes 1,500 shared forecasts" in words(summary)


def test_a_perfect_hedge_is_unranked_with_the_reason(tmp_path):
    prices = some_prices(130, ["USD"]).assign(TWIN=lambda frame: frame["USD"])
    book = {"hedge": {"exposure": {"USD": 1e6, "TWIN": -1e6}}}
    summary = run_study(
        small_study(tmp_path, prices, portfolios=book, models=["historical", "fhs"]), tmp_path / "s"
    )
    reason = "Not ranked for hedge: historical and fhs. FZ0 needs an ES above 0"
    assert reason in words(summary)
    assert reason in warehouse.write_report(tmp_path / "s", output=tmp_path / "r.html").read_text(
        encoding="utf-8"
    )


def test_a_horizon_too_long_for_a_light_raises_no_alert_and_shows_none(tmp_path):
    book = {"short": {"exposure": {"USD": -1e6}}}
    study = small_study(
        tmp_path, some_prices(420), portfolios=book, models=["ewma"], forecast={"horizon": 250}
    )
    run_study(study, tmp_path / "s")
    assert value(tmp_path / "s", "SELECT max(exceedances) FROM backtests") > 0
    assert rows(tmp_path / "s", "SELECT DISTINCT traffic_light FROM backtests") == [(None,)]
    assert value(tmp_path / "s", "SELECT count(*) FROM alerts WHERE kind = 'red-light'") == 0
    assert "None zone" not in warehouse.write_report(tmp_path / "s", output=tmp_path / "r.html").read_text(
        encoding="utf-8"
    )
