import math
from dataclasses import replace

import numpy as np
import pytest
from numpy.testing import assert_allclose
from scipy import optimize, stats

from copula_core.copulas.student import StudentT
from copula_core.risk.models.dcc_estimate import correlation_target, fit_dynamics
from copula_core.risk.models.dcc_filter import Dynamics
from tests.forecasting import BOOKS, ecb_window, forecast, model_of, window_of
from tests.support import ecb_returns


def to_corr(q):
    scale = np.sqrt(np.diagonal(q, axis1=-2, axis2=-1))
    return q / (scale[..., :, None] * scale[..., None, :])


def step(dynamics, target, q, z):
    return (
        (1 - dynamics.a - dynamics.b) * target
        + dynamics.a * z[..., :, None] * z[..., None, :]
        + dynamics.b * q
    )


def plain_filter(dynamics, target, z):
    qs = [target]
    for row in z:
        qs.append(step(dynamics, target, qs[-1], row))
    return np.array(qs)


def plain_paths(dynamics, target, q, days, paths, rng):
    """Shape (days, paths, d), with a Cholesky factor for every day of every path."""
    z = np.empty((days, paths, len(target)))
    for day in z:
        day[:] = (np.linalg.cholesky(to_corr(q)) @ rng.standard_normal((*day.shape, 1)))[..., 0]
        if math.isfinite(dynamics.df):
            day *= np.sqrt((dynamics.df - 2) / rng.chisquare(dynamics.df, (paths, 1)))
        q = step(dynamics, target, q, day)
    return z


def equicorrelation(dim, rho):
    return rho + (1 - rho) * np.eye(dim)


@pytest.mark.parametrize("df", [math.inf, 5.0])
def test_likelihood_and_next_day_match_the_plain_recursion(df):
    z, dynamics = ecb_window().residuals[:80], Dynamics(0.05, 0.93, df)
    target = correlation_target(z)[0]
    qs = plain_filter(dynamics, target, z)
    densities = [
        stats.multivariate_t(shape=corr * (1 - 2 / df), df=df).logpdf(row)
        for row, corr in zip(z, to_corr(qs[:-1]), strict=True)
    ]
    assert dynamics.log_likelihood(z, target) == pytest.approx(sum(densities), rel=1e-12)
    assert_allclose(dynamics.next_q(z, target), qs[-1], rtol=1e-12)


def test_a_determinant_beyond_floating_point_still_has_its_logarithm():
    z, target = np.zeros((2000, 4)), equicorrelation(4, 0.99)
    expected = 2000 * stats.multivariate_normal(cov=target).logpdf(np.zeros(4))
    assert Dynamics(0.0, 0.0).log_likelihood(z, target) == pytest.approx(expected, rel=1e-10)


@pytest.mark.parametrize(("dim", "df"), [(3, math.inf), (3, 6.0), (14, 6.0)])
def test_known_parameters_are_recovered(dim, df):
    target = equicorrelation(dim, 0.4)
    z = plain_paths(Dynamics(0.05, 0.9, df), target, target, 5000, 1, np.random.default_rng(0))[:, 0]
    found, converged = fit_dynamics(z, correlation_target(z)[0], math.isfinite(df))
    assert converged
    # About three standard errors in three dimensions.
    assert found.a == pytest.approx(0.05, abs=0.012)
    assert found.b == pytest.approx(0.9, abs=0.03)
    assert found.df == pytest.approx(df, abs=0.75)


@pytest.mark.parametrize("end", [400, 1200, 2000, 2700])
def test_the_fit_is_as_likely_as_a_global_search_finds(end):
    z = window_of(ecb_returns().iloc[end - 400 : end]).residuals
    target = correlation_target(z)[0]
    best = optimize.differential_evolution(
        lambda x: -Dynamics(x[0], (0.9999 - x[0]) * x[1]).log_likelihood(z, target),
        [(0, 0.3), (0, 0.9999)],
        rng=0,
        tol=1e-6,
    )
    assert fit_dynamics(z, target, False)[0].log_likelihood(z, target) > -best.fun - 0.01


def test_the_reported_likelihood_is_the_implied_copulas():
    window = ecb_window(100)
    found, z = model_of("dcc-t").fit(window), window.residuals
    dynamics = Dynamics(*found.params)
    corrs = to_corr(plain_filter(dynamics, correlation_target(z)[0], z))
    u = stats.t.cdf(z / np.sqrt(1 - 2 / dynamics.df), dynamics.df)
    assert found.loglik == pytest.approx(
        sum(StudentT(corrs[t], dynamics.df).logpdf(u[t]) for t in range(100))
    )
    assert found.param_names == ("a", "b", "df")


@pytest.mark.parametrize("df", [math.inf, 10.0])
def test_paths_have_the_law_of_the_plain_recursion(df):
    dynamics, target, q = Dynamics(0.4, 0.5, df), equicorrelation(2, -0.3), np.array([[2.0, 0.8], [0.8, 0.5]])
    rng = np.random.default_rng(0)
    plain = plain_paths(dynamics, target, q, 4, 100_000, rng).swapaxes(1, 2)
    ours = plain.copy()
    dynamics.extend(ours, q, target, rng)

    def moments(z):
        # Each day's covariance, and how it follows the earlier days' shocks.
        products = z[:, 0] * z[:, 1]
        return [*products.mean(axis=1), *z.var(axis=2).ravel(), *np.corrcoef(products)[3]]

    assert_allclose(moments(ours), moments(plain), atol=0.025)


@pytest.mark.parametrize(("name", "params"), [("dcc", [0.1, 0.85]), ("dcc-t", [0.1, 0.85, 5.0])])
def test_a_stale_fit_filters_todays_window(name, params):
    window, dynamics = window_of(ecb_window().returns / 1e4), Dynamics(*params)
    stale = replace(model_of(name).fit(ecb_window(100)), params=np.array(params))
    z = window.residuals
    corr = to_corr(plain_filter(dynamics, to_corr(z.T @ z), z)[-1])
    mean, sigma = np.array([(m.next_mean, m.next_sigma) for m in window.margins]).T
    spread = np.sqrt(np.diag((BOOKS * sigma) @ corr @ (BOOKS * sigma).T) * (1 - 2 / dynamics.df))
    expected = stats.t.ppf(0.99, dynamics.df) * spread - BOOKS @ mean
    assert_allclose(forecast(name, window, draws=2**17, fit=stale).var[:, 1], expected, rtol=0.005)
