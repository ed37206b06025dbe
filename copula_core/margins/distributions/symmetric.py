"""Symmetric distributions of variance 1, and the tables that replace their slow quantile functions.

A table holds one cubic for each of 32 cells in every halving of the tail probability, so that the leading
bits of a probability give the number of its cell. Computing exact quantiles at the cells' ends would cost
more than all of a day's lookups. They are instead read from a Chebyshev series in 1/shape, which is fitted
once for each family.
"""

from abc import ABC, abstractmethod
from dataclasses import dataclass
from functools import cache
from typing import ClassVar

import numpy as np

from copula_core.numerics import simd
from copula_core.numerics.arrays import Array
from copula_core.numerics.caching import cached_property
from copula_core.numerics.jit import kernel, vector_kernel
from copula_core.numerics.lanes import OCTAVE_CELLS

# A table is looked up by the tail probability over this one. One draw in two million falls beyond it, and
# gets the exact quantile.
SMALLEST_TABLED = 2.0**-22
_KNOTS = np.append(np.outer(2.0 ** np.arange(-22, -1), 1.0 + np.arange(OCTAVE_CELLS) / OCTAVE_CELLS), 0.5)
_DEGREES = np.arange(24)


@dataclass(frozen=True)
class Symmetric(ABC):
    """A symmetric distribution of variance 1 with one shape parameter."""

    shape: float
    shape_bounds: ClassVar[tuple[float, float]]

    @property
    @abstractmethod
    def mean_absolute(self) -> float:
        """E|Y|."""

    @abstractmethod
    def logpdf(self, y: Array) -> Array:
        """The log density."""

    @abstractmethod
    def tail(self, y: Array) -> Array:
        """P(Y > y), for y ≥ 0."""

    @abstractmethod
    def tail_quantile(self, p: Array) -> Array:
        """The inverse of `tail`, for p ≤ ½."""

    @cached_property
    def quantile_table(self) -> Array:
        """The cubics (cells, 4) that `lanes.look_up` reads."""
        return _hermite_cubics(_KNOTS, self._interpolated_smooth_form())

    def _interpolated_smooth_form(self) -> Array:
        lowest, highest = self.shape_bounds
        if not lowest <= self.shape <= highest:
            return self._smooth_form()
        position = 2.0 * (1.0 / self.shape - 1.0 / highest) / (1.0 / lowest - 1.0 / highest) - 1.0
        return _sum_series(_series(type(self)), position)

    def _smooth_form(self) -> Array:
        """At each knot arsinh(quantile × peak density), then each log density. Both are smooth in 1/shape."""
        y = self.tail_quantile(_KNOTS)
        log_density = self.logpdf(y)
        return np.append(np.arcsinh(y * np.exp(log_density[-1])), log_density)


@cache
def _series(family: type[Symmetric]) -> Array:
    """The Chebyshev coefficients of `_smooth_form`, (degrees, 2·knots)."""
    lowest, highest = family.shape_bounds
    angles = np.pi * (_DEGREES + 0.5) / _DEGREES.size
    reciprocals = 1.0 / highest + 0.5 * (np.cos(angles) + 1.0) * (1.0 / lowest - 1.0 / highest)
    values = np.array([family(1.0 / reciprocal)._smooth_form() for reciprocal in reciprocals])
    weights = np.cos(np.outer(_DEGREES, angles)) * np.where(_DEGREES, 2.0, 1.0)[:, None] / _DEGREES.size
    return np.einsum("da,ak->dk", weights, values)


@kernel
def _sum_series(series: Array, position: float) -> Array:
    """The value of each column's Chebyshev series at a position from −1 to 1."""
    values, previous, polynomial = np.zeros(series.shape[1]), position, 1.0
    for degree in range(len(series)):
        for k in range(values.size):
            values[k] += polynomial * series[degree, k]
        previous, polynomial = polynomial, 2.0 * position * polynomial - previous
    return values


@vector_kernel
def _hermite_cubics(knots: Array, smooth: Array) -> Array:
    """Each cell's cubic in the position within it, from 0 to 1. A last, flat cell holds p = ½ itself."""
    values, slopes, cubics = np.empty(knots.size), np.empty(knots.size), np.empty((knots.size, 4))
    log_density, half_width = smooth[knots.size :], 0.5 * simd.exp(-smooth[-1])
    for i in range(knots.size):
        growth = simd.exp(smooth[i])
        values[i], slopes[i] = half_width * (growth - 1.0 / growth), -simd.exp(-log_density[i])
    for i in range(knots.size):
        end = min(i + 1, knots.size - 1)
        width, rise = knots[end] - knots[i], values[end] - values[i]
        first, second = slopes[i] * width, slopes[end] * width
        cubics[i, 0] = values[i]
        cubics[i, 1] = first
        cubics[i, 2] = 3.0 * rise - 2.0 * first - second
        cubics[i, 3] = first + second - 2.0 * rise
    return cubics
