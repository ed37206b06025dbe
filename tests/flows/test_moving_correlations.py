"""Correlations that move between monthly refits, in the warehouse and in the report."""

import numpy as np
import pytest
from numpy.testing import assert_allclose

from copula_core.margins.estimate import fit_margin, refilter
from copula_core.risk.window import Window
from flows.run.flow import run_study
from tests.forecasting import model_of
from tests.studies import WINDOW, contents, counts, rows, small_study, some_prices
from warehouse.store.store import Store
from warehouse.upkeep.pruning import Retention, prune

PRICES = some_prices(141)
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
    assert len({params["corr[USD,JPY]"] for *_, params in days}) == len(days) > 15

    as_of, fitted_on, params = days[-1]
    then, now = (np.log(PRICES[: str(day)]).diff()[-WINDOW:].to_numpy() for day in (fitted_on, as_of))
    margins = [fit_margin(column) for column in then.T]
    fit = model_of("dynamic-t").fit(Window.of(list(PRICES), then, margins))
    moved_on = [refilter(column, one.spec, one.params) for column, one in zip(now.T, margins, strict=True)]
    expected = model_of("dynamic-t").update(Window.of(list(PRICES), now, moved_on), fit)
    assert as_of > fitted_on
    assert_allclose([params[name] for name in expected.param_names], expected.params, rtol=1e-5)


def test_a_run_in_parts_gives_the_same_bits_and_a_prune_costs_no_fit(run, tmp_path):
    study, store = small_study(tmp_path, PRICES, forecast=FORECAST, models=MODELS), tmp_path / "store"
    run_study(study, store, start=PRICES.index[-5].date(), workers=1)
    run_study(study, store, workers=1)
    prune(Store(store), Retention(1, 0), print)
    assert counts(run_study(study, store, workers=1))[1:] == (0, 0)
    assert contents(store) == contents(run.warehouse)
