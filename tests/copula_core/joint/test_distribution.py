import numpy as np
import pandas as pd
import pytest
from hypothesis import given
from hypothesis import strategies as st
from numpy.testing import assert_allclose, assert_array_equal
from scipy import integrate, stats

import copula_core as cc
from tests.copula_core.copulas.cases import CORR, VINE, vine

MEANS, SCALES = np.array([1.0, -2.0, 0.5]), np.array([0.5, 2.0, 1.0])
COVARIANCE = CORR[:3, :3] * np.outer(SCALES, SCALES)
NORMAL = cc.Joint(
    cc.Gaussian(CORR[:3, :3]),
    {"a": stats.norm(1, 0.5), "b": stats.Normal(mu=-2, sigma=2), "c": stats.norm(0.5)},
)


def normal_given(columns, values):
    """The mean and covariance of all columns given some."""
    slopes = np.linalg.solve(COVARIANCE[np.ix_(columns, columns)], COVARIANCE[columns])
    return MEANS + (np.array(values) - MEANS[columns]) @ slopes, COVARIANCE - COVARIANCE[:, columns] @ slopes


def test_normal_margins_in_a_gaussian_copula_are_multivariate_normal():
    x, peer = NORMAL.sample(20_000, 0), stats.multivariate_normal(MEANS, COVARIANCE, seed=0)
    assert_allclose(NORMAL.logpdf(x[:50]), peer.logpdf(x[:50]), atol=1e-9)
    assert_allclose(NORMAL.cdf(x[:5]), peer.cdf(x[:5]), atol=3e-5)
    assert_allclose(np.cov(x.T), COVARIANCE, atol=0.1)
    assert NORMAL.pdf(x[0]) == pytest.approx(peer.pdf(x[0]))
    assert NORMAL.cdf([1, np.inf, np.inf]) == 0.5


@given(st.floats(-4, 4), st.floats(-4, 4), st.floats(1e-4, 1 - 1e-4))
def test_conditionals_of_a_normal_are_normal(a, c, p):
    values = MEANS[[2, 0]] + SCALES[[2, 0]] * [c, a]
    mean, covariance = normal_given([2, 0], values)
    conditional, peer = (
        NORMAL.conditional("b", {"c": values[0], 0: values[1]}),
        stats.norm(mean[1], covariance[1, 1] ** 0.5),
    )
    x = peer.ppf(p)
    assert_allclose(
        [conditional.ppf(p), conditional.cdf(x), conditional.pdf(x)],
        [x, p, peer.pdf(x)],
        rtol=1e-6,
        atol=1e-6,
    )


def test_given_values_that_are_absurd_together_are_still_used():
    joint = cc.Joint(cc.Gaussian([[1, 0.95, 0.3], [0.95, 1, 0.4], [0.3, 0.4, 1]]), [stats.norm()] * 3)
    slopes = np.linalg.solve(joint.copula.corr[:2, :2], [0.3, 0.4])
    assert joint.quantile_regression(2, {0: -2, 1: 2}) == pytest.approx(slopes @ [-2, 2])


def test_regression_curves_broadcast():
    a, levels = np.linspace(0, 2, 5), np.array([[0.05], [0.95]])
    mean, covariance = normal_given([0], a[:, None])
    expected = mean[:, 1] + covariance[1, 1] ** 0.5 * stats.norm.ppf(levels)
    assert_allclose(NORMAL.quantile_regression("b", {"a": a}, levels), expected, atol=1e-9)
    conditional = NORMAL.conditional("b", {"a": a})
    assert_allclose(conditional.mean(), mean[:, 1], atol=1e-6)
    assert_allclose(conditional.sample(1000, 0).mean(axis=0), mean[:, 1], atol=0.2)
    assert_array_equal(conditional.ppf([[0], [1]])[:, 0], [-np.inf, np.inf])


def test_clayton_quantile_regression_has_its_closed_form():
    joint, x = cc.Joint(cc.Clayton(2), [stats.expon(), stats.t(4)]), np.array([0.01, 1.0, 5.0])
    v = ((0.1 ** (-2 / 3) - 1) * stats.expon.cdf(x) ** -2 + 1) ** -0.5
    assert_allclose(joint.quantile_regression(1, {0: x}, 0.1), stats.t.ppf(v, 4), rtol=1e-9)


def test_draws_given_a_column_have_the_conditional_law():
    x, (mean, covariance) = NORMAL.sample(5000, 0, given={"b": -6.0}), normal_given([1], [-6.0])
    assert_array_equal(x[:, 1], -6.0)
    assert_allclose(x.mean(axis=0), mean, atol=0.05)
    assert_allclose(np.cov(x.T), covariance, atol=0.06)


