"""The * product against its algebra, the diffusion copulas against their processes, and paths."""

import json

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from numpy.testing import assert_allclose, assert_array_equal
from scipy import integrate, stats

import copula_core as cc
from copula_core.extremes.marshall_olkin import MarshallOlkin
from copula_core.markov import brownian_copula, ornstein_uhlenbeck_copula, paths, star

POINTS = np.array([[0.3, 0.7], [0.5, 0.5], [0.9, 0.2], [0.02, 0.05], [0.99, 0.995], [1e-5, 0.4]])
LOPSIDED = MarshallOlkin(0.3, 0.8)
steps = st.floats(1e-3, 3.0)


@given(steps, steps, steps, st.sampled_from([None, -1.0, 0.3, 2.0]))
def test_the_diffusion_copulas_satisfy_chapman_kolmogorov(s, first, second, speed):
    def copula(s, t):
        return brownian_copula(s, t) if speed is None else ornstein_uhlenbeck_copula(s, t, speed)

    r, t = s + first, s + first + second
    product, direct = star(copula(s, r), copula(r, t)), copula(s, t)
    assert_allclose(product.cdf(POINTS), direct.cdf(POINTS), atol=1e-8)
    assert_allclose(product.rosenblatt(POINTS), direct.rosenblatt(POINTS), atol=1e-8)
    assert_allclose(np.exp(product.logpdf(POINTS)), np.exp(direct.logpdf(POINTS)), rtol=1e-6, atol=1e-9)


def test_the_brownian_copula_is_the_integral_of_its_transition():
    def transition(w):
        return stats.norm.cdf((np.sqrt(3.0) * stats.norm.ppf(0.7) - stats.norm.ppf(w)) / np.sqrt(2.0))

    assert brownian_copula(1.0, 3.0).cdf([0.3, 0.7]) == pytest.approx(integrate.quad(transition, 0.0, 0.3)[0])


@pytest.mark.parametrize("speed", [-0.7, 1e-9, 1.5])
def test_the_ornstein_uhlenbeck_correlation_is_that_of_its_stochastic_integral(speed):
    def covariance(s, t):
        return integrate.quad(lambda x: np.exp(-speed * (s + t - 2.0 * x)), -1.0, s)[0]

    corr = covariance(0.5, 2.0) / np.sqrt(covariance(0.5, 0.5) * covariance(2.0, 2.0))
    assert ornstein_uhlenbeck_copula(0.5, 2.0, speed, start=-1.0).params == pytest.approx([corr])


def test_the_limits_of_the_diffusion_copulas():
    assert brownian_copula(0.0, 1.0).params == [0.0]
    assert isinstance(brownian_copula(1.0, 1.0), cc.Comonotone)
    assert ornstein_uhlenbeck_copula(1.0, 2.0, 1e4).params == [0.0]
    assert isinstance(ornstein_uhlenbeck_copula(1.0, 2.0, -1e4), cc.Comonotone)
    assert ornstein_uhlenbeck_copula(1.0, 3.0, 0.5, -np.inf).params == pytest.approx([np.exp(-1.0)])


@pytest.mark.parametrize(
    "copula", [cc.Clayton(8.0), cc.StudentT(-0.6, 3.0), cc.Gumbel(2.0), LOPSIDED], ids=repr
)
def test_the_bounds_and_independence_act_as_they_should(copula):
    u, v = POINTS.T
    for product in (star(copula, cc.Comonotone()), star(cc.Comonotone(), copula)):
        assert_allclose(product.cdf(POINTS), copula.cdf(POINTS), atol=1e-8)
    for product in (star(copula, cc.Independence()), star(cc.Independence(), copula)):
        assert_allclose(product.cdf(POINTS), u * v, atol=1e-9)
    mirrored = u - copula.cdf(np.column_stack([u, 1.0 - v]))
    assert_allclose(star(copula, cc.Countermonotone()).cdf(POINTS), mirrored, atol=1e-8)


def test_the_product_is_associative_but_not_commutative():
    a, b, c = cc.Clayton(2.0), cc.Gumbel(2.0), cc.Frank(-4.0)
    assert star(a, b, c).cdf(POINTS[0]) == pytest.approx(star(a, star(b, c)).cdf(POINTS[0]), abs=1e-9)
    assert abs(star(a, b).cdf(POINTS[0]) - star(b, a).cdf(POINTS[0])) > 1e-3
    assert_allclose(star(a, b).subcopula([1, 0]).cdf(POINTS), star(a, b).cdf(POINTS[:, ::-1]), atol=1e-10)


