"""The dynamic copulas, against SciPy's densities and against processes whose truth is known."""

import math
from dataclasses import replace

import numpy as np
import pytest
from numpy.testing import assert_allclose
from scipy import stats

from copula_core.fitting.ranks import pseudo_obs
from copula_core.risk.models.dcc_filter import Dynamics
from copula_core.risk.models.dynamic_estimate import Ranks, _PairLikelihood, fit_pairwise
from tests.forecasting import ecb_window, forecast, model_of, window_of
from tests.markets import correlated_prices, last_window, with_holes

CONSTANT = {"volatility": "constant", "distribution": "normal"}


def to_corr(q):
    return q / np.sqrt(np.outer(q.diagonal(), q.diagonal()))


def step(dynamics, target, q, x):
    return (1 - dynamics.a - dynamics.b) * target + dynamics.a * np.outer(x, x) + dynamics.b * q


def simulated(dynamics, days, dim, seed=0):
    """Unit-variance scores of the model, and the true correlations of the day after them."""
    rng, x = np.random.default_rng(seed), np.empty((days, dim))
    q = target = 0.4 + 0.6 * np.eye(dim)
    for day in x:
        day[:] = np.linalg.cholesky(to_corr(q)) @ rng.standard_normal(dim)
        if math.isfinite(dynamics.df):
            day *= math.sqrt((dynamics.df - 2) / rng.chisquare(dynamics.df))
        q = step(dynamics, target, q, day)
    return x, to_corr(q)


@pytest.mark.parametrize("df", [math.inf, 5.0])
def test_a_pairs_likelihood_and_next_day_match_the_plain_recursion(df):
    # Rounding makes ties, whose ranks are halves.
    window, dynamics = window_of(ecb_window().returns[:80, :2].round(3), **CONSTANT), Dynamics(0.05, 0.9, df)
    u, unit = window.paired_ranks(), math.sqrt(1 - 2 / df)
    margin = stats.t(df, scale=unit)
    x, expected = margin.ppf(u), []
    q = target = to_corr(x.T @ x)
    for day in x:
        joint = stats.multivariate_t(shape=unit**2 * to_corr(q), df=df)
        expected.append(joint.logpdf(day) - margin.logpdf(day).sum())
        q = step(dynamics, target, q, day)
    assert_allclose(_PairLikelihood(Ranks(u)).terms(dynamics), expected, atol=1e-8)

    model = model_of("dynamic-gaussian" if math.isinf(df) else "dynamic-t")
    found = model.update(window, replace(model.fit(window), params=np.array([0.05, 0.9, df])))
    assert found.param_names[-1] == "corr[A0,A1]"
    assert_allclose([found.params[-1], found.loglik], [to_corr(q)[0, 1], sum(expected)], rtol=1e-8)


@pytest.mark.parametrize(
    "truth", [Dynamics(0.05, 0.90, 6.0), Dynamics(0.015, 0.98, 12.0), Dynamics(0.03, 0.95)]
)
def test_known_parameters_and_tomorrows_correlations_come_back(truth):
    x, tomorrow = simulated(truth, 5000, 6)
    # The copula must not depend on the margins.
    window = window_of(0.01 * np.sinh(0.5 * x + 0.3), **CONSTANT)
    fit = model_of("dynamic-t" if math.isfinite(truth.df) else "dynamic-gaussian").fit(window)
    found = dict(zip(fit.param_names, fit.params, strict=True))
    # Each tolerance is about three standard errors.
    assert found["a"] == pytest.approx(truth.a, rel=0.2)
    assert 1 - found["b"] == pytest.approx(1 - truth.b, rel=0.25)
    assert found.get("df", math.inf) == pytest.approx(truth.df, rel=0.25)
    assert_allclose(fit.params[-15:], tomorrow[np.triu_indices(6, 1)], atol=0.06)
    assert fit.status == "ok"


def test_constant_correlations_are_found_to_be_nearly_so():
    x, _ = simulated(Dynamics(0.0, 0.0, 8.0), 1000, 8)
    found, converged = fit_pairwise(Ranks(pseudo_obs(x)), fat_tailed=True)
    assert converged
    assert found.a < 0.005


def test_an_old_fit_follows_a_hedge_that_has_since_come_apart():
    returns = np.log(correlated_prices(1001, rho=0.9)).diff().dropna().to_numpy(copy=True)
    fit = replace(
        model_of("dynamic-t").fit(window_of(returns, **CONSTANT)), params=np.array([0.03, 0.95, 8.0])
    )
    before = forecast("dynamic-t", window_of(returns, **CONSTANT), [[1, -1]], fit=fit).var
    returns[-40:, 1] *= -1
    assert (forecast("dynamic-t", window_of(returns, **CONSTANT), [[1, -1]], fit=fit).var > 2 * before).all()


@pytest.mark.parametrize("horizon", [1, 5])
@pytest.mark.parametrize("name", ["t", "gaussian"])
def test_each_asset_keeps_its_margin_and_without_shocks_the_copula_is_the_static_one(name, horizon):
    window, books = ecb_window(), [[1, 0, 0], [0, -1, 0], [1, 1, 1], [1, -1, 0]]
    static, model = model_of(name).fit(window), model_of(f"dynamic-{name}")
    still = replace(model.fit(window), params=np.array([0.0, 0.9, static.params[-1]]))
    expected = forecast(name, window, books, [0.95], 2**16, horizon, fit=static).var
    assert_allclose(
        forecast(model, window, books, [0.95], 2**16, horizon, fit=still).var, expected, rtol=0.035
    )


def test_a_correlation_comes_back_from_gappy_prices():
    window = last_window(with_holes(correlated_prices(1300, "ABCD", 0.9, df=6), 0.2, 5), margins=True)
    assert_allclose(model_of("dynamic-t").fit(window).params[3:], 0.9, atol=0.05)


def test_a_butterfly_on_a_nearly_collinear_curve_keeps_its_small_risk():
    rng, tenors = np.random.default_rng(0), np.linspace(-1, 1, 13)
    level, slope, noise = (rng.standard_normal((1000, width)) for width in (1, 1, 13))
    window = window_of(1e-3 * (level + 0.3 * slope * tenors + 0.05 * noise), **CONSTANT)
    fit, butterfly = model_of("dynamic-t").fit(window), [np.pad([1.0, -2.0, 1.0], 5)]
    assert fit.status == "ok"
    true_var = stats.norm.ppf(0.95) * 5e-5 * math.sqrt(6)
    assert forecast("dynamic-t", window, butterfly, [0.95], fit=fit).var[0, 0] == pytest.approx(
        true_var, rel=0.2
    )


def test_more_assets_than_days_give_a_usable_matrix_and_say_so():
    window = window_of(
        np.log(correlated_prices(101, [f"S{n}" for n in range(150)], 0.3)).diff()[1:], **CONSTANT
    )
    risk = forecast("dynamic-t", window, [np.full(150, 1 / 150)], [0.95], 2048)
    assert model_of("dynamic-t").fit(window).status.codes == ("short-window",)
    assert risk.var[0, 0] == pytest.approx(stats.norm.ppf(0.95) * 0.01 * math.sqrt(0.3), rel=0.25)
