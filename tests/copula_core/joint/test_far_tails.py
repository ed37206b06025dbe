"""Joint and conditional distributions where a margin's cdf rounds to 0 or 1."""

from itertools import product
from types import SimpleNamespace

import mpmath as mp
import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from numpy.testing import assert_allclose
from scipy import special, stats

import copula_core as cc
from tests.copula_core.archimedean import definition
from tests.copula_core.copulas.cases import CORR, VINE, WITH_DENSITY
from tests.copula_core.extremes.definitions import cdf_of

pytestmark = pytest.mark.filterwarnings("error::RuntimeWarning")

NORM = stats.norm()
CORNERS = [(12, 12), (12, -12), (-12, 12), (-12, -12), (9, 0.5), (-0.5, 13)]


def archimedean(family, tree):
    return lambda *u: definition.cdf(family, tree, u)


def survival(cdf):
    return lambda u, v: u + v - 1 + cdf(1 - u, 1 - v)


def mixed(first, second):
    return lambda *u: first(*u) / 4 + 3 * second(*u) / 4


def exact_derivative(cdf, x, order):
    """The log of the copula's derivative in its first `order` columns, at the normal probabilities of x."""
    with mp.workdps(500):
        u = [mp.ncdf(value) for value in x]
        steps = [min(p, 1 - p) * mp.mpf(10) ** -15 for p in u[:order]]
        total = mp.fsum(
            (-1) ** (order - sum(corner))
            * cdf(*(p + c * step for p, c, step in zip(u, corner, steps, strict=False)), *u[order:])
            for corner in product((0, 1), repeat=order)
        )
        return float(mp.log(total / mp.fprod(steps)))


GUMBEL, CLAYTON = archimedean("gumbel", (2, [0, 1])), archimedean("clayton", (2, [0, 1]))
EXTREME = [
    cc.extremes.GumbelII(1.0),
    cc.extremes.Galambos(1.2),
    cc.extremes.HuslerReiss(0.5),
    cc.extremes.AsymmetricLogistic(3.0, 1.0, 0.9),
    cc.extremes.MM1(1.3, [[1, 2.0], [2.0, 1]], nu=[0.0, 0.5]),
    cc.extremes.Khoudraji(cc.extremes.Galambos(3.0), cc.Gumbel(1.3), 0.9, 0.4),
]
PAIRS = [
    (cc.Gumbel(2.0), GUMBEL),
    (cc.Clayton(2.0), CLAYTON),
    (cc.Joe(3.0), archimedean("joe", (3, [0, 1]))),
    (cc.Frank(-5.0), archimedean("frank", (-5, [0, 1]))),
    (cc.Survival(cc.Gumbel(2.0)), survival(GUMBEL)),
    (cc.Survival(cc.Clayton(2.0)), survival(CLAYTON)),
    (
        cc.Mixture([cc.Gumbel(2.0), cc.Survival(cc.Gumbel(2.0))], [0.25, 0.75]),
        mixed(GUMBEL, survival(GUMBEL)),
    ),
    *((copula, cdf_of(copula)) for copula in EXTREME),
]
NAMES = [repr(copula) for copula, _ in PAIRS]


@given(st.lists(st.floats(-60, 60), min_size=3, max_size=3))
def test_a_gaussian_copula_of_normals_is_multivariate_normal_in_every_corner(x):
    joint = cc.Joint(cc.Gaussian(CORR[:3, :3]), [NORM, stats.Normal(), NORM])
    assert joint.logpdf(x) == pytest.approx(stats.multivariate_normal(cov=CORR[:3, :3]).logpdf(x), rel=1e-8)


def test_the_upper_tail_mirrors_the_lower():
    joint = cc.Joint(cc.Gaussian(0.6), [NORM, NORM])
    assert_allclose(joint.logpdf([[12, 12], [-12, -12]]), -91.6147, atol=5e-5)


@pytest.mark.parametrize(("df", "size"), [(0.7, 1e40), (4, 1e6), (4, 1e50), (4, 1e90), (300, 25), (1e5, 40)])
def test_a_t_copula_of_t_margins_is_multivariate_t(df, size):
    x = size * np.array([[1, 1], [1, -1], [-1, -0.5], [0.9, 0]])
    peer = stats.multivariate_t(shape=[[1, 0.6], [0.6, 1]], df=df)
    joint = cc.Joint(cc.StudentT(0.6, df), [stats.t(df)] * 2)
    assert_allclose(joint.logpdf(x), peer.logpdf(x), rtol=1e-8)


