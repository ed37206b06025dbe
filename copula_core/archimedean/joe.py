"""The Joe family: dependence in the upper tail, and less than Gumbel's elsewhere."""

import math

import numpy as np

from copula_core.archimedean.copula import Archimedean
from copula_core.archimedean.generator import Generator
from copula_core.archimedean.logscale import cloglog, inverse_cloglog
from copula_core.archimedean.sibuya import log_sibuya, log_sibuya_sums, sibuya_series
from copula_core.numerics.arrays import Array


class JoeGenerator(Generator):
    """ψ(t) = 1 − x^(1/θ) with x = 1 − e⁻ᵗ, θ ≥ 1. Its frailty is Sibuya's."""

    name = "joe"
    independence = 1.0
    strongest = 200.0

    @staticmethod
    def psi(log_t: float, theta: float) -> float:
        return -math.expm1(inverse_cloglog(log_t) / theta)

    @staticmethod
    def inverse(u: float, theta: float) -> tuple[float, float]:
        log_complement = math.log1p(-u)
        log_t = cloglog(theta * log_complement)
        return log_t, math.log(theta) + (theta - 1.0) * log_complement + math.exp(log_t)

    @staticmethod
    def derivative(log_t: float, theta: float) -> tuple[float, float, float]:
        # b = 1 and r = e⁻ᵗ/x.
        log_x = inverse_cloglog(log_t)
        log_r = -math.exp(log_t) - log_x
        return log_x / theta + log_r - math.log(theta), 0.0, log_r

    @staticmethod
    def recurrence(n: int, k: int, theta: float) -> tuple[float, float]:
        return k + 1.0, k + (theta - 1.0) / theta

    @staticmethod
    def nest(log_t: float, outer: float, inner: float, n: int, series: Array) -> tuple[float, float, float]:
        alpha, t, log_x = outer / inner, math.exp(log_t), inverse_cloglog(log_t)
        log_slope, log_step = sibuya_series(-t, log_x, alpha, n, series)
        # Far out x rounds to 1, and g(t) = t − log α to the last digit.
        log_g = math.log(t - math.log(alpha)) if t > 40.0 else cloglog(alpha * log_x)
        return log_g, log_slope, log_step

    def tail_indices(self, theta: float) -> tuple[float, float]:
        return 0.0, theta

    def log_frailty(self, theta: float, uniforms: Array, rng: np.random.Generator) -> Array:
        return log_sibuya(1.0 / theta, uniforms[0])

    def log_nested_frailty(
        self, log_outer: Array, outer: float, inner: float, uniforms: Array, rng: np.random.Generator
    ) -> Array:
        return log_sibuya_sums(log_outer, outer / inner, math.inf, rng)


class Joe(Archimedean):
    """C(u) = 1 − (1 − Π (1 − (1 − uᵢ)^θ))^(1/θ), θ ≥ 1 (Joe 1993)."""

    generator = JoeGenerator()
