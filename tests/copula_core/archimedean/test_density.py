"""Distribution functions, densities and Rosenblatt transforms, flat and nested."""

import pickle
from concurrent.futures import ThreadPoolExecutor

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from numpy.testing import assert_allclose, assert_array_equal

from copula_core.archimedean.families import FLAT_COPULAS, GENERATORS
from copula_core.hac.copula import HAC
from copula_core.numerics.arrays import HIGHEST_U, LOWEST_U
from tests.copula_core.archimedean import definition
from tests.copula_core.archimedean.cases import HAC_CASES
from tests.support import reference

FAMILIES = ("clayton", "gumbel", "frank", "joe")


def three_levels(family, taus):
    root, middle, deepest = (GENERATORS[family].theta(tau) for tau in sorted(taus))
    return HAC(family, (root, [(middle, [0, (deepest, [2, 3])]), 1]))


@pytest.mark.parametrize("case", reference("archimedean"), ids=lambda case: f"{case['family']}{case['tree']}")
def test_reference_values(case):
    theta, children = case["tree"]
    if all(isinstance(child, int) for child in children):
        copula = FLAT_COPULAS[case["family"]](theta, len(children))
    else:
        copula = HAC(case["family"], case["tree"])
    for point in case["points"]:
        assert_allclose(copula.cdf(point["u"]), point["cdf"], rtol=1e-11)
        assert_allclose(copula.logpdf(point["u"]), point["logpdf"], atol=1e-11, rtol=0)
        if "rosenblatt" in point:
            assert_allclose(copula.rosenblatt(point["u"]), point["rosenblatt"], rtol=1e-11)


@given(
    st.sampled_from(FAMILIES),
    st.lists(st.floats(1e-6, 0.8), min_size=3, max_size=3),
    st.lists(st.floats(1e-4, 1 - 1e-4), min_size=4, max_size=4),
)
def test_density_is_the_derivative_of_the_definition(family, taus, u):
    copula = three_levels(family, taus)
    assert_allclose(copula.logpdf(u), definition.logpdf(family, copula.tree, u, 300), atol=1e-10, rtol=1e-11)


@pytest.mark.parametrize("family", FAMILIES)
@pytest.mark.parametrize(
    "u",
    [
        [LOWEST_U] * 4,
        [HIGHEST_U] * 4,
        [LOWEST_U, 0.5, HIGHEST_U, HIGHEST_U],
        [0.5, HIGHEST_U, 1e-100, 1e-120],
    ],
)
def test_density_in_the_corners(family, u):
    copula = three_levels(family, (0.1, 0.2, 0.4))
    assert_allclose(copula.logpdf(u), definition.logpdf(family, copula.tree, u, 900), atol=1e-10, rtol=1e-11)


@pytest.mark.parametrize("family", FAMILIES)
@pytest.mark.parametrize("taus", [(0.05, 0.7), (0.5, 0.501)])
def test_density_with_forty_columns_in_one_group(family, taus):
    outer, inner = map(GENERATORS[family].theta, taus)
    copula = HAC(family, (outer, [(inner, list(range(40))), 40]))
    for u in (copula.sample(1, 0)[0], np.linspace(0.01, 0.99, 41)):
        expected = definition.logpdf_of_one_group(family, outer, inner, u, 850)
        assert_allclose(copula.logpdf(u), expected, atol=1e-10, rtol=1e-11)


@pytest.mark.parametrize("family", FAMILIES)
def test_everything_is_finite_at_the_ends_of_every_range(family):
    generator = GENERATORS[family]
    ends = np.array([0.0, 1e-12, 0.5, 1 - 1e-12, 1.0])
    u = np.stack(np.meshgrid(ends, ends, ends), axis=-1).reshape(-1, 3)
    thetas = generator.independence + np.array([0.0, 1e-200, 1e-15, 1.0, generator.strongest, 9e5])
    for place, outer in enumerate(thetas):
        for inner in thetas[place:]:
            copula = HAC(family, (outer, [(inner, [0, 2]), 1]))
            assert np.isfinite(copula.logpdf(u)).all(), copula
            for values in (copula.rosenblatt(u), copula.inverse_rosenblatt(u), copula.sample(20, 0)):
                assert ((values >= 0) & (values <= 1)).all(), copula


@pytest.mark.parametrize("family", FAMILIES)
def test_independence_is_exact(family):
    generator, u = GENERATORS[family], np.random.default_rng(0).random((50, 3))
    flat = FLAT_COPULAS[family]
    assert_array_equal(flat(generator.independence, 3).logpdf(u), 0.0)
    assert_array_equal(flat(generator.independence, 3).inverse_rosenblatt(u), u)
    beside_a_pair = HAC(family, (generator.independence, [(3.0, [0, 2]), 1]))
    assert_allclose(beside_a_pair.logpdf(u), flat(3.0).logpdf(u[:, [0, 2]]), atol=1e-13, rtol=0)
    assert_allclose(beside_a_pair.cdf(u), flat(3.0).cdf(u[:, [0, 2]]) * u[:, 1], rtol=1e-13)


@pytest.mark.parametrize("family", FAMILIES)
def test_a_node_tied_with_its_parent_changes_nothing(family):
    flat = FLAT_COPULAS[family](2.5, 140)
    u = flat.sample(5, 0)
    tied = HAC(family, (2.5, [(2.5, list(range(120))), (2.5, list(range(120, 140)))]))
    assert_allclose(tied.logpdf(u), flat.logpdf(u), rtol=1e-10)


@pytest.mark.parametrize("family", FAMILIES)
def test_conditional_quantiles_keep_their_precision_in_the_tails(family):
    copula = three_levels(family, (0.3, 0.6, 0.9))
    v = 10.0 ** np.random.default_rng(0).uniform(-12, 0, (200, 4))
    assert_allclose(copula.rosenblatt(copula.inverse_rosenblatt(v)), v, rtol=1e-8)


@pytest.mark.parametrize("copula", HAC_CASES[:4], ids=repr)
def test_a_row_has_the_same_bits_in_any_block_thread_or_copy(copula):
    u = copula.sample(301, 0)
    whole = copula.logpdf(u)
    with ThreadPoolExecutor(2) as pool:
        assert_array_equal(list(pool.map(pickle.loads(pickle.dumps(copula)).logpdf, u)), whole)
    assert_array_equal(copula.logpdf(np.tile(u, (60, 1))), np.tile(whole, 60))
    assert copula.logpdf(u[:0]).shape == (0,)
    assert copula.sample(0).shape == (0, copula.dim)


@pytest.mark.parametrize(
    ("family", "dim"),
    [("clayton", 2), ("clayton", 9), ("frank", 2), ("frank", 3), ("gumbel", 2), ("gumbel", 3)],
)
@pytest.mark.parametrize("strength", [0.01, 1.0, 40.0, 200.0, 400.0])
def test_closed_forms_agree_with_the_generic_density(family, dim, strength):
    theta = GENERATORS[family].independence + strength
    copula, rng = FLAT_COPULAS[family](theta, dim), np.random.default_rng(0)
    corners = rng.choice([LOWEST_U, 1e-9, 0.5, 1 - 1e-9, HIGHEST_U], (300, dim))
    u = np.ascontiguousarray(np.vstack([copula.sample(300, rng), rng.random((300, dim)), corners]))
    closed = GENERATORS[family].flat_log_density(theta, u)
    assert_allclose(closed, copula._nesting.log_partial(u, dim, dim), rtol=1e-12, atol=1e-10)