def test_a_product_is_a_copula_like_any_other():
    product, direct = star(cc.Gaussian(0.8), cc.Gaussian(-0.5)), cc.Gaussian(-0.4)
    assert_allclose(product.rho(), direct.rho(), atol=1e-9)
    assert_allclose(product.tau(), direct.tau(), atol=0.006)
    assert_allclose(product.inverse_rosenblatt(POINTS), direct.inverse_rosenblatt(POINTS), atol=1e-8)
    assert product.with_params([0.1, 0.2]).second.params == [0.2]
    assert repr(cc.from_dict(json.loads(json.dumps(product.to_dict())))) == repr(product)


def test_a_vine_steps_forward_whatever_its_order():
    pytest.importorskip("pyvinecopulib")
    vine = cc.fit("r-vine", cc.Clayton(3.0).sample(200, 0) * [1, -1] + [0, 1]).copula
    for copula in (vine, vine.subcopula([1, 0])):
        assert_allclose(star(copula, cc.Comonotone()).cdf(POINTS[:3]), copula.cdf(POINTS[:3]), atol=1e-3)


def test_draws_and_two_steps_of_a_path_have_the_products_distribution():
    product = star(LOPSIDED, cc.Clayton(3.0))
    chain = paths(lambda s, t: (product.first, product.second)[int(s)], stats.uniform(), [0, 1, 2], 50_000, 0)
    for u in (product.sample(50_000, 0), chain[:, [0, 2]]):
        assert_allclose((u[:, None] <= POINTS).all(axis=2).mean(axis=0), product.cdf(POINTS), atol=0.008)


def test_brownian_paths_have_the_covariance_min_s_t():
    times = np.array([0.0, 0.5, 1.0, 2.0])
    w = paths(brownian_copula, lambda t: stats.norm(scale=np.sqrt(t)) if t else 0.0, times, 40_000, 0)
    assert_allclose(np.cov(w.T), np.minimum.outer(times, times), atol=0.05)


def test_a_student_brownian_motion_has_student_margins_and_brownian_ranks():
    def student(t):
        return stats.t(4, scale=np.sqrt(t / 2))

    w = paths(brownian_copula, student, [1.0, 2.0, 4.0], 5000, 0)
    normal = paths(brownian_copula, stats.norm(), [1.0, 2.0, 4.0], 5000, 0)
    assert stats.kstest(w[:, 2], student(4.0).cdf).pvalue > 0.01
    assert_array_equal(w.argsort(axis=0), normal.argsort(axis=0))


def test_a_start_conditions_the_path():
    x = paths(cc.Gaussian(0.8), stats.norm(), range(3), 20_000, 0, start=2.0)
    assert_allclose(x.mean(axis=0), [2.0, 1.6, 1.28], atol=0.02)
    coin = paths(cc.Clayton(2.0), stats.bernoulli(0.3), range(2), 20_000, 0, start=0)
    assert (coin[:, 1] == 0).mean() == pytest.approx(cc.Clayton(2.0).cdf([0.7, 0.7]) / 0.7, abs=0.012)


@pytest.mark.parametrize(
    ("call", "message"),
    [
        (lambda: star(cc.Frank(1.0, dim=3), cc.Frank(1.0)), "two columns"),
        (lambda: star(cc.Comonotone(), cc.Frank(1.0)).logpdf([0.5, 0.5]), "no density"),
        (lambda: brownian_copula(2.0, 1.0), "0 ≤ s ≤ t"),
        (lambda: ornstein_uhlenbeck_copula(1.0, 2.0, 0.0, -np.inf), "stationary"),
        (lambda: paths(brownian_copula, stats.norm(), [2.0, 1.0], 5), "rise"),
        (lambda: paths(brownian_copula, lambda t: stats.norm(scale=t), [0.0, 1.0], 5), "time 0 has invalid"),
        (lambda: paths(cc.Frank(1.0), stats.expon(), [0, 1], 5, start=-1.0), "no probability"),
    ],
)
def test_bad_input_is_explained(call, message):
    with pytest.raises(ValueError, match=message):
        call()
