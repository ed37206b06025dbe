"""Dependence measures, fits and refusals of the flat copulas."""

import mpmath as mp
import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from numpy.testing import assert_allclose
from scipy import integrate, stats

from copula_core.archimedean.clayton import Clayton
from copula_core.archimedean.copula import Archimedean
from copula_core.archimedean.estimate import ArchimedeanEstimator
from copula_core.archimedean.families import FLAT_COPULAS, GENERATORS
from copula_core.archimedean.frank import Frank
from copula_core.archimedean.generator import Generator
from copula_core.archimedean.gumbel import Gumbel
from copula_core.archimedean.joe import Joe
from copula_core.fitting.ranks import pseudo_obs
from copula_core.status import Cause
from tests.support import ecb_returns, reference


@pytest.mark.parametrize("name", GENERATORS)
@pytest.mark.parametrize("tau", [1e-5, 0.3, 0.9, 0.985])
def test_closed_forms_of_tau_agree_with_the_integral_and_invert(name, tau):
    generator = GENERATORS[name]
    assert_allclose(Generator.tau(generator, generator.theta(tau)), tau, atol=1e-10, rtol=0)


@pytest.mark.parametrize("theta", [-30.0, -2.0, 0.01, 5.0, 150.0])
def test_frank_tau_and_rho_are_the_debye_formulas(theta):
    first, second = (
        float(k * mp.quad(lambda t, k=k: t**k / mp.expm1(t), [0, theta / 10, theta]) / theta**k)
        for k in (1, 2)
    )
    assert_allclose(Frank(theta).tau()[0, 1], 1 + 4 * (first - 1) / theta, atol=1e-11)
    assert_allclose(Frank(theta).rho()[0, 1], 1 + 12 * (second - first) / theta, atol=1e-10)


@pytest.mark.parametrize("theta", [1.1, 3.0, 80.0])
def test_joe_tau_and_gumbel_rho_are_their_formulas(theta):
    tau = 1 + 2 / (2 - theta) * (mp.digamma(2) - mp.digamma(2 / theta + 1))
    assert_allclose(Joe(theta).tau()[0, 1], float(tau), atol=1e-11)
    half = integrate.quad(
        lambda w: (1 + (w**theta + (1 - w) ** theta) ** (1 / theta)) ** -2, 0, 0.5, epsabs=1e-13
    )
    assert_allclose(Gumbel(theta).rho()[0, 1], 24 * half[0] - 3, atol=1e-8)


@pytest.mark.parametrize("name", GENERATORS)
def test_tail_dependence_is_the_limit_of_the_cdf(name):
    copula = FLAT_COPULAS[name](GENERATORS[name].theta(0.4))
    lower, upper = copula.tail_dependence()
    assert_allclose(copula.cdf([1e-100, 1e-100]) / 1e-100, lower[0, 1], atol=1e-6)
    assert_allclose(2 - (1 - copula.cdf([1 - 1e-7] * 2)) / 1e-7, upper[0, 1], atol=1e-5)


def test_kendall_distribution_of_gumbel_is_its_formula():
    v = np.array([1e-9, 0.2, 0.9, 1.0])
    for theta in (1.0, 2.5):
        assert_allclose(Gumbel(theta).kendall_distribution(v), v - v * np.log(v) / theta, rtol=1e-12)
    assert Gumbel(2.5).kendall_distribution(0.0) == 0.0


@pytest.mark.parametrize("copula", [Clayton(1.0, 5), Joe(2.0, 4), Frank(-5.0), Frank(0.0, 3)], ids=repr)
def test_kendall_distribution_is_the_law_of_the_cdf(copula):
    assert stats.kstest(copula.cdf(copula.sample(20_000, 0)), copula.kendall_distribution).pvalue > 1e-3


@pytest.mark.parametrize(
    "case", [case for case in reference("ecb_fits")["copulas"] if case["model"] in GENERATORS], ids=str
)
def test_fits_to_the_ecb_rates(case):
    found = ArchimedeanEstimator(case["model"]).estimate(np.asarray(pseudo_obs(ecb_returns())))
    assert_allclose(found.loglik, case["loglik"], atol=1e-6, rtol=0)
    assert_allclose(found.copula.params, case["params"], rtol=1e-5)
    assert found.status == "ok"


@given(st.sampled_from(list(GENERATORS)), st.floats(0.0, 0.97), st.integers(5, 300), st.integers(2, 4))
def test_no_theta_is_more_likely_than_the_fit(name, tau, rows, dim):
    u = Gumbel(1 / (1 - tau), dim).sample(rows, rows)
    found = ArchimedeanEstimator(name).estimate(u)
    nearby = found.copula.theta * np.array([0.5, 0.9, 0.999, 1.001, 1.1, 2.0]) + 1e-4
    for theta in np.clip(nearby, *GENERATORS[name].bounds(dim)):
        assert found.copula.with_params([theta]).logpdf(u).sum() <= found.loglik + 1e-7


def test_itau_inverts_the_mean_tau():
    u = Clayton(2.0, 3).sample(400, 0)
    tau = np.mean([stats.kendalltau(u[:, i], u[:, j]).statistic for i, j in ((0, 1), (0, 2), (1, 2))])
    assert_allclose(ArchimedeanEstimator("clayton").estimate(u, "itau").copula.theta, 2 * tau / (1 - tau))


@pytest.mark.parametrize("name", GENERATORS)
@pytest.mark.parametrize("method", [None, "itau"])
def test_fits_that_reach_a_bound_say_so(name, method):
    estimator, u = ArchimedeanEstimator(name), Frank(-4.0).sample(300, 0)
    negative = estimator.estimate(np.column_stack([u, 1 - u[:, 0], 1 - u[:, 1]]), method)
    assert (negative.status, negative.loglik) == ("negative dependence: fitted as independence", 0.0)
    assert estimator.estimate(u[:, [0, 0]], method).status == Cause.THETA_AT_BOUND.status()
    pair = estimator.estimate(u, method)
    if GENERATORS[name].mirrors:
        assert (pair.status, pair.copula.theta) == ("ok", pytest.approx(-4.0, abs=1.0))
        assert (
            estimator.estimate(np.column_stack([u[:, 0], 1 - u[:, 0]]), method).status
            == Cause.THETA_AT_BOUND.status()
        )
    else:
        assert pair.status == Cause.NEGATIVE_DEPENDENCE.status()


@pytest.mark.parametrize(
    ("build", "message"),
    [
        (lambda: Gumbel(0.9), "from 1 to"),
        (lambda: Clayton(-0.1, 3), "independence at 0"),
        (lambda: Frank(-1.0, 3), "in 3 dimensions"),
        (lambda: Joe(np.nan), "must be a number"),
        (lambda: Joe(np.inf), "must be a number"),
        (lambda: Joe("2"), "must be a number"),
        (lambda: Joe([2.0, 3.0]), "must be a number"),
        (lambda: Joe(2.0, 1), "2 or more"),
        (lambda: Joe(2.0, 2.5), "whole number"),
        (lambda: Archimedean.from_dict({"family": "joe", "dim": 2}), "lacks theta"),
        (lambda: ArchimedeanEstimator("gumble"), "Choose from clayton"),
    ],
)
def test_bad_input_is_refused(build, message):
    with pytest.raises(ValueError, match=message):
        build()
