"""The Clayton family: dependence in the lower tail."""

import math

import numpy as np

from copula_core.archimedean.copula import Archimedean
from copula_core.archimedean.density import filled
from copula_core.archimedean.generator import Generator
from copula_core.archimedean.logscale import (
    FLAT_LOGIT,
    exp,
    log,
    log1p_exp,
    log_abs_expm1,
)
from copula_core.archimedean.negative_clayton import NegativeClayton
from copula_core.archimedean.stable import log_tilted_stable, power_series
from copula_core.numerics.arrays import Array
from copula_core.numerics.jit import kernel


@kernel
def _flat_log_density(theta: float, u: Array) -> Array:
    """Σ ln(1 + kθ) + (θ + 1) Σ yᵢ − (d + 1/θ) ln(Σ exp(θyᵢ) − d + 1), with y = −ln u and k < d."""
    rows, dim = u.shape
    y, largest, sums, total = np.empty((dim, rows)), filled(rows, 0.0), filled(rows, 0.0), filled(rows, 0.0)
    for column in range(dim):
        for row in range(rows):
            y[column, row] = u[row, column]
        for row in range(rows):
            y[column, row] = -log(y[column, row])
            largest[row] = max(largest[row], y[column, row])
    for column in range(dim):
        constant = math.log1p(column * theta)
        for row in range(rows):
            sums[row] += exp(theta * (y[column, row] - largest[row]))
            total[row] += constant + (theta + 1.0) * y[column, row]
    for row in range(rows):
        top = theta * largest[row]
        total[row] -= (dim + 1.0 / theta) * (top + log(sums[row] - (dim - 1) * exp(-top)))
    return total


class ClaytonGenerator(Generator):
    """ψ(t) = (1 + t)^(−1/θ), θ ≥ 0. Its frailty is gamma, and g(t) = (1 + t)^(outer/inner) − 1."""

    name = "clayton"
    independence = 0.0
    strongest = 200.0

    @staticmethod
    def psi(log_t: float, theta: float) -> float:
        return exp(-log1p_exp(log_t) / theta)

    @staticmethod
    def plain_psi(t: Array, theta: float) -> Array:
        return np.exp(np.log1p(t) * (-1.0 / theta))

    @staticmethod
    def inverse(u: float, theta: float) -> tuple[float, float]:
        y = -log(u)
        return log_abs_expm1(theta * y), log(theta) + (theta + 1.0) * y

    @staticmethod
    def inverse_of_logit(logit: float, theta: float) -> tuple[float, float]:
        # t is kept from underflow near u = 1, where the density no longer depends on it.
        y = log1p_exp(-min(logit, FLAT_LOGIT))
        return log_abs_expm1(theta * y), log(theta) + (theta + 1.0) * y

    @staticmethod
    def derivative(log_t: float, theta: float) -> tuple[float, float, float]:
        # b = 1/(1 + t), and each derivative is a single term.
        log_x = log1p_exp(log_t)
        return -(1.0 + 1.0 / theta) * log_x - log(theta), -log_x, 0.0

    @staticmethod
    def recurrence(n: int, k: int, theta: float) -> tuple[float, float]:
        return n + 1.0 / theta, 0.0

    @staticmethod
    def nest(log_t: float, outer: float, inner: float) -> tuple[float, float, float]:
        alpha, log_x = outer / inner, log1p_exp(log_t)
        return log_abs_expm1(alpha * log_x), log(alpha) + (alpha - 1.0) * log_x, log_x

    @staticmethod
    def nest_series(log_step: Array, outer: float, inner: float, series: Array) -> None:
        power_series(outer / inner, series)

    def tail_indices(self, theta: float) -> tuple[float, float]:
        return theta, 1.0

    def tau(self, theta: float) -> float:
        return theta / (theta + 2.0)

    def flat_log_density(self, theta: float, u: Array) -> Array | None:
        # The closed form's rounding error grows as 1/θ, so the general method serves near independence.
        return _flat_log_density(theta, u) if theta >= 0.01 else None

    def log_frailty(self, theta: float, uniforms: Array, rng: np.random.Generator) -> Array:
        """Gamma(1/θ) as Gamma(1/θ + 1) U^θ, whose log never underflows.

        The first factor is Marsaglia and Tsang's (2000), with its first trial made from `uniforms`.
        """
        from scipy.special import ndtri

        shape = 1.0 / theta + 1.0
        d, normal = shape - 1.0 / 3.0, ndtri(uniforms[1])
        log_cube = 3.0 * np.log1p(np.clip(normal / math.sqrt(9.0 * d), -1.0 + 1e-16, math.inf))
        log_chance = 0.5 * normal**2 + d * (log_cube - np.expm1(log_cube))
        rejected = np.flatnonzero(log_chance < -rng.standard_exponential(len(normal)))
        log_cube[rejected] = np.log(rng.standard_gamma(shape, len(rejected)) / d)
        return math.log(d) + log_cube + theta * np.log(uniforms[0])

    def log_nested_frailty(
        self, log_outer: Array, outer: float, inner: float, uniforms: Array, rng: np.random.Generator
    ) -> Array:
        return log_tilted_stable(log_outer, outer / inner, rng)


class Clayton(Archimedean):
    """The Clayton copula, whose dependence is strongest in the lower tail (Clayton 1978).

    C(u) = (Σ uᵢ^(−θ) − d + 1)^(−1/θ). Kendall's tau is θ/(θ + 2), and the lower tail dependence is 2^(−1/θ).

    Parameters
    ----------
    theta : float
        The strength of dependence, from 0 (independence) to 1e6. Two columns may also have −1 < θ < 0.
        They are then never both very low: C is 0 wherever u^(−θ) + v^(−θ) ≤ 1.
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
    >>> copula = cc.Clayton(2.0)
    >>> round(float(copula.cdf([0.5, 0.5])), 4), float(copula.tau()[0, 1])  # 1/√7 and 2/4
    (0.378, 0.5)
    """

    generator = ClaytonGenerator()
    negative_form = NegativeClayton
