from fractions import Fraction

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from numpy.testing import assert_allclose, assert_array_equal

from copula_core.numerics.levels import tail_size
from copula_core.risk.measures import normal_risk, scenario_risk, tail_measures
from copula_core.risk.pnl import NormalPnl, ScenarioPnl


@given(st.integers(1, 5000), st.integers(1, 3000), st.sampled_from([1, 10, 250, 10_000]))
def test_tail_size_is_the_floor_in_decimal_arithmetic(basis_points, multiple, unit):
    n = multiple * unit
    exact = int(Fraction(basis_points, 10_000) * n)
    assert tail_size(n, (10_000 - basis_points) / 10_000) == exact
    assert tail_size(n, 1 - basis_points / 10_000) == exact


def test_var_is_the_first_loss_outside_the_tail_that_es_averages():
    var, es = tail_measures(-np.random.default_rng(0).permutation(np.arange(1.0, 251.0)), [0.9, 0.99, 0.999])
    assert_array_equal(var, [225, 248, 250])
    assert_array_equal(es, [238, 249.5, 250])


@given(st.integers(1, 1300), st.integers(1, 5), st.integers(0, 99))
def test_risk_matches_a_full_sort(n, dim, seed):
    rng = np.random.default_rng(seed)
    outcomes, exposures = rng.standard_normal((dim, n)), rng.standard_normal((3, dim))
    risk = scenario_risk(ScenarioPnl(outcomes, exposures), [0.99, 0.5, 0.9])
    for p, exposure in enumerate(exposures):
        parts = exposure[:, None] * outcomes
        parts = parts[:, np.argsort(parts.sum(axis=0))]
        for level, k in enumerate([n // 100, n // 2, n // 10]):
            shares = -parts[:, : max(k, 1)].mean(axis=1)
            assert_allclose(risk.var[p, level], -parts[:, k].sum(), atol=1e-12)
            assert_allclose(risk.es[p, level], shares.sum(), atol=1e-12)
            assert_allclose(risk.contributions[p, level], shares, atol=1e-12)


def test_tied_scenarios_share_the_last_place_in_the_tail():
    outcomes = np.zeros((2, 20))
    outcomes[:, :3] = [[-5, -2, 0], [0, 0, -2]]
    risk = scenario_risk(ScenarioPnl(outcomes, np.array([[1.0, 1.0], [0.0, 0.0]])), [0.9])
    assert_array_equal(risk.es[:, 0], [3.5, 0.0])
    assert_array_equal(risk.contributions[:, 0], [[3.0, 0.5], [0.0, 0.0]])
    assert not np.signbit([risk.var, risk.es]).any()


@pytest.mark.parametrize("decimals", [0, 12])
def test_a_figure_is_the_same_to_the_last_bit_whatever_else_is_asked(decimals):
    rng = np.random.default_rng(0)
    outcomes = rng.standard_normal((7, 5001)).round(decimals)
    exposures, levels = rng.standard_normal((70, 7)).round(decimals), [0.9, 0.975, 0.99]
    together = scenario_risk(ScenarioPnl(outcomes, exposures), levels)
    assert_allclose(together.contributions.sum(axis=2), together.es, rtol=1e-12)
    for p in (0, 27, 69):
        alone = scenario_risk(ScenarioPnl(outcomes, exposures[[p]]), levels[2:])
        assert (alone.var[0, 0], alone.es[0, 0]) == (together.var[p, 2], together.es[p, 2])
        assert_array_equal(alone.contributions[0, 0], together.contributions[p, 2])


def test_exposures_must_match_the_assets():
    with pytest.raises(ValueError, match="exposures to 2 assets"):
        scenario_risk(ScenarioPnl(np.zeros((2, 10)), np.ones((1, 3))), [0.9])


@given(st.integers(1, 1300), st.integers(1, 5), st.integers(0, 99), st.sampled_from([0, 1, 9]))
def test_shares_of_var_add_up_also_among_ties(n, dim, seed, decimals):
    rng = np.random.default_rng(seed)
    outcomes, exposures = (
        rng.standard_t(3, (dim, n)).round(decimals),
        rng.integers(-3, 4, (3, dim)).astype(float),
    )
    risk = scenario_risk(ScenarioPnl(outcomes, exposures), [0.99, 0.5, 0.9])
    assert_allclose(risk.var_contributions.sum(axis=2), risk.var, atol=1e-9)
    assert np.abs(risk.marginal_var).max() <= 2 * np.abs(outcomes).max()


def test_shares_of_var_are_near_those_of_the_normal_distribution_and_far_steadier_than_one_scenario():
    covariance, sizes = (
        np.array([[1, 0.5, 0.2], [0.5, 2, -0.3], [0.2, -0.3, 1]]),
        np.array([[1.0, 0.5, -0.7]]),
    )
    exact = (sizes @ covariance * sizes)[0] / np.sqrt(sizes @ covariance @ sizes.T).item() * 2.3263
    errors = []
    for seed in range(20):
        outcomes = np.linalg.cholesky(covariance) @ np.random.default_rng(seed).standard_normal((3, 16384))
        errors.append(scenario_risk(ScenarioPnl(outcomes, sizes), [0.99]).var_contributions[0, 0] - exact)
    # In a single scenario the positions' losses scatter by about 0.6.
    assert np.abs(np.mean(errors, axis=0)).max() < 0.04
    assert np.std(errors, axis=0).max() < 0.08
    normal = normal_risk(NormalPnl(np.zeros(3), sizes @ covariance, sizes), [0.99])
    assert_allclose(normal.var_contributions[0, 0], exact, rtol=1e-4)
