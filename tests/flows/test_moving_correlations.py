"""Correlations that move between monthly refits, in the warehouse and in the report."""

from itertools import combinations

import numpy as np
import pytest
from numpy.testing import assert_allclose

from copula_core.margins.estimate import fit_margin, refilter
from copula_core.risk.models import dynamic
from copula_core.risk.window import Window
from flows.run.flow import run_study
from tests.forecasting import model_of
from tests.studies import WINDOW, contents, counts, rows, small_study, some_prices
from warehouse import write_report
from warehouse.report.blocks import Shown
from warehouse.report.sections import dependence
from warehouse.report.source import Source, snapshot_of
from warehouse.store.store import Store
from warehouse.upkeep.pruning import Retention, prune

PRICES = some_prices(141).rename(columns={"JPY": "Yen, <b>"})
FORECAST = {"refit": "monthly", "simulations": 256, "step": 2}
MODELS = ["dynamic-t", "blend"]


@pytest.fixture(scope="module")
def run(tmp_path_factory):
    folder = tmp_path_factory.mktemp("moving")
    return run_study(
        small_study(folder, PRICES, forecast=FORECAST, models=MODELS), folder / "store", workers=1
    )


def test_each_day_has_its_own_correlations_and_the_parameters_of_its_months_fit(run):
    sql = "SELECT as_of, fitted_on, params FROM copulas WHERE model = 'dynamic-t' ORDER BY as_of"
    days = rows(run.warehouse, sql)
    fits = {fitted_on for _, fitted_on, _ in days}
    assert len(fits) == len({params["a"] for *_, params in days}) == run.copulas_fitted / 2 == 3
    assert len({params["corr[USD,Yen, <b>]"] for *_, params in days}) == len(days) > 15

    as_of, fitted_on, params = days[-1]
    then, now = (np.log(PRICES[: str(day)]).diff()[-WINDOW:].to_numpy() for day in (fitted_on, as_of))
    margins = [fit_margin(column) for column in then.T]
    fit = model_of("dynamic-t").fit(Window.of(list(PRICES), then, margins))
    moved_on = [refilter(column, one.spec, one.params) for column, one in zip(now.T, margins, strict=True)]
    expected = model_of("dynamic-t").update(Window.of(list(PRICES), now, moved_on), fit)
    assert as_of > fitted_on
    assert_allclose([params[name] for name in expected.param_names], expected.params, rtol=1e-5)


def test_a_study_too_large_to_store_its_correlations_has_the_same_forecasts(run, tmp_path, monkeypatch):
    monkeypatch.setattr(dynamic, "MOST_ASSETS_FOR_CORRELATIONS", 2)
    study = small_study(tmp_path, PRICES, forecast=FORECAST, models=MODELS)
    store = run_study(study, tmp_path / "store", workers=1).warehouse
    assert rows(store, "SELECT DISTINCT map_keys(params) FROM copulas") == [(["a", "b", "df"],)]
    sql = "SELECT model, as_of, level, var, es FROM forecasts ORDER BY ALL"
    assert rows(store, sql) == rows(run.warehouse, sql)
    assert "Correlations, day by day" not in write_report(store, output=tmp_path / "r.html").read_text(
        "utf-8"
    )


def test_the_view_has_a_row_for_each_pair_and_the_report_a_line(run):
    [(as_of, params)] = rows(run.warehouse, "SELECT as_of, params FROM copulas ORDER BY as_of, model LIMIT 1")
    sql = "SELECT asset, other_asset, correlation FROM correlations WHERE as_of = ? AND model = 'dynamic-t'"
    pairs = [(one, other, params[f"corr[{one},{other}]"]) for one, other in combinations(PRICES, 2)]
    assert sorted(rows(run.warehouse, sql, [as_of])) == sorted(pairs)

    source = Source(snapshot_of(run.warehouse), "fx")
    shown = [block for block in dependence.section(source) if isinstance(block, Shown)]
    charts = [chart for block in shown for chart in block.blocks if chart.title == "Correlations, day by day"]
    assert [chart.about for chart in charts] == ["model dynamic-t", "model blend/adaptive-t"]
    [line] = [trace for trace in charts[0].traces if trace["name"] == "USD · GBP"]
    sql = "SELECT params['corr[USD,GBP]'] FROM copulas WHERE model = 'dynamic-t' ORDER BY as_of"
    assert_allclose(line["y"], np.ravel(rows(run.warehouse, sql)), rtol=1e-6)


def test_a_run_in_parts_gives_the_same_bits_and_a_prune_costs_no_fit(run, tmp_path):
    study, store = small_study(tmp_path, PRICES, forecast=FORECAST, models=MODELS), tmp_path / "store"
    run_study(study, store, start=PRICES.index[-5].date(), workers=1)
    run_study(study, store, workers=1)
    prune(Store(store), Retention(1, 0), print)
    assert counts(run_study(study, store, workers=1))[1:] == (0, 0)
    assert contents(store) == contents(run.warehouse)