@pytest.mark.parametrize(("copula", "cdf"), PAIRS, ids=NAMES)
def test_densities_and_conditionals_match_their_definitions(copula, cdf):
    joint, x = cc.Joint(copula, [NORM, NORM]), np.array(CORNERS)
    expected = np.array([exact_derivative(cdf, point, 2) for point in CORNERS])
    conditional = joint.conditional(1, {0: x[:, 0]})
    assert_allclose(joint.logpdf(x), expected + NORM.logpdf(x).sum(axis=1), atol=1e-7)
    assert_allclose(conditional.logpdf(x[:, 1]), expected + NORM.logpdf(x[:, 1]), atol=1e-7)
    if copula._exact_in_tails:
        log_cdf = [exact_derivative(cdf, point, 1) for point in CORNERS]
        assert_allclose(conditional.cdf(x[:, 1]), np.exp(log_cdf), rtol=1e-6)
    medians = conditional.ppf(0.5)
    at_medians = [exact_derivative(cdf, point, 1) for point in zip(x[:, 0].tolist(), medians, strict=True)]
    assert_allclose(np.exp(at_medians), 0.5, atol=1e-7)


@pytest.mark.parametrize("family", ["gumbel", "joe", "clayton", "frank"])
def test_a_hac_and_its_survival_form_match_the_definition(family):
    tree, x = (1.5, [(2.5, [0, 2]), 1]), np.array([(12, 12, 12), (12, -9, 10), (-12, 11, -11), (0, 9, 12)])
    expected = [exact_derivative(archimedean(family, tree), point, 3) for point in x.tolist()]
    for copula, sign in ((cc.HAC(family, tree), 1), (cc.Survival(cc.HAC(family, tree)), -1)):
        found = cc.Joint(copula, [NORM] * 3).logpdf(sign * x) - NORM.logpdf(x).sum(axis=1)
        assert_allclose(found, expected, atol=1e-7)


@pytest.mark.parametrize("copula", [copula for copula in WITH_DENSITY if copula._exact_in_tails], ids=repr)
def test_the_formulas_in_logits_agree_with_the_plain_ones_at_ordinary_points(copula):
    u = np.random.default_rng(0).uniform(0.001, 0.999, (50, copula.dim))
    assert_allclose(copula._far_logpdf(special.logit(u)), copula.logpdf(u), atol=1e-7)
    assert_allclose(copula._far_conditional_cdf(special.logit(u)), copula.rosenblatt(u)[:, -1], atol=1e-8)


def test_a_survival_copula_keeps_its_lower_tail_without_margins_too():
    copula, u = cc.Survival(cc.Gumbel(2.0)), NORM.cdf([-12, -11])
    assert copula.logpdf(u) == pytest.approx(exact_derivative(survival(GUMBEL), (-12, -11), 2))
    found = cc.Joint(copula, [NORM, NORM]).cdf([-12, -12])
    assert found == pytest.approx((2 - 2**0.5) * u[0], rel=1e-3, abs=0)


@pytest.mark.parametrize("value", [12.0, -12.0, 30.0])
def test_a_normal_given_a_far_value_is_normal(value):
    joint, peer = cc.Joint(cc.Gaussian(0.9), [NORM, NORM]), stats.norm(0.9 * value, 0.19**0.5)
    conditional, p = joint.conditional(1, {0: value}), np.array([1e-30, 0.01, 0.5, 1 - 1e-13])
    assert_allclose(conditional.ppf(p), peer.ppf(p), atol=1e-6)
    assert_allclose(conditional.cdf(peer.ppf(p)), p, rtol=1e-6)
    assert conditional.mean() == pytest.approx(peer.mean(), abs=1e-6)
    assert joint.sample(400, 0, {0: value})[:, 1].mean() == pytest.approx(peer.mean(), abs=0.1)


def test_a_t_given_two_far_values_is_t():
    corr, known = CORR[:3, :3], np.array([1e8, -3e7])
    slopes = np.linalg.solve(corr[:2, :2], corr[:2, 2])
    variance = (4 + known @ np.linalg.solve(corr[:2, :2], known)) / 6 * (1 - slopes @ corr[:2, 2])
    peer = stats.t(6, slopes @ known, variance**0.5)
    conditional = cc.Joint(cc.StudentT(corr, 4), [stats.t(4)] * 3).conditional(2, dict(enumerate(known)))
    x = peer.ppf([1e-9, 0.3, 0.99])
    assert_allclose(conditional.logpdf(x), peer.logpdf(x), rtol=1e-7)
    assert_allclose(conditional.ppf([1e-9, 0.3, 0.99]), x, rtol=1e-6)


