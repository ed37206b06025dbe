"""Sub-copulas, tails, orders and divergences."""

from itertools import product

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from numpy.testing import assert_allclose, assert_array_equal
from scipy import integrate

from copula_core.archimedean.families import GENERATORS
from copula_core.archimedean.gumbel import Gumbel
from copula_core.copulas.gaussian import Gaussian
from copula_core.copulas.simulated import kl_divergence
from copula_core.hac.copula import HAC

TREE = (1.5, [(2.0, [0, (3.0, [2, 4])]), (2.5, [1, 3])])


@st.composite
def trees(draw, dim=5):
    """Any tree, by joining random groups at falling θ."""
    groups, theta = list(draw(st.permutations(range(dim)))), 8.0
    while len(groups) > 1:
        count, place = draw(st.integers(2, min(3, len(groups)))), draw(st.integers(0, dim))
        theta -= draw(st.floats(0.1, min(1.5, 6.9 / (dim - 1))))  # θ must stay above 1.
        joined, groups = (theta, groups[:count]), groups[count:]
        groups.insert(place, joined)
    return groups[0]


def upper_orthant(copula, u):
    corners = np.array(list(product((0, 1), repeat=copula.dim)))
    return ((-1.0) ** corners.sum(axis=1) * copula.cdf(np.where(corners, u, 1.0))).sum()


@given(trees(), st.permutations(range(5)), st.integers(2, 5))
def test_a_subcopula_is_the_margin(tree, order, size):
    copula, columns = HAC("clayton", tree), order[:size]
    u = np.ones((10, 5))
    u[:, columns] = np.random.default_rng(0).random((10, size))
    assert_allclose(copula.subcopula(columns).cdf(u[:, columns]), copula.cdf(u), rtol=1e-12)
    assert_array_equal(copula.subcopula(columns).tau(), copula.tau()[np.ix_(columns, columns)])


@given(trees(9))
def test_the_pairs_determine_the_tree(tree):
    copula = HAC("gumbel", tree)
    assert HAC.from_pair_thetas("gumbel", copula.pair_thetas()).tree == copula.tree


def test_pairs_that_no_tree_has_are_refused():
    with pytest.raises(ValueError, match="two lowest thetas must be equal"):
        HAC.from_pair_thetas("gumbel", [[0, 2, 3], [2, 0, 4], [3, 4, 0]])
    with pytest.raises(ValueError, match="symmetric"):
        HAC.from_pair_thetas("gumbel", [[0, 2], [3, 0]])


@pytest.mark.parametrize("family", GENERATORS)
def test_tail_functions_and_the_extreme_value_copula_are_the_limits(family):
    copula, x, small = HAC(family, TREE), np.array([1.0, 0.5, 2.0, 0.8, 1.3]), 1e-7
    assert_allclose(copula.lower_tail_function(x), copula.cdf(1e-60 * x) / 1e-60, atol=1e-9)
    assert_allclose(copula.stable_tail_function(x), (1 - copula.cdf(1 - small * x)) / small, atol=1e-4)
    assert_allclose(copula.upper_tail_function(x), upper_orthant(copula, 1 - small * x) / small, atol=1e-4)
    u = np.exp(-x / 4)
    assert_allclose(copula.extreme_value_limit().cdf(u), copula.cdf(u**small) ** (1 / small), atol=1e-5)
    assert copula.lower_tail_function([0, 1, 1, 1, 1]) == 0.0


def test_tail_functions_refuse_what_they_cannot_do():
    with pytest.raises(ValueError, match="x ≥ 0"):
        Gumbel(2.0).upper_tail_function([1.0, -1.0])
    with pytest.raises(ValueError, match="subcopula"):
        Gumbel(2.0, 30).upper_tail_function(np.ones(30))


def test_kendall_distribution_of_a_pair_beside_an_independent_column():
    # C(U) is the product of a uniform and a variable with the pair's K(v) = v − v ln(v)/θ.
    copula, theta = HAC("gumbel", (1.0, [(3.0, [0, 1]), 2])), 3.0
    levels = np.array([0.01, 0.2, 0.6])
    expected = [
        v + integrate.quad(lambda w, v=v: v / w * (1 - np.log(v / w) / theta), v, 1)[0] for v in levels
    ]
    assert_allclose(copula.kendall_distribution(levels), expected, atol=2e-3)


@given(st.sampled_from(list(GENERATORS)), trees(4), trees(4), st.floats(0.3, 1.0))
def test_the_concordance_order_orders_both_orthants(family, first, second, shrink):
    strong, weak = HAC(family, first), HAC(family, second)
    weak = HAC.from_pair_thetas(family, np.minimum(strong.pair_thetas(), shrink * weak.pair_thetas()))
    assert weak.concordance_order(strong) == -strong.concordance_order(weak) <= 0
    for u in np.random.default_rng(0).random((10, 4)):
        assert weak.cdf(u) <= strong.cdf(u) + 1e-14
        assert upper_orthant(weak, u) <= upper_orthant(strong, u) + 1e-13


def test_copulas_may_be_equal_or_unordered():
    copula = HAC("gumbel", (1.5, [(2.0, [0, 1]), 2]))
    assert copula.concordance_order(copula) == 0
    assert copula.concordance_order(Gumbel(1.5, 3)) == 1
    assert copula.concordance_order(HAC("gumbel", (1.5, [(2.0, [0, 2]), 1]))) is None
    with pytest.raises(ValueError, match="Across families"):
        copula.concordance_order(HAC("joe", copula.tree))


def test_divergence_of_gaussian_copulas_is_its_formula():
    first, second = (np.array([[1, r, 0.2], [r, 1, 0.3], [0.2, 0.3, 1]]) for r in (0.7, 0.3))
    ratio = np.linalg.solve(second, first)
    expected = (np.trace(ratio) - 3 - np.log(np.linalg.det(ratio))) / 2
    assert_allclose(kl_divergence(Gaussian(first), Gaussian(second)), expected, atol=1e-3)


def test_divergence_of_a_flat_copula_from_a_hac_is_the_published_one():
    truth = HAC("gumbel", (2.0, [(4.0, [0, 1, 2]), (3.0, [3, 4])]))
    assert kl_divergence(truth, Gumbel(2.32, 5)) == pytest.approx(0.803, abs=0.02)
    assert kl_divergence(truth, truth) == 0.0
    with pytest.raises(ValueError, match="one dimension"):
        kl_divergence(truth, Gumbel(2.0))
