"""The compiled recursions and their analytic derivatives, against plain twins and finite differences."""

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from numpy.testing import assert_allclose

from copula_core.margins import default_likelihood, likelihood, registry
from copula_core.margins.estimate import refilter
from copula_core.margins.free import FreeParameters
from copula_core.margins.means.arma import Arma
from copula_core.margins.model import model_of
from copula_core.margins.spec import MarginSpec
from copula_core.margins.window import Summary
from tests.copula_core.margins import plain

SPECS = [
    *(MarginSpec((0, 0), volatility, "skew-t") for volatility in registry.VOLATILITIES),
    *(MarginSpec((1, 1), volatility, "t") for volatility in registry.VOLATILITIES),
    *(MarginSpec((0, 0), "gjr", name) for name in plain.LAWS if name != "skew-t"),
    *(MarginSpec(arma, "garch", "sged") for arma in ((0, 2), (3, 1))),
    *(MarginSpec(arma, mean="zero") for arma in ((0, 0), (3, 1))),
    *(MarginSpec(mean=mean, variance_start="sample") for mean in ("constant", "zero")),
]
RETURNS = 150 * plain.rates()[2300:2600, 1]


@pytest.fixture(params=SPECS, ids=str)
def fit(request):
    fit = refilter(RETURNS, request.param, plain.params_of(request.param))
    assert fit.status == "ok"
    return fit


def test_the_filter_follows_the_formulas(fit):
    _, means, sigmas = plain.run(fit.spec, fit.params, RETURNS, [0.0])
    residuals = (RETURNS - means[:-1]) / sigmas[:-1]
    assert_allclose(fit.sigma, sigmas[:-1], rtol=1e-12)
    assert_allclose(fit.residuals, residuals, atol=1e-11)
    assert_allclose([fit.next_mean, fit.next_sigma], [means[-1], sigmas[-1]], rtol=1e-12)
    assert_allclose(fit.logliks, fit.law.logpdf(residuals) - np.log(sigmas[:-1]), atol=1e-11)


def test_paths_continue_the_recursions(fit):
    z = np.random.default_rng(0).standard_normal((4, 6))
    expected = [plain.run(fit.spec, fit.params, RETURNS, row)[0][-6:] for row in z]
    assert_allclose(fit.paths(z), expected, atol=1e-11)
    assert_allclose(fit.paths(z[:, :1]), fit.next_mean + fit.next_sigma * z[:, :1], atol=1e-14)


def evaluated(kernel, model, x, returns, backcast):
    """The log-likelihood, its gradient and the outer product of its scores."""
    tables = likelihood.new_tables(returns.size, *(len(part.names) for part in model.parts))
    parts = likelihood.addresses_of(model.parts)
    problem = likelihood.Problem(parts, model.mean.ar_order, returns, backcast, tables)
    gradient, information = np.empty(x.size), np.empty((x.size, x.size))
    return kernel(problem, x, -np.inf, gradient, information), gradient, information


@pytest.mark.parametrize("n", [3, 30, 64, 65, 1000, 1007])
@pytest.mark.parametrize(
    "x",
    [
        [0.05, 0.05, 0.04, 0.12, 0.85, 0.85, 1 / 7],
        [-0.3, 0.01, 0.3, -0.3, 0.0, 10.0, 1 / 2.5],
        [0.0, 10.0, 0.0, 0.0, 1.0, 0.1, 1 / 500],
        [0.0, 1e-8, 0.0, 0.0, 0.0, 0.1, 1 / 2.5],
    ],
)
def test_the_default_margins_own_likelihood_is_that_of_its_parts(x, n):
    arguments = model_of(MarginSpec()), np.array(x), 150 * plain.rates()[2300 : 2300 + n, 1], 0.7
    expected = evaluated(likelihood.evaluate, *arguments)
    value, gradient, information = evaluated(default_likelihood.evaluate, *arguments)
    sizes = np.sqrt(expected[2].diagonal())
    assert value == pytest.approx(expected[0], rel=1e-11)
    assert_allclose(gradient / sizes, expected[1] / sizes, atol=1e-7)
    assert_allclose((information - expected[2]) / np.outer(sizes, sizes), 0.0, atol=1e-7)


@pytest.mark.parametrize("kernel", [likelihood.evaluate, default_likelihood.evaluate])
def test_a_negative_variance_has_no_likelihood(kernel):
    x = np.array([0.0, 0.05, 0.04, -0.5, 0.5, 1.0, 1 / 7])
    assert np.isnan(evaluated(kernel, model_of(MarginSpec()), x, RETURNS, 1.0)[0])


def test_analytic_scores_match_finite_differences(fit):
    model, free, window = model_of(fit.spec), FreeParameters(fit), Summary.of(fit.returns, fit.spec)
    x, k = free.start, free.start.size
    scores = np.array([(free.at(x + h).logliks - free.at(x - h).logliks) / 2e-7 for h in 1e-7 * np.eye(k)])

    standardized, backcast = RETURNS / window.scale, window.backcast / window.scale**2
    value, gradient, information = evaluated(likelihood.evaluate, model, x, standardized, backcast)

    assert value - RETURNS.size * np.log(window.scale) == pytest.approx(fit.loglik, abs=1e-9)
    assert_allclose(gradient, scores.sum(axis=1), rtol=1e-5, atol=1e-4)
    assert_allclose(information, scores @ scores.T, rtol=1e-5, atol=1e-3)


def test_free_parameters_start_at_the_fit_and_inside_the_feasible_set(fit):
    free = FreeParameters(fit)
    assert free.at(free.start).params == pytest.approx(fit.params, rel=1e-12)
    assert np.all(free.normals @ free.start >= free.floors)


def test_free_parameters_give_no_fit_where_the_variance_is_negative():
    free = FreeParameters(refilter(RETURNS, SPECS[0], plain.params_of(SPECS[0])))
    assert free.at(free.start * [1, -50, 1, 1, 1, 1]) is None


def test_a_distribution_fitted_afterwards_has_no_joint_likelihood():
    fit = refilter(RETURNS, MarginSpec(distribution="kernel"), plain.params_of(MarginSpec()))
    with pytest.raises(ValueError, match="parametric distribution"):
        FreeParameters(fit)


@given(st.integers(0, 5), st.lists(st.floats(-0.95, 0.95), min_size=5, max_size=5))
def test_every_point_of_the_box_is_a_stationary_and_invertible_arma(p, partial):
    arma = Arma(p, 5 - p)
    params = np.array(arma.to_params([0.1, *partial], 2.0))
    for polynomial in (np.append(1.0, -params[1 : 1 + p]), np.append(1.0, params[1 + p :])):
        assert np.all(np.abs(np.roots(polynomial)) < 1.0)
    assert_allclose(arma.to_search(params, 2.0), [0.1, *partial], atol=1e-7)


def test_simulated_egarch_survives_an_innovation_from_the_far_tail():
    spec = MarginSpec(volatility="egarch")
    fit = refilter(RETURNS, spec, plain.params_of(spec))
    assert abs(fit.paths([[-500.0, 1.0]])[0, 1]) < 10 * fit.next_sigma


def test_paths_need_a_matrix():
    fit = refilter(RETURNS, SPECS[0], plain.params_of(SPECS[0]))
    with pytest.raises(ValueError, match=r"\(paths, horizon\)"):
        fit.paths(np.zeros(5))
