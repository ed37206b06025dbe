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

from copula_core.numerics.arrays import Array
from copula_core.numerics.caching import cached_property
from copula_core.numerics.jit import vector_kernel
from copula_core.numerics.simd import MANTISSA_BITS

_CELL_BITS = 5
_SHIFT = MANTISSA_BITS - _CELL_BITS
_WITHIN_CELL = (1 << _SHIFT) - 1
# One draw in two million falls beyond the table, and gets the exact quantile.
_FIRST_CELL = int(np.float64(2.0**-22).view(np.int64)) >> _SHIFT
_LAST_CELL = int(np.float64(0.5).view(np.int64)) >> _SHIFT
_KNOTS = (np.arange(_FIRST_CELL, _LAST_CELL + 1, dtype=np.int64) << _SHIFT).view(np.float64)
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
        """The cubics (cells, 4) that `look_up` reads."""
        y = self._quantiles_at(_KNOTS)
        return _hermite_cubics(_KNOTS, y, -np.exp(-self.logpdf(y)))

    @property
    def _peak(self) -> float:
        return float(np.exp(self.logpdf(np.zeros(1)))[0])

    def _quantiles_at(self, knots: Array) -> Array:
        lowest, highest = self.shape_bounds
        if not lowest <= self.shape <= highest:
            return self.tail_quantile(knots)
        position = 2.0 * (1.0 / self.shape - 1.0 / highest) / (1.0 / lowest - 1.0 / highest) - 1.0
        polynomials = np.cos(_DEGREES * np.arccos(min(max(position, -1.0), 1.0)))
        return np.sinh(np.einsum("d,dk->k", polynomials, _series(type(self)))) / self._peak


@cache
def _series(family: type[Symmetric]) -> Array:
    """Chebyshev coefficients (degrees, knots) of arsinh(quantile × peak density), smooth in 1/shape."""
    lowest, highest = family.shape_bounds
    angles = np.pi * (_DEGREES + 0.5) / _DEGREES.size
    reciprocals = 1.0 / highest + 0.5 * (np.cos(angles) + 1.0) * (1.0 / lowest - 1.0 / highest)
    members = [family(1.0 / reciprocal) for reciprocal in reciprocals]
    values = np.array([np.arcsinh(member.tail_quantile(_KNOTS) * member._peak) for member in members])
    weights = np.cos(np.outer(_DEGREES, angles)) * np.where(_DEGREES, 2.0, 1.0)[:, None] / _DEGREES.size
    return np.einsum("da,ak->dk", weights, values)


@vector_kernel
def _hermite_cubics(knots: Array, values: Array, slopes: Array) -> Array:
    """Each cell's cubic in the position within it, from 0 to 1. A last, flat cell holds p = ½ itself."""
    cubics = np.empty((knots.size, 4))
    for i in range(knots.size):
        end = min(i + 1, knots.size - 1)
        width, rise = knots[end] - knots[i], values[end] - values[i]
        first, second = slopes[i] * width, slopes[end] * width
        cubics[i, 0] = values[i]
        cubics[i, 1] = first
        cubics[i, 2] = 3.0 * rise - 2.0 * first - second
        cubics[i, 3] = first + second - 2.0 * rise
    return cubics


@vector_kernel
def look_up(cubics: Array, p: Array) -> bool:
    """Replace tail probabilities by their quantiles, or by NaN beyond the table.

    Return whether any is NaN.
    """
    any_beyond = False
    for i in range(p.size):
        bits = np.float64(p[i]).view(np.int64)
        cell = (bits >> _SHIFT) - _FIRST_CELL
        if 0 <= cell <= _LAST_CELL - _FIRST_CELL:
            w = (bits & _WITHIN_CELL) / (_WITHIN_CELL + 1.0)
            p[i] = cubics[cell, 0] + w * (cubics[cell, 1] + w * (cubics[cell, 2] + w * cubics[cell, 3]))
        else:
            p[i] = np.nan
            any_beyond = True
    return any_beyond