def test_the_middle_of_a_vine_is_conditioned_by_integration():
    copula = vine(
        [[2, 2, 2], [1, 1, 0], [3, 0, 0]], (0, 0, "gaussian", 0, [0.8]), (0, 1, "gaussian", 0, [0.9])
    )
    twin = cc.Gaussian([[1, 0.9, 0.72], [0.9, 1, 0.8], [0.72, 0.8, 1]])
    conditional, peer = (
        cc.Joint(c, [stats.norm()] * 3).conditional(1, {0: -1.0, 2: [0.0, -2.0]}) for c in (copula, twin)
    )
    assert not conditional._has_formula
    for method, argument in (("cdf", -1.2), ("pdf", -1.2), ("ppf", 0.01)):
        assert_allclose(getattr(conditional, method)(argument), getattr(peer, method)(argument), rtol=1e-6)


@pytest.mark.parametrize(
    "copula", [VINE, cc.Survival(cc.Joe(2, 3)), cc.HAC("gumbel", (1.3, [(2.5, [0, 2]), 1]))], ids=repr
)
def test_a_conditional_cdf_is_the_integral_of_the_joint_density(copula):
    joint, x = cc.Joint(copula, [stats.norm()] * 3), np.linspace(-6, 6, 1201)
    density = joint.pdf(np.column_stack([x, np.full_like(x, 0.5), np.full_like(x, -1.0)]))
    expected = integrate.simpson(density[:551], x=x[:551]) / integrate.simpson(density, x=x)
    assert joint.conditional(0, {1: 0.5, 2: -1.0}).cdf(-0.5) == pytest.approx(expected, abs=1e-6)


@pytest.mark.parametrize(("rho", "expected"), [(0.5, 0.09454), (-0.5, 0.01356)])
def test_poisson_margins_give_the_published_table(rho, expected):
    joint = cc.Joint(cc.Gaussian(rho), [stats.poisson(1), stats.poisson(2)])
    assert joint.pdf([0, 0]) == pytest.approx(expected, abs=5e-6)
    assert joint.pdf([[k, 3] for k in range(12)]).sum() == pytest.approx(stats.poisson.pmf(3, 2), abs=1e-7)
    assert joint.pdf([0.5, 1]) == 0


def test_a_discrete_column_given_a_continuous_one_is_a_probit():
    joint = cc.Joint(cc.Gaussian(0.6), [stats.norm(), stats.bernoulli(0.2)])
    expected = stats.norm.sf((stats.norm.ppf(0.8) - 0.6) / 0.8)
    conditional = joint.conditional(1, {0: 1.0})
    assert_allclose([conditional.pdf(1), conditional.mean()], expected, atol=1e-7)
    with pytest.raises(ValueError, match="all continuous or all discrete"):
        joint.pdf([0, 1])
    with pytest.raises(ValueError, match="is discrete"):
        joint.conditional(0, {1: 1})


def test_a_table_is_matched_by_column_name():
    x = pd.DataFrame(NORMAL.sample(3, 0), columns=list("abc"))
    assert_array_equal(NORMAL.logpdf(x[["c", "a", "b"]]), NORMAL.logpdf(x.to_numpy()))


def test_outside_the_support_the_density_is_zero():
    assert cc.Joint(cc.Clayton(2), [stats.expon(), stats.norm()]).pdf([-1, 0]) == 0


@pytest.mark.parametrize(
    ("mistake", "complaint"),
    [
        (lambda: cc.Joint(cc.Frank(2), [stats.norm()]), "2 margins"),
        (lambda: cc.Joint(cc.Frank(2), [stats.t, stats.t]), "all its parameters"),
        (lambda: cc.Joint("frank", []), "takes a copula"),
        (lambda: NORMAL.cdf([0, 0]), "shape"),
        (lambda: NORMAL.pdf([0, 0, np.nan]), "NaN"),
        (lambda: NORMAL.conditional("z", {"a": 0}), "no column 'z'"),
        (lambda: NORMAL.conditional("a", {"a": 0}), "other than"),
        (lambda: NORMAL.conditional("a", {"b": 1e6}), "Check its unit"),
        (lambda: NORMAL.quantile_regression("a", {"b": 0}, 95), "such as 0.05"),
    ],
)
def test_mistakes_are_refused_with_the_remedy(mistake, complaint):
    with pytest.raises(ValueError, match=complaint):
        mistake()
