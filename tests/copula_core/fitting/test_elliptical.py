import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from numpy.testing import assert_allclose, assert_array_equal
from scipy import optimize, special, stats

import copula_core as cc
from copula_core.fitting.correlation import nearest_correlation
from copula_core.fitting.elliptical import _normal_scores
from copula_core.fitting.elliptical_likelihood import Sample, objective
from copula_core.numerics.student import quantile_series
from tests.copula_core.copulas.cases import CORR
from tests.support import ecb_returns


def market(dim, df=5.0):
    loadings = np.random.default_rng(dim).normal([0.7, 0, 0], 0.3, (dim, 3))
    covariance = loadings @ loadings.T + 0.6 * np.eye(dim)
    return cc.StudentT(covariance / np.sqrt(np.outer(covariance.diagonal(), covariance.diagonal())), df)


def test_the_compiled_objective_and_gradient_match_a_plain_twin():
    u, weights = market(4).sample(30, 0), np.linspace(0.1, 1, 30)

    def plain(point):
        corr, df = point[:-1].reshape(4, 4), 1 / point[-1]
        x = stats.t.ppf(u, df)
        log_density = stats.multivariate_t(shape=corr, df=df).logpdf(x) - stats.t.logpdf(x, df).sum(axis=1)
        return weights @ log_density - 1.5 * (np.linalg.slogdet(corr)[1] + np.trace(np.linalg.inv(corr)))

    point, gradient, sample = (
        np.append(CORR, 0.2),
        np.empty(17),
        Sample(*_normal_scores(u, 0.2), weights, 3.0),
    )
    value = objective(sample, np.tile(weights, 4), quantile_series(), point, gradient)
    assert value == pytest.approx(plain(point), abs=1e-8)
    for move in (np.append(CORR - np.eye(4), 0), np.eye(17)[-1]):
        assert gradient @ move == pytest.approx(
            (plain(point + 1e-5 * move) - plain(point - 1e-5 * move)) / 2e-5, rel=1e-5
        )


@given(
    st.integers(2, 6),
    st.sampled_from([0.7, 2.0, 6.0, 1e3]),
    st.integers(30, 400),
    st.sampled_from([1, 2, 12]),
)
def test_a_fit_is_a_maximum_of_the_public_density(dim, df, n, decimals):
    draws = market(dim, df).sample(n, n)
    u = draws if decimals == 12 and n % 2 else cc.pseudo_obs(special.ndtri(draws).round(decimals))
    for model in ("gaussian", "t"):
        fit = cc.fit(model, u)
        assert (fit.status, fit.converged) == ("ok", True)
        assert fit.loglik == pytest.approx(fit.copula.logpdf(u).sum(), abs=1e-6)
        scores, (lower, upper) = fit.copula._scores(u), fit.copula.param_bounds()
        slope = scores.sum(axis=0) / np.linalg.norm(scores, axis=0)
        assert (slope[fit.params < upper] < 2e-3).all()
        assert (slope[fit.params > lower] > -2e-3).all()


@pytest.mark.parametrize("model", ["gaussian", "t"])
def test_a_crash_that_the_margins_call_impossible_is_fitted(model):
    u = market(3).sample(500, 0)
    u[:2] = [0.0, 1e-150, 1e-20], [1.0, 0.5, 1.0]
    fit = cc.fit(model, u, method="ifm")
    assert fit.status == "ok"
    assert fit.loglik == pytest.approx(fit.copula.logpdf(u).sum(), abs=1e-6)


def test_no_general_optimiser_beats_it_on_real_windows():
    for start in range(0, 2400, 600):
        u = cc.pseudo_obs(ecb_returns()[start : start + 250])
        fit = cc.fit("t", u)

        def loss(x, fit=fit, u=u):
            return -fit.copula.with_params(x).logpdf(u).sum()

        peer = optimize.minimize(
            loss, [0.3, 0.3, 0.3, 8], method="Nelder-Mead", bounds=[(0, 0.85)] * 3 + [(1, 100)]
        )
        assert fit.loglik > -peer.fun - 1e-6


