"""What every copula promises. Each method is held against another that is computed independently of it."""

import json
import pickle
from functools import cache

import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal
from scipy import stats

import copula_core as cc
from copula_core.copulas.serialise import pack, unpack
from tests.copula_core.copulas.cases import EVERY_COPULA, WITH_DENSITY

every_copula = pytest.mark.parametrize("copula", EVERY_COPULA, ids=repr)
with_density = pytest.mark.parametrize("copula", WITH_DENSITY, ids=repr)
DRAWS = 20_000


@cache
def draws(copula):
    return copula.sample(DRAWS, 1)


def points(copula, n=4):
    return np.random.default_rng(2).uniform(0.1, 0.95, (n, copula.dim))


def typical_points(copula):
    return np.clip(draws(copula)[:20], 0.01, 0.99)


@every_copula
def test_cdf_has_uniform_margins_and_is_grounded(copula):
    assert_allclose(copula.cdf(1 - 0.7 * np.eye(copula.dim)), 0.3, rtol=1e-14)
    assert_array_equal(copula.cdf(0.5 - 0.5 * np.eye(copula.dim)), 0.0)


@every_copula
@pytest.mark.parametrize("kind", ["sample", "quasi"])
def test_draws_follow_the_cdf(copula, kind):
    u = draws(copula) if kind == "sample" else copula._quasi_sample(DRAWS, np.random.default_rng(1))
    assert u.shape == (DRAWS, copula.dim)
    assert 0 < u.min() <= u.max() < 1
    corners = np.vstack([points(copula), 1 - 0.9 * np.eye(copula.dim)])
    expected = copula.cdf(corners)
    observed = (u[:, None] <= corners).all(axis=2).mean(axis=0)
    assert (np.abs(observed - expected) <= 4.5 * np.sqrt(expected * (1 - expected) / DRAWS) + 1e-4).all()


@every_copula
def test_draws_depend_on_the_seed_alone(copula):
    assert_array_equal(copula.sample(5, 7), copula.sample(5, np.random.default_rng(7)))
    assert not np.array_equal(copula.sample(5, 7), copula.sample(5, 8))
    assert_array_equal(*(copula._quasi_sample(5, np.random.default_rng(7)) for _ in range(2)))


@with_density
def test_rosenblatt_undoes_its_inverse(copula):
    v = np.random.default_rng(0).random((200, copula.dim))
    assert_allclose(copula.rosenblatt(copula.inverse_rosenblatt(v)), v, atol=1e-8)


@with_density
def test_rosenblatt_makes_draws_independent_and_uniform(copula):
    v = copula.rosenblatt(draws(copula)[:4000])
    assert stats.kstest(v.ravel(), "uniform").pvalue > 1e-4
    for feature in (v, np.abs(v - 0.5)):
        assert_allclose(np.corrcoef(feature.T), np.eye(copula.dim), atol=4.5 / np.sqrt(len(v)))


@with_density
def test_density_is_the_jacobian_of_a_triangular_rosenblatt_transform(copula):
    u, order, step = typical_points(copula), list(copula._conditioning_order()), 1e-6
    density = np.ones(len(u))
    for position, j in enumerate(order):
        shift = step * np.eye(copula.dim)[j]
        slopes = (copula.rosenblatt(u + shift) - copula.rosenblatt(u - shift)) / (2 * step)
        assert_allclose(slopes[:, order[:position]], 0.0, atol=1e-6)
        density *= slopes[:, j]
    assert_allclose(np.exp(copula.logpdf(u)), density, rtol=1e-5)


def slope_at_zero(function, step):
    """The slope of the quartic through five values on one side of 0, the first side that is valid.

    The product uses central differences or formulas, so this shares neither its points nor its weights.
    """
    weights = np.array([-25, 48, -36, 16, -3]) / 12
    try:
        return weights @ [function(k * step) for k in range(5)] / step
    except ValueError:
        return weights @ [function(-k * step) for k in range(5)] / -step


def free_directions(copula):
    """How `params` move with each free one. A mixture's last weight falls as any of its others rises."""
    names, identity = copula.param_names(), np.eye(len(copula.params))
    weights = [k for k, name in enumerate(names) if name.endswith(".weight")]
    return [
        row - identity[weights[-1]] if k in weights else row
        for k, row in enumerate(identity)
        if k not in weights[-1:]
    ]


def assert_scores_are_slopes(copula):
    u, params = typical_points(copula), copula.params
    expected = np.empty((len(u), copula.n_params))
    for column, direction in zip(expected.T, free_directions(copula), strict=True):
        step = 1e-4 * max(abs(params[direction.argmax()]), 0.1)
        column[:] = slope_at_zero(lambda t, d=direction: copula.with_params(params + t * d).logpdf(u), step)
    # On a bound the generic scores take a one-sided step of under 1e-9, whose rounding error is about 2e-5.
    on_bound = (params == copula.param_bounds()).any()
    assert_allclose(copula._scores(u), expected, rtol=1e-5, atol=1e-4 if on_bound else 1e-5, strict=True)


def assert_gradient_is_slopes(copula):
    u = typical_points(copula)
    expected = [slope_at_zero(lambda t, d=d: copula.logpdf(u + t * d), 1e-5) for d in np.eye(copula.dim)]
    assert_allclose(copula._gradient(u), np.transpose(expected), rtol=1e-5, atol=1e-5, strict=True)


