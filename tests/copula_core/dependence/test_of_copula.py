"""The measures of copulas, against closed forms and against large samples."""

import numpy as np
import pytest
from numpy.testing import assert_allclose
from scipy import integrate, special

import copula_core as cc
from copula_core.copulas.base import NoClosedFormError
from copula_core.dependence import profile
from copula_core.dependence.evaluation import Evaluator
from copula_core.dependence.summary import MEASURES

dependence = cc.dependence


class Opaque(cc.Gaussian):
    """Like a vine, it cannot give the copula of a pair."""

    def subcopula(self, columns):
        raise NoClosedFormError


@pytest.mark.parametrize("r", [-0.8, 0.3, 0.99])
def test_a_gaussian_copula_has_its_closed_forms(r):
    found = dependence.measures(cc.Gaussian(r))
    rho = 6 / np.pi * np.arcsin(r / 2)
    expected = {
        "pearson": r,
        "blomqvist": 2 / np.pi * np.arcsin(r),
        "gini": 2 / np.pi * (np.arcsin((1 + r) / 2) - np.arcsin((1 - r) / 2)),
        "spearman": rho,
        "schweizer_wolff": abs(rho),
    }
    for name, value in expected.items():
        assert getattr(found, name)[0, 1] == pytest.approx(value, abs=1e-6), name


def test_hoeffding_equals_adaptive_integration():
    integral = integrate.dblquad(lambda u, v: (u * v / (u + v - u * v) - u * v) ** 2, 0, 1, 0, 1)[0]
    assert dependence.hoeffding(cc.Clayton(1.0))[0, 1] == pytest.approx(90 * integral, abs=1e-7)


@pytest.mark.parametrize(
    ("copula", "concordance", "tail"),
    [(cc.Comonotone(), 1, 1), (cc.Independence(), 0, 0.05), (cc.Countermonotone(), -1, 0)],
    ids=repr,
)
def test_the_bounds_and_independence_mark_the_scales(copula, concordance, tail):
    found = dependence.measures(copula)
    expected = [concordance] * 5 + [abs(concordance)] * 2 + [tail] * 2
    assert_allclose([getattr(found, name)[0, 1] for name in MEASURES], expected, atol=1e-6)


def test_every_copula_lies_between_the_frechet_bounds():
    u = np.random.default_rng(0).random((50, 3))
    lower, upper = dependence.frechet_bounds(u)
    assert_allclose(lower, np.maximum(u.sum(axis=1) - 2, 0), atol=1e-15)
    assert_allclose(upper, cc.Comonotone(3).cdf(u))


@pytest.mark.parametrize(
    "copula",
    [
        cc.HAC("gumbel", (1.3, [(2.5, [0, 2]), 1])),
        cc.Mixture([cc.StudentT(-0.6, 3), cc.Survival(cc.Joe(3.0))], [0.5, 0.5]),
    ],
    ids=repr,
)
def test_a_copula_agrees_with_a_sample_of_it(copula):
    x = special.ndtri(copula._quasi_sample(4096, np.random.default_rng(1)))
    ours, sampled = dependence.measures(copula), dependence.measures(x)
    for name in MEASURES:
        assert_allclose(getattr(ours, name), getattr(sampled, name), atol=0.06 if "tail" in name else 0.02)
    w = np.linspace(0, 1, 21)
    assert_allclose(
        dependence.kendall_distribution(copula, w), dependence.kendall_distribution(x, w), atol=0.02
    )


def test_tail_curves_tend_to_the_tail_coefficients():
    assert dependence.tail_curve(cc.Clayton(2.0), 1e-6)[0, 1] == pytest.approx(2**-0.5)
    assert dependence.tail_curve(cc.Gumbel(2.0), 1 - 1e-6, "upper")[0, 1] == pytest.approx(
        2 - 2**0.5, abs=1e-5
    )


def test_simulation_gives_kendalls_distribution_and_the_cdf():
    w = np.linspace(0.01, 1, 30)
    assert_allclose(dependence.kendall_distribution(cc.Clayton(2.0), w), w + w * (1 - w**2) / 2)
    assert_allclose(dependence.kendall_distribution(cc.Gaussian(0.0), w), w - w * np.log(w), atol=0.004)
    u = np.random.default_rng(0).random((200, 5)) ** 0.4
    assert_allclose(Evaluator(cc.Gaussian(0.0, 5)).cdf(u), u.prod(axis=1), atol=0.004)


def test_a_copula_without_pair_copulas_is_measured_by_its_draws():
    corr = [[1, 0.6, -0.3], [0.6, 1, 0.1], [-0.3, 0.1, 1]]
    drawn, exact = dependence.measures(Opaque(corr)), dependence.measures(cc.Gaussian(corr))
    for name in MEASURES:
        assert_allclose(getattr(drawn, name), getattr(exact, name), atol=0.01, err_msg=name)


def test_the_profile_of_chosen_pairs_is_that_of_those_pairs():
    measures, curves = profile.copula_profile(cc.HAC("clayton", (0.5, [(3.0, [0, 2]), 1])), [(0, 2), (0, 1)])
    for theta, column, curve in zip((3.0, 0.5), (2, 1), curves, strict=True):
        u, w = profile.LOWER_U, profile.KENDALL_W
        assert_allclose(curve.lower, (2 - u**theta) ** (-1 / theta))
        assert_allclose(curve.kendall, w + w * (1 - w**theta) / theta, atol=0.004)
        assert measures.blomqvist[0, column] == pytest.approx(4 * (2 * 2**theta - 1) ** (-1 / theta) - 1)