def test_twenty_columns_recover_their_parameters():
    truth = market(20)
    fit = cc.fit("t", cc.pseudo_obs(truth.sample(2000, 0)))
    assert fit.copula.df == pytest.approx(5, abs=0.4)
    assert_allclose(fit.copula.corr, truth.corr, atol=4 / np.sqrt(2000))


def test_tau_inversion_is_the_sine_of_tau_with_the_likeliest_df():
    u = cc.pseudo_obs(ecb_returns())
    copula = cc.fit("t", u, method="itau").copula
    assert copula.corr[0, 2] == pytest.approx(
        np.sin(np.pi / 2 * stats.kendalltau(u[:, 0], u[:, 2]).statistic)
    )
    best = optimize.minimize_scalar(lambda df: -cc.StudentT(copula.corr, df).logpdf(u).sum(), bounds=(2, 20))
    assert copula.df == pytest.approx(best.x, abs=1e-3)


def test_the_nearest_correlation_matrix_is_highams():
    repaired = nearest_correlation([[1, 1, 0], [1, 1, 1], [0, 1, 1]])
    assert_allclose(repaired[0], [1, 0.7607, 0.1573], atol=1e-4)
    assert np.linalg.eigvalsh(repaired)[0] > 0
    assert_allclose(nearest_correlation(CORR), CORR, atol=1e-14)


def test_an_indefinite_tau_matrix_is_repaired_without_spoiling_df():
    factors = cc.StudentT(0.0, 5, dim=6).sample(200, 0)
    x = stats.t.ppf(factors, 5) @ np.random.default_rng(0).normal(size=(6, 6))
    u = cc.pseudo_obs(np.column_stack([x, x[:, :3] + x[:, 3:]]))
    fit = cc.fit("t", u, method="itau")
    assert fit.status == "indefinite tau matrix repaired"
    assert fit.copula.df == pytest.approx(cc.fit("t", u).copula.df)


@pytest.mark.parametrize(("model", "method"), [("t", None), ("gaussian", None), ("t", "itau")])
@pytest.mark.parametrize("n", [50, 200])
def test_a_short_window_is_shrunk_and_keeps_the_portfolios_risk(model, method, n):
    truth = market(60)
    u = cc.pseudo_obs(truth.sample(n, 0))
    fit, scores = cc.fit(model, u, method=method), np.corrcoef(special.ndtri(u).T)
    assert "short window: correlations shrunk" in fit.status
    assert np.linalg.eigvalsh(fit.copula.corr)[0] > 0.03
    assert np.linalg.norm(fit.copula.corr - truth.corr) < np.linalg.norm(scores - truth.corr)
    assert fit.copula.corr.sum() == pytest.approx(truth.corr.sum(), rel=3 / np.sqrt(n))
    assert model == "gaussian" or 3 < fit.copula.df < 8


@pytest.mark.parametrize("method", [None, "itau"])
def test_duplicate_and_constant_columns_leave_the_others_fit_alone(method):
    x = ecb_returns().to_numpy()[:500]
    alone = cc.fit("t", cc.pseudo_obs(x), method=method).copula
    fit = cc.fit("t", cc.pseudo_obs(np.column_stack([0 * x[:, 0], x, -x[:, 1]])), method=method)
    assert fit.status == "constant column; duplicate columns"
    assert fit.copula.df == pytest.approx(alone.df)
    assert_allclose(fit.copula.corr[1:4, 1:4], alone.corr, atol=1e-7)
    assert_allclose(fit.copula.corr[4, 1:4], -alone.corr[1], atol=1e-7)
    assert_array_equal(fit.copula.corr[0, 1:], 0.0)


def test_linearly_dependent_scores_get_a_status():
    z = np.random.default_rng(0).normal(size=(300, 2))
    fit = cc.fit("gaussian", special.ndtr(np.column_stack([z, z.sum(axis=1) / np.sqrt(2)])))
    assert fit.status == "collinear columns: correlations shrunk"
    assert_allclose(fit.copula.corr[2], [0.707, 0.707, 1], atol=0.06)
