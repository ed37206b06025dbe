"""Whole studies on real prices."""

import pandas as pd
import pytest

from flows import Study, run_study
from flows.cli import main, run
from tests.studies import rows, small_study, some_prices
from tests.support import ECB_RATES, ROOT, ecb_prices, third_party


def test_the_default_model_passes_kupiec_on_the_ecb_rates(tmp_path):
    summary = run_study(Study(data={"prices": ECB_RATES}, models=["t"]), tmp_path)
    backtests = summary.backtests.set_index("level")
    assert (backtests.n > 6800).all()
    assert (backtests.kupiec_p[[0.975, 0.99]] > 0.05).all()
    assert rows(tmp_path, "SELECT DISTINCT status FROM forecasts") == [("ok",)]


def test_the_demo_compares_its_models_and_writes_its_report(tmp_path, monkeypatch, capsys):
    assert len(ecb_prices().loc[str(run.DEMO_START) :]) > 2000
    monkeypatch.setattr(run, "DEMO_START", ecb_prices().index[-30].date())
    monkeypatch.chdir(tmp_path)
    assert main(["demo", "--warehouse", "store"]) == 0
    models = {model for (model,) in rows("store", "SELECT model FROM backtests WHERE n = 29")}
    assert models == {"blend", "fhs", "historical"}
    assert "Tomorrow's VaR and ES" in capsys.readouterr().out
    assert rows("store", "FROM alerts") == rows("store", "FROM data_warnings") == []
    # The ECB quotes units per euro, so cash is worth its amount divided by the rate.
    book = pd.read_csv(run.DEMO_STUDY.with_name("positions.csv"))
    units = book[book.date == book.date.max()].groupby("asset").units.sum()
    earned = (units / ecb_prices()).diff().sum(axis=1)
    sql = "SELECT pnl FROM forecasts WHERE portfolio = 'treasury' AND date = ? LIMIT 1"
    assert rows("store", sql, [earned.index[-1].date()]) == [(pytest.approx(earned.iloc[-1], rel=1e-9),)]
    assert "ECB_USD" in (tmp_path / "demo-report.html").read_text(encoding="utf-8")


def test_xiongs_historical_row(tmp_path):
    example = Study.load(ROOT / "docs" / "examples" / "xiong.toml")
    data = {"prices": third_party("studies/sp500_tsx.csv")}
    backtests = run_study(
        Study(data=data, forecast=example.forecast, models=["historical"]), tmp_path
    ).backtests
    assert backtests.n.tolist() == [562] * 4
    assert backtests.exceedances.tolist() == [59, 38, 9, 5]


@pytest.mark.parametrize("name", ["warsaw", "xiong", "exchange-rates"])
def test_the_papers_studies_run_on_other_prices(tmp_path, name):
    example = Study.load(ROOT / "docs" / "examples" / f"{name}.toml")
    study = small_study(tmp_path, some_prices(104), models=example.models, margins=example.margins)
    summary = run_study(study, tmp_path / "store")
    assert set(summary.forecasts.model) == set(example.models)
    assert (summary.forecasts.es > summary.forecasts["var"]).all()


def test_every_kind_of_model_and_margin_reaches_sql(tmp_path):
    names = [
        "hac-survival-gumbel",
        "lcp-clayton",
        "r-vine",
        "frank+clayton",
        "dcc-t",
        "ewma",
        "sum",
        "delta-normal",
    ]
    models = {name: {} for name in names} | {
        "fixed": {"model": "hac-frank", "structure": "((USD.GBP).JPY)"},
        "joint": {"model": "t", "method": "ml", "margins": {"distribution": "t"}},
        "moments": {"model": "gaussian", "method": "gmm"},
        "mixed": {
            "model": "t",
            "margins": {
                "arma": [1, 0],
                "assets": {"USD": {"volatility": "egarch"}, "JPY": {"distribution": "gpd-tails"}},
            },
        },
    }
    study = small_study(tmp_path, some_prices(103), models=models, forecast={"horizon": 2})
    summary = run_study(study, tmp_path / "store")
    worst = summary.forecasts[summary.forecasts.level == 0.99].set_index("model")["var"]
    assert set(worst.index) == set(models)
    assert worst.drop("sum").max() < min(1.5 * worst.min(), worst["sum"])
    trees = dict(rows(summary.warehouse, "SELECT model, max(structure) FROM copulas GROUP BY model"))
    assert trees["fixed"] == "((USD.GBP).JPY)"
    assert all(asset in trees[model] for asset in ("USD", "JPY", "GBP") for model in ("r-vine", names[0]))
    query = """SELECT DISTINCT asset, ar_order, volatility, distribution FROM margins
        WHERE model = 'mixed' AND status = 'ok' ORDER BY asset"""
    assert rows(summary.warehouse, query) == [
        ("GBP", 1, "gjr", "skew-t"),
        ("JPY", 1, "gjr", "gpd-tails"),
        ("USD", 1, "egarch", "skew-t"),
    ]


def test_only_the_level_that_history_cannot_reach_is_flagged(tmp_path):
    two = {"portfolios": {"r": {"random": 2}}, "forecast": {"levels": [0.95, 0.999]}}
    summary = run_study(small_study(tmp_path, some_prices(104), models=["historical"], **two), tmp_path / "w")
    query = "SELECT DISTINCT level, status = 'ok' FROM forecasts ORDER BY level"
    assert rows(summary.warehouse, query) == [(0.95, True), (0.999, False)]
    assert "historical: forecast: too few scenarios" in str(summary)


def test_one_asset_needs_no_copula(tmp_path):
    summary = run_study(small_study(tmp_path, some_prices(110, ["USD"])), tmp_path / "store")
    assert rows(summary.warehouse, "SELECT count(*), bool_and(var > 0) FROM forecasts") == [
        (3 * 2 * 10, True)
    ]
