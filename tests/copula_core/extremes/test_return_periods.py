"""Joint tails against inclusion–exclusion in hundreds of digits, and Bouyé's return periods."""

import math
from itertools import product

import mpmath as mp
import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from numpy.testing import assert_allclose, assert_array_equal
from scipy import special, stats

import copula_core as cc
from copula_core.extremes.block_model import BlockModel, fit_margins
from copula_core.extremes.joint_tail import exceedance_probability
from tests.copula_core.extremes.cases import MARSHALL_OLKIN, SMOOTH_CASES
from tests.copula_core.extremes.definitions import cdf_of

ev = cc.extremes
# The maxima of five metals: aluminium, its forward, copper, nickel and lead.
METALS = cc.HAC("gumbel", (1.0, [(1.049, [(3.043, [0, 1]), 3]), 2, 4]))
METALS_U = [0.889, 0.943, 0.836, 0.713, 0.744]
PER_YEAR = 250 / 44


def test_bouyes_stress_test_has_its_return_periods():
    found = ev.severity(METALS, METALS_U, PER_YEAR)
    assert cc.return_period(METALS, METALS_U, blocks_per_year=PER_YEAR) == found.years
    assert_allclose([found.years, found.independent, found.comonotone], [208.02, 2308.6, 3.088], rtol=1e-4)
    assert_allclose(found.without, [195.55, 106.29, 34.12, 79.06, 53.25], atol=0.005)
    assert found.dependence_share == pytest.approx(0.91, abs=0.005)
    for copula, years in ((cc.Independence(5), found.independent), (cc.Comonotone(5), found.comonotone)):
        assert cc.return_period(copula, METALS_U, PER_YEAR) == pytest.approx(years, rel=1e-14)


def grouped_survival(cdf_of_counts, counts):
    """Inclusion–exclusion over groups of like columns, by how many of each are chosen."""
    with mp.workdps(330):
        chosen = product(*(range(count + 1) for count in counts))
        return float(
            sum((-1) ** sum(k) * math.prod(map(math.comb, counts, k)) * cdf_of_counts(k) for k in chosen)
        )


def check_gumbel_tree(tree, counts, q):
    """The leaves of `tree` are groups of `counts` columns."""

    def exponent(node, k):
        theta = mp.mpf(node[0])
        parts = (
            k[c] * (-mp.log1p(-q[c])) ** theta if isinstance(c, int) else exponent(c, k) ** theta
            for c in node[1]
        )
        return sum(parts) ** (1 / theta)

    def expanded(node):
        edges = np.cumsum([0, *counts]).tolist()
        groups = (range(edges[c], edges[c + 1]) if isinstance(c, int) else [expanded(c)] for c in node[1])
        return node[0], [child for group in groups for child in group]

    found = exceedance_probability(cc.HAC("gumbel", expanded(tree)), np.repeat(q, counts)[None])
    assert_allclose(found, grouped_survival(lambda k: mp.exp(-exponent(tree, k)), counts), rtol=1e-10)


@pytest.mark.parametrize("q", [(0.6, 0.9), (0.01, 0.02), (1e-12, 3e-12), (1e-30, 0.5)])
@pytest.mark.parametrize(
    ("tree", "counts"),
    [
        ((2.0, [0, 1]), (1, 1)),
        ((1 + 1e-12, [0, 1]), (1, 1)),
        ((1 + 1e-9, [0, 1]), (3, 17)),
        ((1.0, [0, (1.3, [1])]), (3, 2)),
        ((1.05, [0, (3.0, [1])]), (4, 16)),
        ((1.0001, [0, 1]), (1, 49)),
        ((1.5, [0, (1.5001, [1])]), (2, 2)),
        ((1.2, [(100.0, [0]), (40.0, [1])]), (2, 3)),
    ],
)
def test_gumbel_trees_keep_ten_digits_however_rare(tree, counts, q):
    check_gumbel_tree(tree, counts, q)


@settings(max_examples=15, derandomize=True, deadline=None)
@given(
    st.lists(st.floats(1, 8), min_size=3, max_size=3), st.lists(st.floats(-25, -0.01), min_size=4, max_size=4)
)
def test_any_gumbel_chain_keeps_ten_digits(thetas, logs):
    root, middle, deepest = sorted(thetas)
    check_gumbel_tree((root, [0, (middle, [1, (deepest, [2, 3])])]), (1, 1, 1, 1), np.exp(logs).tolist())


def test_a_row_does_not_depend_on_the_others():
    u = np.array([METALS_U, [0, *METALS_U[1:]], [0.999999, 0, 0, 0.5, 0]])
    assert_array_equal(ev.joint_survival(METALS, u), [ev.joint_survival(METALS, row) for row in u])


