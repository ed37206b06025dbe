"""A zero mean, a start at the sample variance and random portfolios in units, from the flags to the views."""

import numpy as np
import pytest
from arch import arch_model
from numpy.testing import assert_allclose

import copula_core as cc
from flows import run_study
from flows.study.overrides import Overrides
from tests.studies import WINDOW, rows, small_study, some_prices, value
from warehouse.errors import InputError

PRICES = some_prices(WINDOW + 6)
RETURNS = np.log(PRICES).diff().dropna()
CHOICES = {"mean": "zero", "variance_start": "sample"}
LAST = "as_of = (SELECT max(as_of) FROM margins)"


@pytest.fixture(scope="module")
def store(tmp_path_factory):
    folder = tmp_path_factory.mktemp("choices")
    models = {"fhs": {}, "monthly": {"model": "fhs", "refit": "monthly"}, "gaussian": {"method": "ml"}}
    portfolios = {"equal": {}, "some": {"random": 2, "random_in": "units"}}
    study = small_study(folder, PRICES, models=models, portfolios=portfolios)
    return run_study(Overrides(**CHOICES).apply(study), folder / "store", workers=1).warehouse


def test_the_stored_margins_are_those_of_the_library(store):
    fit = cc.fit_margin(RETURNS["JPY"].tail(WINDOW), **CHOICES)
    query = f"""SELECT mean, sigma, params, volatility FROM margins
        WHERE model = 'fhs' AND asset = 'JPY' AND {LAST}"""
    assert rows(store, query) == [
        (0.0, pytest.approx(fit.next_sigma), pytest.approx(fit.params), "gjr from the sample variance")
    ]
    assert "mu" not in fit.params
    assert rows(store, "SELECT DISTINCT mean, volatility FROM margins") == [(0.0, fit.spec.recursion)]


def test_a_forecast_from_the_stored_margins_is_that_of_the_library(store):
    query = (
        f"SELECT var FROM forecasts WHERE model = 'fhs' AND portfolio = 'equal' AND level = 0.95 AND {LAST}"
    )
    ours, plain = (
        cc.forecast(RETURNS.tail(WINDOW), model="fhs", level=0.95, **how).var for how in (CHOICES, {})
    )
    assert value(store, query) == pytest.approx(ours, rel=1e-7)
    assert ours != pytest.approx(plain, rel=1e-4)


def test_a_random_portfolio_in_units_holds_the_same_units_every_day_and_they_add_up_to_one(store):
    query = """SELECT pnl FROM forecasts WHERE model = 'fhs' AND portfolio = ? AND level = 0.95
        AND pnl IS NOT NULL ORDER BY as_of"""
    earned = np.hstack([rows(store, query, [name]) for name in ("some-0001", "some-0002")])
    changes = PRICES.diff().tail(len(earned)).to_numpy()
    units = np.linalg.lstsq(changes, earned)[0]
    assert_allclose(changes @ units, earned, atol=1e-12)
    assert_allclose(units.sum(axis=0), 1.0)
    assert units.min() > 0
    assert abs(units[:, 0] - units[:, 1]).max() > 0.01


def test_a_zero_mean_reaches_the_likelihood_of_arch():
    returns = 100 * np.log(some_prices(1001)["USD"]).diff().dropna() + 0.1
    peer = arch_model(returns, mean="zero", o=1, dist="skewt").fit(disp="off")
    assert cc.fit_margin(returns, mean="zero").loglik == pytest.approx(peer.loglikelihood, abs=1e-3)


@pytest.mark.parametrize(
    "returns", [np.zeros(50), np.where(np.arange(100) % 5 < 3, 0.001, RETURNS["USD"][:100])]
)
def test_a_fallback_keeps_the_choices(returns):
    fit = cc.fit_margin(returns, **CHOICES)
    assert "fell back" in fit.status
    assert (fit.spec.mean, fit.spec.variance_start, fit.next_mean) == ("zero", "sample", 0.0)


def test_wrong_choices_are_refused_with_the_right_ones(tmp_path):
    with pytest.raises(ValueError, match="constant, zero"):
        cc.fit_margin(RETURNS["USD"], mean="none")
    with pytest.raises(InputError, match="backcast"):
        Overrides(variance_start="first").apply(small_study(tmp_path))
    with pytest.raises(ValueError, match="random_in needs random"):
        small_study(tmp_path, portfolios={"some": {"random_in": "units"}})