@with_density
def test_scores_are_the_slopes_of_the_log_density_in_the_parameters(copula):
    assert_scores_are_slopes(copula)


@with_density
def test_the_gradient_is_the_slope_of_the_log_density_in_the_point(copula):
    assert_gradient_is_slopes(copula)


@pytest.mark.parametrize(
    ("method", "check"), [("_scores", assert_scores_are_slopes), ("_gradient", assert_gradient_is_slopes)]
)
def test_the_slope_checks_catch_a_small_error_in_the_inherited_method(monkeypatch, method, check):
    right = getattr(cc.Copula, method)
    monkeypatch.setattr(cc.Copula, method, lambda copula, u: 1.0001 * right(copula, u))
    with pytest.raises(AssertionError, match="Not equal to tolerance"):
        check(cc.Clayton(2.0))


@every_copula
def test_tau_and_rho_are_those_of_the_draws(copula):
    u, tau, rho = draws(copula), copula.tau(), copula.rho()
    for matrix in (tau, rho):
        assert_allclose(matrix, matrix.T, atol=1e-15)
        assert_allclose(matrix.diagonal(), 1.0, atol=1e-15)
    for i, j in zip(*np.triu_indices(copula.dim, 1), strict=True):
        assert tau[i, j] == pytest.approx(
            stats.kendalltau(u[:, i], u[:, j]).statistic, abs=3 / np.sqrt(DRAWS)
        )
    assert_allclose(rho, np.corrcoef(u.T), atol=4 / np.sqrt(DRAWS))


@every_copula
def test_tail_dependence_is_the_limit_of_the_cdf(copula):
    corners = np.ones((2, copula.dim))
    corners[:, 0] = corners[:, -1] = depths = np.array([1e-4, 1e-7])
    for side, coefficients in zip((copula, cc.Survival(copula)), copula.tail_dependence(), strict=True):
        assert_allclose(coefficients.diagonal(), 1.0)
        # Some limits come slowly, but what is left to go is less than what the last step went.
        shallow, deep = side.cdf(corners) / depths
        assert coefficients[0, -1] == pytest.approx(deep, abs=abs(deep - shallow) + 1e-3)


@every_copula
def test_subcopula_is_the_margin_in_the_order_given(copula):
    u = points(copula)
    u[:, 1:-1] = 1.0
    assert_allclose(copula.subcopula([copula.dim - 1, 0]).cdf(u[:, [-1, 0]]), copula.cdf(u), atol=3e-4)
    for columns in ([0], [0, 0], [0, copula.dim]):
        with pytest.raises(ValueError, match="column"):
            copula.subcopula(columns)


@every_copula
def test_every_way_of_storing_gives_the_same_copula_to_the_last_bit(copula):
    text = json.dumps(copula.to_dict(), allow_nan=False)
    twins = cc.from_dict(json.loads(text)), unpack(*pack(copula)), pickle.loads(pickle.dumps(copula))
    for twin in (*twins, copula.with_params(copula.params)):
        assert json.dumps(twin.to_dict()) == text
        assert_array_equal(twin.sample(5, 0), copula.sample(5, 0))


@every_copula
def test_parameters_have_distinct_names_and_bounds(copula):
    lower, upper = copula.param_bounds()
    for names in (None, list("ABCD")[: copula.dim]):
        assert len(set(copula.param_names(names))) == len(copula.params) == len(lower) == len(upper)
    assert (lower < upper).all()
    with pytest.raises(ValueError, match=r"parameter|theta"):
        copula.with_params(np.append(copula.params, 1.0))
    if len(copula.params):
        with pytest.raises(ValueError, match=r"(?i)nan|missing"):
            copula.with_params(np.full_like(copula.params, np.nan))


@with_density
def test_the_edges_of_the_cube_give_numbers(copula):
    u = np.random.default_rng(3).choice([0.0, 1e-300, 1e-17, 0.5, 1 - 1e-16, 1.0], (40, copula.dim))
    assert np.isfinite(copula.logpdf(u)).all()
    for values in (copula.rosenblatt(u), copula.inverse_rosenblatt(u), copula.cdf(u[:8])):
        assert ((values >= 0) & (values <= 1)).all()


@with_density
def test_results_take_the_shape_of_the_input(copula):
    u = points(copula, 2)
    u.flags.writeable = False
    for method in (copula.cdf, copula.logpdf, copula.rosenblatt, copula.inverse_rosenblatt):
        assert_allclose(method(u[0].tolist()), method(np.asfortranarray(u))[0], rtol=1e-11, strict=True)
        assert len(method(u[:0])) == 0
    assert copula.sample(0).shape == (0, copula.dim)


@with_density
def test_the_input_is_neither_changed_nor_returned(copula):
    u = np.ascontiguousarray(points(copula, 2))
    before = u.copy()
    for method in (copula.logpdf, copula.rosenblatt, copula.inverse_rosenblatt):
        assert not np.shares_memory(method(u), u)
        assert_array_equal(u, before)


@every_copula
def test_bad_input_is_refused_with_the_remedy(copula):
    for bad in (-0.01, 1.01, np.nan):
        with pytest.raises(ValueError, match="pseudo_obs"):
            copula.cdf(np.full(copula.dim, bad))
    with pytest.raises(ValueError, match="shape"):
        copula.rosenblatt(np.full((2, copula.dim + 1), 0.5))
    with pytest.raises(ValueError, match="whole number"):
        copula.sample(-1)
