"""The Joe family: dependence in the upper tail, and less than Gumbel's elsewhere."""

import math

import numpy as np

from copula_core.archimedean.copula import Archimedean
from copula_core.archimedean.generator import Generator
from copula_core.archimedean.logscale import (
    NEGLIGIBLE,
    cloglog,
    exp,
    expm1,
    inverse_cloglog,
    log,
    log1p,
    log1p_exp,
)
from copula_core.archimedean.sibuya import log_sibuya, log_sibuya_sums, sibuya_series, sibuya_slope
from copula_core.numerics.arrays import Array


class JoeGenerator(Generator):
    """ψ(t) = 1 − x^(1/θ) with x = 1 − e⁻ᵗ, θ ≥ 1. Its frailty is Sibuya's."""

    name = "joe"
    independence = 1.0
    strongest = 200.0

    @staticmethod
    def psi(log_t: float, theta: float) -> float:
        return -expm1(inverse_cloglog(log_t) / theta)

    @staticmethod
    def inverse(u: float, theta: float) -> tuple[float, float]:
        log_complement = log1p(-u)
        log_t = cloglog(theta * log_complement)
        return log_t, log(theta) + (theta - 1.0) * log_complement + exp(log_t)

    @staticmethod
    def inverse_of_logit(logit: float, theta: float) -> tuple[float, float]:
        log_complement = -log1p_exp(logit)
        # Near u = 0, e⁻ᵗ = θu to rounding.
        near_zero = logit + log(theta) < NEGLIGIBLE
        log_t = log(-logit - log(theta)) if near_zero else cloglog(theta * log_complement)
        return log_t, log(theta) + (theta - 1.0) * log_complement + exp(log_t)

    @staticmethod
    def derivative(log_t: float, theta: float) -> tuple[float, float, float]:
        # b = 1 and r = e⁻ᵗ/x.
        log_x = inverse_cloglog(log_t)
        log_r = -exp(log_t) - log_x
        return log_x / theta + log_r - log(theta), 0.0, log_r

    @staticmethod
    def recurrence(n: int, k: int, theta: float) -> tuple[float, float]:
        return k + 1.0, k + (theta - 1.0) / theta

    @staticmethod
    def nest(log_t: float, outer: float, inner: float) -> tuple[float, float, float]:
        alpha, t, log_x = outer / inner, exp(log_t), inverse_cloglog(log_t)
        # For large t, x rounds to 1, and g(t) = t − log α to the last digit.
        log_g = log(t - log(alpha)) if t > 40.0 else cloglog(alpha * log_x)
        return log_g, sibuya_slope(-t, log_x, alpha)[0], log_t

    @staticmethod
    def nest_series(log_step: Array, outer: float, inner: float, series: Array) -> None:
        sibuya_series(log_step, outer / inner, series)

    def tail_indices(self, theta: float) -> tuple[float, float]:
        return 0.0, theta

    def log_frailty(self, theta: float, uniforms: Array, rng: np.random.Generator) -> Array:
        return log_sibuya(1.0 / theta, uniforms[0])

    def log_nested_frailty(
        self, log_outer: Array, outer: float, inner: float, uniforms: Array, rng: np.random.Generator
    ) -> Array:
        return log_sibuya_sums(log_outer, outer / inner, math.inf, rng)


class Joe(Archimedean):
    """The Joe copula, whose dependence is concentrated in the upper tail (Joe 1993).

    C(u) = 1 − (1 − Π (1 − (1 − uᵢ)^θ))^(1/θ). The upper tail dependence is 2 − 2^(1/θ), as for the Gumbel
    copula, but the dependence elsewhere is weaker.

    Parameters
    ----------
    theta : float
        The strength of dependence, from 1 (independence) to 1e6.
    dim : int, default 2
        The number of columns.

    Attributes
    ----------
    theta : float
        The parameter θ.
    dim : int
        The number of columns.

    Examples
    --------
    >>> import copula_core as cc
    >>> copula = cc.Joe(2.0)
    >>> round(float(copula.cdf([0.5, 0.5])), 4)  # 1 − √7/4
    0.3386
    >>> round(float(copula.tau()[0, 1]), 4)  # 2 − π²/6
    0.3551
    """

    generator = JoeGenerator()
