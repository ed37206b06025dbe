"""The two-piece form of a symmetric distribution (Fernández and Steel 1998), with mean 0 and variance 1.

From a symmetric density g of variance 1 and a skew ξ > 0, X has the density 2/(ξ + 1/ξ)·g(xξ) for x < 0 and
2/(ξ + 1/ξ)·g(x/ξ) for x ≥ 0. The innovation is Z = (X − m)/s, where, with m₁ = E|Y| under g,

    m = m₁(ξ − 1/ξ),    s² = (1 − m₁²)(ξ² + 1/ξ²) + 2m₁² − 1.

ξ = 1 gives g back, and ξ < 1 a longer left tail.
"""

import math
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
from numpy.typing import ArrayLike

from copula_core.margins.distributions.symmetric import SMALLEST_TABLED, Symmetric
from copula_core.margins.parts import BY_INNOVATION, DENSITY_BY_COORDINATE, LOG_DENSITY, FrozenDistribution
from copula_core.numerics import lanes
from copula_core.numerics.arrays import Array, as_kernels_take
from copula_core.numerics.caching import cached_property
from copula_core.numerics.jit import kernel, vector_kernel


@dataclass(frozen=True)
class TwoPiece(FrozenDistribution):
    base: Symmetric
    skew: float = 1.0

    def cdf(self, z: ArrayLike) -> Array:
        x, y = self._unskew(z)
        tail, left_mass = 2.0 * self.base.tail(np.abs(y)), self._left_mass
        return np.where(x < 0.0, left_mass * tail, 1.0 - (1.0 - left_mass) * tail)

    def ppf(self, u: ArrayLike) -> Array:
        u = np.asarray(u, dtype=np.float64)
        m, s = self._moments
        left = u < self._left_mass
        tail = np.where(left, u / self._left_mass, (1.0 - u) / (1.0 - self._left_mass))
        y = self.base.tail_quantile(0.5 * tail)
        return (np.where(left, -y / self.skew, y * self.skew) - m) / s

    def logpdf(self, z: ArrayLike) -> Array:
        factor = 2.0 * self._moments[1] / (self.skew + 1.0 / self.skew)
        return math.log(factor) + self.base.logpdf(self._unskew(z)[1])

    def quantiles(self, u: ArrayLike) -> Array:
        given = np.asarray(u, dtype=np.float64)
        flat = as_kernels_take(given.reshape(-1))
        z = np.empty_like(flat)
        m, s = self._moments
        if _quantiles(self.base.quantile_table, self.skew, m, s, flat, z):
            beyond = np.isnan(z)
            z[beyond] = self.ppf(flat[beyond])
        return z.reshape(given.shape)

    @property
    def _left_mass(self) -> float:
        return 1.0 / (1.0 + self.skew**2)

    @cached_property
    def _moments(self) -> tuple[float, float]:
        m1, xi = self.base.mean_absolute, self.skew
        return m1 * (xi - 1.0 / xi), math.sqrt(1.0 + (1.0 - m1**2) * (xi - 1.0 / xi) ** 2)

    def _unskew(self, z: ArrayLike) -> tuple[Array, Array]:
        m, s = self._moments
        x = m + s * np.asarray(z, dtype=np.float64)
        return x, np.where(x < 0.0, x * self.skew, x / self.skew)


@kernel
def _quantiles(table: Array, xi: float, m: float, s: float, u: Array, z: Array) -> bool:
    """Fill z from the table, with NaN where u lies beyond it, and say whether any does."""
    left_mass, total = 1.0 / (1.0 + xi * xi), lanes.full(0.0)
    left_keys, right_keys = 0.5 / (left_mass * SMALLEST_TABLED), 0.5 / ((1.0 - left_mass) * SMALLEST_TABLED)
    for i in range(0, u.size, lanes.WIDTH):
        p = lanes.load(u, i)
        key = lanes.minimum(left_keys * p, right_keys * (1.0 - p))
        y = lanes.if_negative(1.0 - key, lanes.look_up(table, key), np.nan)
        found = y * lanes.if_negative(p - left_mass, -1.0 / (xi * s), xi / s) - m / s
        lanes.store(z, i, found)
        total += lanes.first(u.size - i, found, 0.0)
    return math.isnan(lanes.total(total))


class SkewTerms(NamedTuple):
    """m, s and the log of the density's factor 2s/(ξ + 1/ξ), with their derivatives by skew and by shape."""

    m: float
    s: float
    log_factor: float
    m_by_xi: float
    s_by_xi: float
    log_factor_by_xi: float
    m_by_shape: float
    s_by_shape: float


@kernel
def skew_terms(xi: float, m1: float, m1_by_shape: float) -> SkewTerms:
    """The parts of the density and of its scores that are the same on every day."""
    gap, gap_by_xi = xi - 1.0 / xi, 1.0 + 1.0 / (xi * xi)
    s = math.sqrt(1.0 + (1.0 - m1 * m1) * gap * gap)
    s_by_xi = (1.0 - m1 * m1) * gap * gap_by_xi / s
    return SkewTerms(
        m1 * gap,
        s,
        math.log(2.0 * s / (xi + 1.0 / xi)),
        m1 * gap_by_xi,
        s_by_xi,
        s_by_xi / s - gap / (xi * xi + 1.0),
        m1_by_shape * gap,
        -m1 * m1_by_shape * gap * gap / s,
    )


@vector_kernel
def unskew(xi: float, m1: float, z: Array) -> Array:
    """The points y at which the symmetric density is needed."""
    gap = xi - 1.0 / xi
    m, s = m1 * gap, math.sqrt(1.0 + (1.0 - m1 * m1) * gap * gap)
    y = np.empty(z.size)
    for t in range(z.size):
        x = m + s * z[t]
        y[t] = x * (xi if x < 0.0 else 1.0 / xi)
    return y


@vector_kernel
def skew_scores(xi: float, m1: float, m1_by_shape: float, z: Array, y: Array, table: Array) -> None:
    """Turn the symmetric density's scores at y into the two-piece density's at z, by (skew, shape).

    On entry the first coordinate's row holds the score by shape.
    """
    _, s, log_factor, m_by_xi, s_by_xi, factor_by_xi, m_by_shape, s_by_shape = skew_terms(xi, m1, m1_by_shape)
    log_density, by_z = table[LOG_DENSITY], table[BY_INNOVATION]
    by_skew, by_shape = table[DENSITY_BY_COORDINATE], table[DENSITY_BY_COORDINATE + 1]
    for t in range(z.size):
        by_y = by_z[t]
        by_x = by_y * (xi if y[t] < 0.0 else 1.0 / xi)
        by_shape[t] = by_skew[t] + s_by_shape / s + by_x * (m_by_shape + s_by_shape * z[t])
        by_skew[t] = factor_by_xi + by_x * (m_by_xi + s_by_xi * z[t]) - by_y * abs(y[t]) / xi
        by_z[t] = by_x * s
    for t in range(z.size):
        log_density[t] += log_factor
