"""The Gumbel family: dependence in the upper tail."""

import math

import numpy as np

from copula_core.archimedean.copula import Archimedean
from copula_core.archimedean.density import filled
from copula_core.archimedean.generator import Generator
from copula_core.archimedean.logscale import exp, log, log1p_exp, log_minus_log
from copula_core.archimedean.stable import log_stable, power_series
from copula_core.numerics.arrays import Array
from copula_core.numerics.jit import kernel


@kernel
def _flat_log_density(theta: float, u: Array) -> Array:
    """ln(r e⁻ʳ P(r) t⁻ᵈ Π yᵢ^(θ − 1)/uᵢ), with y = −ln u, t = Σ yᵢ^θ and r = t^(1/θ).

    P(r) is r + θ − 1 in two dimensions, and r² + 3(θ − 1)r + (θ − 1)(2θ − 1) in three.
    """
    rows, dim = u.shape
    log_y, largest = np.empty((dim, rows)), filled(rows, -math.inf)
    sums, total, above = filled(rows, 0.0), filled(rows, 0.0), theta - 1.0
    for column in range(dim):
        for row in range(rows):
            log_y[column, row] = u[row, column]
        for row in range(rows):
            y = -log(log_y[column, row])
            log_y[column, row] = log(y)
            largest[row] = max(largest[row], log_y[column, row])
            total[row] += y + above * log_y[column, row]
    for column in range(dim):
        for row in range(rows):
            sums[row] += exp(theta * (log_y[column, row] - largest[row]))
    for row in range(rows):
        log_r = largest[row] + log(sums[row]) / theta
        r = exp(log_r)
        polynomial = r + above if dim == 2 else r * (r + 3.0 * above) + above * (theta + above)
        total[row] += log(polynomial) - r + (1.0 - dim * theta) * log_r
    return total


class GumbelGenerator(Generator):
    """ψ(t) = exp(−t^(1/θ)), θ ≥ 1. Its frailty is positive stable, and g(t) = t^(outer/inner)."""

    name = "gumbel"
    independence = 1.0
    strongest = 100.0
    max_stable = True

    @staticmethod
    def psi(log_t: float, theta: float) -> float:
        return exp(-exp(log_t / theta))

    @staticmethod
    def inverse(u: float, theta: float) -> tuple[float, float]:
        y = -log(u)
        log_y = log(y)
        return theta * log_y, log(theta) + (theta - 1.0) * log_y + y

    @staticmethod
    def inverse_of_logit(logit: float, theta: float) -> tuple[float, float]:
        log_y = log_minus_log(logit)
        return theta * log_y, log(theta) + (theta - 1.0) * log_y + log1p_exp(-logit)

    @staticmethod
    def derivative(log_t: float, theta: float) -> tuple[float, float, float]:
        # b = 1/t and r = t^(1/θ).
        log_r = log_t / theta
        return log_r - exp(log_r) - log_t - log(theta), -log_t, log_r

    @staticmethod
    def recurrence(n: int, k: int, theta: float) -> tuple[float, float]:
        return (n * (theta - 1.0) + (n - k - 1)) / theta, 1.0 / theta

    @staticmethod
    def nest(log_t: float, outer: float, inner: float) -> tuple[float, float, float]:
        alpha = outer / inner
        return alpha * log_t, log(alpha) + (alpha - 1.0) * log_t, log_t

    @staticmethod
    def nest_series(log_step: Array, outer: float, inner: float, series: Array) -> None:
        power_series(outer / inner, series)

    def tail_indices(self, theta: float) -> tuple[float, float]:
        return 0.0, theta

    def tau(self, theta: float) -> float:
        return 1.0 - 1.0 / theta

    def flat_log_density(self, theta: float, u: Array) -> Array | None:
        # At independence the general method gives exactly 0, where the closed form leaves a rounding error.
        return _flat_log_density(theta, u) if u.shape[1] <= 3 and theta >= 1.01 else None

    def log_frailty(self, theta: float, uniforms: Array, rng: np.random.Generator) -> Array:
        return log_stable(1.0 / theta, uniforms)

    def log_nested_frailty(
        self, log_outer: Array, outer: float, inner: float, uniforms: Array, rng: np.random.Generator
    ) -> Array:
        return log_outer * (inner / outer) + self.log_frailty(inner / outer, uniforms, rng)


class Gumbel(Archimedean):
    """The Gumbel copula, whose dependence is strongest in the upper tail (Gumbel 1960).

    C(u) = exp(−(Σ (−ln uᵢ)^θ)^(1/θ)). Kendall's tau is 1 − 1/θ, and the upper tail dependence is 2 − 2^(1/θ).
    For dependence in the lower tail, use `Survival(Gumbel(theta))`.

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
    >>> copula = cc.Gumbel(2.0)
    >>> round(float(copula.cdf([0.5, 0.5])), 4), float(copula.tau()[0, 1])  # 2^(−√2) and 1 − 1/2
    (0.3752, 0.5)
    """

    generator = GumbelGenerator()