@pytest.mark.parametrize(
    ("copula", "cdf"), [PAIRS[0], PAIRS[1], PAIRS[4]], ids=["gumbel", "clayton", "survival"]
)
def test_counts_far_in_the_upper_tail_keep_their_probability(copula, cdf):
    def up_to(k):
        return mp.gammainc(k + 1, 2, regularized=True) if k >= 0 else mp.mpf(10) ** -350

    counts = [(30, 30), (40, 2), (0, 35), (25, 28), (14, 13)]
    with mp.workdps(400):
        masses = [
            mp.fsum((-1) ** (a + b) * cdf(up_to(i - a), up_to(j - b)) for a in (0, 1) for b in (0, 1))
            for i, j in counts
        ]
        expected = [float(mp.log(mass)) for mass in masses]
    assert_allclose(cc.Joint(copula, [stats.poisson(2)] * 2).logpdf(counts), expected, atol=1e-5)


def test_independent_counts_multiply_beyond_the_smallest_double():
    margins, x = [stats.poisson(2), stats.binom(50, 0.1), stats.nbinom(3, 0.5)], [400, 50, 70]
    expected = sum(margin.logpmf(k) for margin, k in zip(margins, x, strict=True))
    assert cc.Joint(cc.Gaussian(0.0, 3), margins).logpdf(x) == pytest.approx(expected, abs=1e-5)


def test_a_far_count_given_a_continuous_value_is_an_ordered_probit():
    counts, k = stats.poisson(2), np.array([3, 25, 60])
    edges = (NORM.isf(counts.sf([k - 1, k])) - 0.6 * 1.0) / 0.8
    joint = cc.Joint(cc.Gaussian(0.6), [NORM, counts])
    assert_allclose(joint.conditional(1, {0: 1.0}).pdf(k), -np.diff(NORM.sf(edges), axis=0)[0], rtol=1e-6)
    median = joint.conditional(1, {0: 20.0}).ppf(0.5)
    assert counts.sf(median) <= NORM.sf(12) < counts.sf(median - 1)


@pytest.mark.parametrize("unit", [1e-6, 1e6])
def test_a_margin_without_a_survival_function_gets_its_tail_from_its_density(unit):
    full = stats.norm(0, unit)
    bare = SimpleNamespace(cdf=full.cdf, ppf=full.ppf, logpdf=full.logpdf)
    joint = cc.Joint(cc.Gaussian(0.9), [bare, bare])
    peer, x = stats.multivariate_normal(cov=[[1, 0.9], [0.9, 1]]), np.array([[12, 12], [7, -45]])
    assert_allclose(joint.logpdf(unit * x), peer.logpdf(x) - 2 * np.log(unit), rtol=1e-8)
    assert joint.quantile_regression(1, {0: 12 * unit}) == pytest.approx(10.8 * unit)


def test_a_cdf_that_collapses_far_above_the_median_is_not_believed():
    def cdf(x):
        return np.where(x > 10, 0.0, NORM.cdf(x))

    margin = SimpleNamespace(cdf=cdf, ppf=NORM.ppf, logpdf=NORM.logpdf)
    assert cc.Joint(cc.Gaussian(0.6), [margin] * 2).logpdf([12, 12]) == pytest.approx(-91.6147, abs=5e-5)


@pytest.mark.parametrize("copula", [VINE, cc.Survival(VINE), cc.Mixture([VINE, cc.Joe(2, 3)], [0.5, 0.5])])
def test_a_vine_warns_where_it_cannot_be_right(copula):
    joint = cc.Joint(copula, [NORM] * 3)
    assert np.isfinite(joint.logpdf([5, -5, 0]))
    for x in ([12, 0, 0], [0, -7, 0]):
        with pytest.warns(RuntimeWarning, match="Vine copula loses it to rounding"):
            joint.logpdf(x)
    with pytest.warns(RuntimeWarning, match="loses it to rounding"):
        joint.conditional(2, {1: 12.0}).ppf(0.5)
