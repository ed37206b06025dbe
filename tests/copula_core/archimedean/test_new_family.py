"""A family that gives only what a generator must gets everything else from the generic code."""

import numpy as np
import pytest
from numpy.testing import assert_allclose

from copula_core.archimedean.copula import Archimedean
from copula_core.archimedean.families import FLAT_COPULAS
from copula_core.archimedean.generator import Generator
from copula_core.archimedean.logscale import exp, expm1, log, log1p
from copula_core.hac.copula import HAC
from copula_core.hac.estimate import HACEstimator
from tests.copula_core.archimedean import definition


class AliMikhailHaqGenerator(Generator):
    """ψ(t) = (1 − θ)/(eᵗ − θ), and g(t) = log(eᵗ − c) − log(1 − c) with c = (inner − outer)/(1 − outer)."""

    name = "amh"
    independence = 0.0
    strongest = 0.999

    @staticmethod
    def psi(log_t, theta):
        return (1.0 - theta) / (exp(exp(log_t)) - theta)

    @staticmethod
    def inverse(u, theta):
        excess = (1.0 - theta) * (1.0 - u) / u
        return log(log1p(excess)), log(1.0 - theta) - 2.0 * log(u) - log1p(excess)

    @staticmethod
    def derivative(log_t, theta):
        t = exp(log_t)
        log_x = log1p(-theta * exp(-t))
        return log(1.0 - theta) - t - 2.0 * log_x, -log_x, log(theta) - t

    @staticmethod
    def recurrence(n, k, theta):
        return k + 1.0, float(n - k)

    @staticmethod
    def nest(log_t, outer, inner):
        t, c = exp(log_t), (inner - outer) / (1.0 - outer)
        return log(log1p(expm1(t) / (1.0 - c))), -log1p(-c * exp(-t)), log(min(t - log(c), 700.0))

    @staticmethod
    def nest_series(log_step, outer, inner, series):
        # g′ = 1/(1 − ze^(hs)) with z = e⁻ʰ, so g′ times that denominator is constant.
        for row in range(len(log_step)):
            h = exp(log_step[row])
            series[0, row] = 1.0
            for k in range(1, len(series)):
                series[k, row], term = 0.0, 1.0 / expm1(h)
                for j in range(1, k + 1):
                    term *= h / j
                    series[k, row] += term * series[k - j, row]

    def tail_indices(self, theta):
        return 0.0, 1.0


class AliMikhailHaq(Archimedean):
    generator = AliMikhailHaqGenerator()


@pytest.fixture
def copula(monkeypatch):
    monkeypatch.setitem(FLAT_COPULAS, "amh", AliMikhailHaq)
    return HAC("amh", (0.3, [(0.9, [0, 2, 3]), 1]))


def test_its_density_and_tau_are_right(copula):
    u = [0.2, 0.7, 0.35, 0.1]
    assert_allclose(copula.logpdf(u), definition.logpdf("amh", copula.tree, u), atol=1e-12)
    assert_allclose(copula.tau()[0, 2], 1 - 2 * (0.9 + 0.1**2 * np.log(0.1)) / (3 * 0.9**2))


def test_it_is_sampled_without_frailties_and_fitted(copula):
    found = HACEstimator("amh").estimate(copula.sample(3000, 0), "penalized").copula
    assert found.structure == copula.structure
    assert_allclose(found.params, copula.params, atol=0.1)
