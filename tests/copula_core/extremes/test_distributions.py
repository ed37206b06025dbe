"""GEV and Pareto distributions and their fits, against SciPy and against simulation."""

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from numpy.testing import assert_allclose, assert_array_equal
from scipy import stats

import copula_core as cc

ev = cc.extremes


def gev_draws(xi, n, seed=0):
    return stats.genextreme.rvs(-xi, 0.02, 0.007, size=n, random_state=seed)


@settings(max_examples=25, derandomize=True, deadline=None)
@given(st.floats(-0.9, 2, allow_subnormal=False).map(lambda xi: round(xi, 12)), st.floats(-30, -0.001))
def test_the_gev_distribution_is_scipys(xi, log_p):
    law, peer, p = ev.GEV(0.02, 0.007, xi), stats.genextreme(-xi, 0.02, 0.007), np.exp(log_p)
    assert law.isf(p) == pytest.approx(peer.isf(p), rel=1e-11)
    x = np.array([-1.0, 0.0, 0.019, 0.03, 0.4])
    for method in ("cdf", "sf"):
        assert_allclose(getattr(law, method)(x), getattr(peer, method)(x), rtol=1e-9, atol=1e-300)
    assert_allclose(law.logpdf(x[1:]), peer.logpdf(x[1:]), rtol=1e-9)


def test_return_levels_are_bouyes_risk_scales():
    # Lead's minima, whose parameters the paper rounds to three decimals.
    law, years = ev.GEV(0.033, 0.012, 0.424), np.array([5, 10, 25, 50, 75, 100])
    levels = law.return_level(years, 250 / 44)
    assert_allclose(levels, [0.1225, 0.1635, 0.2396, 0.3203, 0.3797, 0.4285], rtol=0.025)
    assert_allclose(law.return_period(levels, 250 / 44), years, rtol=1e-12)


def test_blocks_end_with_the_last_row():
    x = np.array([[9, 9], [1, 5], [2, 4], [3, -1], [0, -2]])
    assert_array_equal(ev.block_maxima(x, 2), [[2, 5], [3, -1]])
    assert_array_equal(ev.block_maxima(-x[:, 0], 2), [-1, 0])


@pytest.mark.parametrize("xi", [-0.3, 0.0, 0.35, 1.0])
def test_the_gev_fit_is_the_peak_of_scipys_likelihood_in_any_units(xi):
    x = gev_draws(xi, 400)
    fit = ev.fit_gev(x)
    mu, sigma, shape = fit.law.params
    assert fit.status == "ok"
    assert (np.abs(fit.law.params - [0.02, 0.007, xi]) < 3.5 * np.array(list(fit.stderr.values()))).all()
    assert fit.loglik == pytest.approx(stats.genextreme.logpdf(x, -shape, mu, sigma).sum(), abs=1e-8)
    peer = stats.genextreme.fit(x, -xi, loc=0.02, scale=0.007)
    assert fit.loglik >= stats.genextreme.logpdf(x, *peer).sum() - 1e-9
    assert_allclose(ev.fit_gev(100 * x + 3).law.params, [100 * mu + 3, 100 * sigma, shape], atol=1e-6)


@pytest.mark.parametrize("kind", ["gev", "pareto"])
def test_standard_errors_are_the_spread_of_the_estimates(kind):
    if kind == "gev":
        fits = [ev.fit_gev(gev_draws(0.2, 300, seed)) for seed in range(100)]
    else:
        draws = stats.genpareto.rvs(0.2, size=(100, 2000), random_state=0)
        fits = [ev.fit_pareto(x, threshold=2.0) for x in draws]
    estimates = [[*fit.law.params[-3:], fit.return_level(25, 12)] for fit in fits]
    errors = [[*list(fit.stderr.values())[-3:], fit.return_level_stderr(25, 12)] for fit in fits]
    # The spread of 100 estimates is itself known to 7%.
    assert_allclose(np.mean(errors, axis=0), np.std(estimates, axis=0), rtol=0.22)


def test_the_pareto_fit_is_scipys():
    x = stats.t.rvs(4, size=6000, random_state=1)
    fit = ev.fit_pareto(x)
    excesses = x[x > fit.law.threshold] - fit.law.threshold
    xi, _, sigma = stats.genpareto.fit(excesses, floc=0)
    assert_allclose(fit.law.params[1:], [0.05, sigma, xi], atol=2e-4)
    assert fit.loglik == pytest.approx(stats.genpareto.logpdf(excesses, xi, 0, sigma).sum(), abs=1e-4)
    level = fit.law.threshold + stats.genpareto.isf(1 / (10 * 250 * 0.05), xi, 0, sigma)
    assert fit.return_level(10, per_year=250) == pytest.approx(level, rel=1e-3)
    assert fit.return_period(level, per_year=250) == pytest.approx(10, rel=3e-3)
    assert "std. error" in repr(fit)


def test_a_broken_peg_and_a_hard_limit_still_give_numbers():
    pegged = ev.fit_gev(np.append(gev_draws(0.1, 60) / 100, 0.2))
    limited = ev.fit_gev(np.random.default_rng(0).random((200, 20)).max(axis=1))
    assert (pegged.status, limited.status) == ("ok", "xi stopped at its bound, -0.5")
    assert pegged.law.xi > 0.3
    assert np.isfinite([*pegged.stderr.values(), *limited.stderr.values()]).all()


@pytest.mark.parametrize(
    ("call", "message"),
    [
        (lambda: ev.fit_gev(gev_draws(0, 19)), "Too few blocks"),
        (lambda: ev.block_maxima(np.ones(10), 44), "Too few blocks"),
        (lambda: ev.block_maxima([1, np.nan], 1), "NaN"),
        (lambda: ev.fit_gev(np.ones((30, 2))), "one series"),
        (lambda: ev.fit_gev(np.maximum(gev_draws(0, 50), 0.022)), "stale prices"),
        (lambda: ev.fit_pareto(np.arange(100)), "Too few exceedances"),
        (lambda: ev.GEV(0, 1, -0.5).return_period(3, 12), "outside the support.*above 2"),
        (lambda: ev.GEV(0, 1, 0).return_level(0.05, 12), "longer than one draw"),
        (lambda: ev.GEV(0, 0, 0), "sigma above 0"),
        (lambda: ev.ParetoTail(2, 0.05, 1, 0.1).return_period(1, 250), "outside the support"),
        (lambda: ev.ParetoTail(2, 0.05, 1, 0.1).return_level(1, 12), "below the threshold"),
    ],
)
def test_mistakes_are_named(call, message):
    with pytest.raises(ValueError, match=message):
        call()