@pytest.mark.parametrize("q", [(0.3, 0.1, 0.2), (1e-13, 2e-13, 1e-13), (1e-14, 0.2, 0.1)])
@pytest.mark.parametrize(
    "copula", [*SMOOTH_CASES, MARSHALL_OLKIN, ev.Galambos(0.02), ev.HuslerReiss(0.12)], ids=repr
)
def test_every_extreme_value_family_keeps_its_digits(copula, q):
    q, cdf = q[: copula.dim], cdf_of(copula)
    exact = grouped_survival(
        lambda k: cdf(*(1 - mp.mpf(p) * on for p, on in zip(q, k, strict=True))), [1] * len(q)
    )
    # Only MM1 has to integrate by simulation, and only where the levels differ so widely.
    rtol = 0.01 if copula.dim > 2 and max(q) > 1e9 * min(q) else 1e-10
    assert_allclose(exceedance_probability(copula, np.array([q])), exact, rtol=rtol)


@pytest.mark.parametrize(("dim", "q"), [(3, 1e-14), (20, 1e-2), (20, 1e-12)])
@pytest.mark.parametrize("df", [None, 5.0])
def test_elliptical_copulas_keep_three_digits(df, dim, q):
    # With equal correlations the columns are independent given one factor and the scale.
    factor, scales = np.arange(-15, 5, 0.05), np.exp(np.arange(-12, 2.5, 0.05))

    def normal(limits):
        inside = special.ndtr(math.sqrt(2) * np.reshape(limits, (-1, 1)) - factor)
        return 0.05 * inside**dim @ stats.norm.pdf(factor)

    corr = 0.5 + 0.5 * np.eye(dim)
    if df is None:
        copula, exact = cc.Gaussian(corr), normal(special.ndtri(q))
    else:
        weights = 0.05 * scales * stats.chi.pdf(scales, df)
        copula, exact = cc.StudentT(corr, df), weights @ normal(stats.t.ppf(q, df) * scales / math.sqrt(df))
    assert_allclose(exceedance_probability(copula, np.full((1, dim), q)), exact, rtol=2e-3)


def test_other_copulas_do_not_cancel_in_twenty_dimensions():
    exact = grouped_survival(lambda k: (1 + k[0] * (mp.mpf(0.999) ** -2 - 1)) ** -0.5, [20])
    assert exact < 1e-35
    assert_allclose(ev.joint_survival(cc.Clayton(2.0, 20), np.full(20, 0.999)), exact, rtol=1e-3)


def test_a_mixture_is_the_sum_of_its_parts():
    mixture = cc.Mixture([cc.Gumbel(2.0), cc.Independence()], [1e-12, 1 - 1e-12])
    found = exceedance_probability(mixture, np.full((1, 2), 1e-12))
    assert_allclose(found, 1e-24 * (3 - math.sqrt(2)), rtol=1e-10)


def test_lost_digits_are_told():
    with pytest.warns(RuntimeWarning, match="few right digits"):
        ev.joint_survival(cc.Clayton(2.0), [1 - 1e-15] * 2)


def test_a_failure_areas_boundary_has_the_return_period():
    laws, copula = (
        [ev.GEV(0.024, 0.010, 0.188), ev.GEV(0.018, 0.008, -0.1)],
        ev.AsymmetricLogistic(3, 0.5, 0.9),
    )
    boundary = ev.failure_area(copula, laws, 5, PER_YEAR)
    u = np.column_stack([law.cdf(levels) for law, levels in zip(laws, boundary.T, strict=True)])
    assert_allclose(44 / 250 / (1 - u.sum(axis=1) + copula.cdf(u)), 5, rtol=1e-10)
    assert boundary[0, 1] == boundary[-1, 0] == 0
    assert (np.diff(boundary, axis=0) * [-1, 1] >= 0).all()


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        ((cc.Gumbel(2), [0.5, 1.0], 5), "column 1: that level is outside the support"),
        ((cc.Countermonotone(), [0.9, 0.9], 5), "never come together"),
        ((cc.Gumbel(2), [0.5, 0.5], 0), "blocks_per_year must be a positive"),
        ((cc.Gumbel(2), [0.5, np.nan], 5), "no NaN"),
        ((cc.Gumbel(2), [0.5], 5), "shape"),
        (("gumbel", [0.5, 0.5], 5), "Expected a copula"),
    ],
)
def test_what_has_no_return_period_is_refused(arguments, message):
    with pytest.raises(ValueError, match=message):
        cc.return_period(*arguments)


def test_a_move_below_its_distributions_support_restricts_nothing_and_is_told():
    maxima = stats.genextreme.rvs(-0.4, 0.03, 0.005, size=(200, 2), random_state=0)
    margins = fit_margins(np.stack([maxima, -maxima], axis=1).reshape(-1, 2), block=2)
    found = BlockModel(("A", "B"), margins, 12.0, "gumbel", "gumbel").assess({0: 0.001, 1: -0.08})
    assert "A: +0.10% is below the support of its fitted law" in found.status
    assert found.severity.years == found.alone[1]
    assert found.severity.dependence_share is None
