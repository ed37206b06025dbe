"""Implied volatility in the variance recursion, against a plain twin and against known parameters."""

import numpy as np
import pandas as pd
import pytest
from hypothesis import given
from hypothesis import strategies as st
from numpy.testing import assert_allclose, assert_array_equal
from scipy import optimize

import copula_core as cc
from copula_core.margins import likelihood
from copula_core.margins.estimate import refilter
from copula_core.margins.free import FreeParameters
from copula_core.margins.implied_paths import ImpliedDynamics
from copula_core.margins.implied_series import filled
from copula_core.margins.spec import MarginSpec
from copula_core.margins.window import Summary
from tests.copula_core.margins import plain
from tests.implied import PERSISTENCE, REACTION, TRUE, returns_and_implied

RETURNS, IMPLIED = returns_and_implied(600)
SPECS = [MarginSpec(), MarginSpec((1, 1), "garch", "t")]


def twin(spec, p, returns, implied):
    """The mean and the σ of each return and of the next, from the formula."""
    backcast = np.average((returns - returns.mean())[:75] ** 2, weights=0.94 ** np.arange(75))
    variances = [plain.next_variance(spec.volatility, p, backcast, None) + p["implied"] * implied[0] ** 2]
    means, shocks = [plain.next_mean(spec.arma, p, [], [])], []
    for t, (r, v) in enumerate(zip(returns, implied, strict=True)):
        shocks.append(r - means[-1])
        h = plain.next_variance(spec.volatility, p, variances[-1], shocks[-1])
        variances.append(h + p["implied"] * v**2)
        means.append(plain.next_mean(spec.arma, p, returns[: t + 1], shocks))
    return np.array(means), np.sqrt(variances)


def lacking(*days):
    implied = IMPLIED.copy()
    implied[np.r_[days]] = np.nan
    return implied


def assert_same_fit(fit, other):
    assert (fit.spec, fit.params, fit.next_sigma) == (other.spec, other.params, other.next_sigma)
    assert_array_equal(fit.residuals, other.residuals)


@pytest.fixture(params=SPECS, ids=str)
def given_fit(request):
    params = plain.params_of(request.param) | {"beta": 0.6, "implied": 1e-3}
    fit = refilter(100 * RETURNS, request.param, params, implied=IMPLIED)
    assert fit.status == "ok"
    return fit


def test_the_likelihood_and_its_derivatives_are_those_of_the_twin(given_fit):
    fit, free, window = given_fit, FreeParameters(given_fit), Summary.of(given_fit.returns)
    means, sigmas = twin(fit.spec, fit.params, fit.returns, IMPLIED)
    logliks = fit.law.logpdf((fit.returns - means[:-1]) / sigmas[:-1]) - np.log(sigmas[:-1])
    assert_allclose(np.append(fit.sigma, fit.next_sigma), sigmas, rtol=1e-12)
    assert_allclose(fit.logliks, logliks, atol=1e-11)

    model, x, k = fit._model, free.start, free.start.size
    tables = likelihood.new_tables(RETURNS.size, *(len(part.names) for part in model.parts))
    tables.volatility[-1] = np.append(IMPLIED[0], IMPLIED) ** 2 / np.mean(IMPLIED**2)
    standardized = fit.returns / window.scale, window.backcast / window.scale**2
    parts = likelihood.addresses_of(model.parts)
    problem = likelihood.Problem(parts, model.mean.ar_order, *standardized, tables)
    gradient, information = np.empty(k), np.empty((k, k))
    value = likelihood.evaluate(problem, x, -np.inf, gradient, information)
    assert value - RETURNS.size * np.log(window.scale) == pytest.approx(logliks.sum(), abs=1e-8)

    scores = np.array([(free.at(x + h).logliks - free.at(x - h).logliks) / 2e-7 for h in 1e-7 * np.eye(k)])
    assert_allclose(gradient, scores.sum(axis=1), rtol=1e-5, atol=1e-4)
    assert_allclose(information, scores @ scores.T, rtol=1e-4, atol=1e-2)


def test_a_path_is_the_filter_of_its_own_returns_and_implied_volatilities(given_fit):
    fit, z = given_fit, np.random.default_rng(0).standard_normal((3, 6))
    x = np.log(IMPLIED) - np.log(IMPLIED).mean()
    (persistence, reaction), *_ = np.linalg.lstsq(np.c_[x[:-1], fit.residuals[1:]], x[1:], rcond=None)
    for path, innovations in zip(fit.paths(z), z, strict=True):
        later = list(x)
        for innovation in innovations:
            later.append(persistence * later[-1] + reaction * innovation)
        implied = np.exp(np.log(IMPLIED).mean() + np.array(later))
        means, sigmas = twin(fit.spec, fit.params, np.append(fit.returns, path), implied)
        assert_allclose((path - means[-7:-1]) / sigmas[-7:-1], innovations, atol=1e-9)


def test_known_parameters_are_recovered():
    returns, implied = returns_and_implied(20_000)
    fit = cc.fit_margin(returns, implied_volatility=implied)
    free = FreeParameters(fit)
    steps = 1e-6 * np.eye(free.start.size)
    scores = np.array([(free.at(free.start + h).logliks - fit.logliks) / 1e-6 for h in steps])
    errors = np.sqrt(np.linalg.inv(scores @ scores.T).diagonal())
    true = fit._model.to_search(TRUE, returns.std(), implied)
    assert (np.abs(free.start - true) < 3.5 * errors).all()
    assert fit.params["implied"] == pytest.approx(TRUE["implied"], rel=0.25)
    dynamics = ImpliedDynamics.of(implied, fit.residuals)
    assert [dynamics.persistence, dynamics.reaction] == pytest.approx([PERSISTENCE, REACTION], abs=0.005)


def test_scipy_finds_no_higher_likelihood():
    fit = cc.fit_margin(RETURNS, implied_volatility=IMPLIED)
    free = FreeParameters(fit)
    found = optimize.minimize(
        lambda x: -getattr(free.at(x), "loglik", 0.0),
        fit._model.to_search(TRUE, RETURNS.std(), IMPLIED),
        method="SLSQP",
        bounds=optimize.Bounds(free.lower, free.upper),
        constraints=optimize.LinearConstraint(free.normals, free.floors),
    )
    assert -1e-4 < fit.loglik + found.fun < 0.05


@given(st.floats(-8, 8), st.floats(-3, 3))
def test_the_fit_does_not_depend_on_either_unit(implied_power, return_power):
    implied, unit = lacking(slice(0, 90), slice(300, 330)), 10.0**return_power
    fit = cc.fit_margin(RETURNS, implied_volatility=implied)
    scaled = cc.fit_margin(unit * RETURNS, implied_volatility=10.0**implied_power * implied)
    assert_allclose(scaled.residuals, fit.residuals, atol=1e-5)
    z = np.full((1, 10), -1.0)
    assert_allclose(scaled.paths(z), unit * fit.paths(z), rtol=1e-5)


@pytest.mark.parametrize("implied", [np.full(600, 20.0), IMPLIED[::-1]], ids=["constant", "unrelated"])
def test_a_series_that_says_nothing_leaves_the_plain_forecast(implied):
    fit, without = cc.fit_margin(RETURNS, implied_volatility=implied), cc.fit_margin(RETURNS)
    assert -1e-3 < fit.loglik - without.loglik < 3
    z = np.full((1, 20), -1.0)
    assert_allclose(fit.paths(z), without.paths(z), rtol=0.1)


@pytest.mark.parametrize("keywords", [{}, {"arma": "bic"}, {"distribution": "gpd-tails"}], ids=str)
def test_the_parameters_rebuild_the_fit_bit_for_bit(keywords):
    implied = lacking(slice(0, 200), 400, slice(500, 520))
    fit = cc.fit_margin(RETURNS, implied_volatility=implied, **keywords)
    assert fit.status == "ok"
    assert_same_fit(refilter(RETURNS, fit.spec, fit.params, fit.status, implied), fit)
    with pytest.raises(ValueError, match="fitted with an implied volatility"):
        refilter(RETURNS, fit.spec, fit.params)


@pytest.mark.parametrize(
    ("implied", "code"),
    [
        (lacking(599), "margin-no-implied"),
        (lacking(slice(0, 600)), "margin-no-implied"),
        (lacking(slice(0, 501)), "margin-few-implied"),
        (np.append(IMPLIED[:-1], 1e4), "margin-implied-unused"),
    ],
)
def test_a_window_that_cannot_use_the_series_gets_the_plain_fit_and_a_status(implied, code):
    without, earlier = cc.fit_margin(RETURNS), cc.fit_margin(RETURNS, implied_volatility=IMPLIED)
    fit = cc.fit_margin(RETURNS, implied_volatility=implied)
    again = refilter(RETURNS, fit.spec, fit.params, fit.status, implied)
    for one in (fit, again, refilter(RETURNS, earlier.spec, earlier.params, implied=implied)):
        assert one.status.codes == (code,)
        assert one.implied_volatility is None
        assert_same_fit(one, without)


def test_a_short_hole_carries_the_last_value_and_a_long_one_follows_the_returns():
    implied = lacking(slice(0, 50), slice(100, 103), slice(200, 260))
    whole, known = filled(implied, RETURNS), ~np.isnan(implied)
    assert_array_equal(whole[known], IMPLIED[known])
    assert_array_equal(whole[np.r_[100:103, 200:205]], IMPLIED[[99] * 3 + [199] * 5])
    ewma = plain.run(MarginSpec(volatility="ewma"), {"mu": RETURNS.mean()}, RETURNS, [0.0])[2][1:]
    rest = np.r_[0:50, 205:260]
    assert_allclose(whole[rest], ewma[rest] * IMPLIED[known].mean() / ewma[known].mean())


def test_a_thinly_traded_asset_keeps_its_own_distribution_and_status():
    fit = cc.fit_margin(np.where(np.arange(600) % 3, RETURNS, 0.0), implied_volatility=IMPLIED)
    assert fit.status.codes == ("margin-pareto-tails", "thinly-traded")
    assert fit.params["implied"] > 0


def test_dated_series_are_matched_by_day_in_any_order():
    days = pd.bdate_range("2020-01-01", periods=610)
    implied = pd.Series(np.append(IMPLIED, np.full(10, 99.0)), days + pd.Timedelta(hours=16))
    fit = cc.fit_margin(
        pd.Series(RETURNS, days[:600])[::-1], implied_volatility=implied.drop(implied.index[7])
    )
    assert_same_fit(fit, cc.fit_margin(RETURNS, implied_volatility=lacking(7)))


@pytest.mark.parametrize(
    ("keywords", "message"),
    [
        ({"implied_volatility": IMPLIED[1:]}, "one value for each of the 600 returns"),
        ({"implied_volatility": RETURNS}, "levels, not its changes"),
        ({"implied_volatility": "VIX"}, "must be a series of numbers"),
        ({"implied_volatility": lacking(599), "volatility": "ewma"}, 'Choose "garch" or "gjr"'),
    ],
)
def test_bad_arguments_are_named(keywords, message):
    with pytest.raises(ValueError, match=message):
        cc.fit_margin(RETURNS, **keywords)
