"""The common code of the distributions that are fitted to the residuals of a Gaussian quasi-likelihood."""

import math
from abc import abstractmethod

import numpy as np
from numpy.typing import ArrayLike

from copula_core.margins.distributions.normal import Normal
from copula_core.margins.parts import FrozenDistribution
from copula_core.numerics.arrays import Array
from copula_core.numerics.caching import cached_property


class FromResiduals(Normal):
    """A family that is fitted after the mean and the volatility, which are estimated as if z were normal.

    That estimate is consistent whatever the true distribution of the innovations.
    """

    parametric = False


class Standardized(FrozenDistribution):
    """The distribution of (X − EX)/sd(X), for an X on the residuals' own scale."""

    @abstractmethod
    def _raw_moments(self) -> tuple[float, float]:
        """EX and EX²."""

    @abstractmethod
    def _raw_cdf(self, x: Array) -> Array: ...

    @abstractmethod
    def _raw_ppf(self, u: Array) -> Array:
        """The quantiles of X, for a flat u in [0, 1]."""

    @abstractmethod
    def _raw_pdf(self, x: Array) -> Array: ...

    def cdf(self, z: ArrayLike) -> Array:
        return self._raw_cdf(self._to_raw(z))

    def ppf(self, u: ArrayLike) -> Array:
        mean, deviation = self._moments
        flat = np.asarray(u, dtype=np.float64).reshape(-1)
        valid = (flat >= 0.0) & (flat <= 1.0)
        x = self._raw_ppf(np.where(valid, flat, 0.5))
        return np.where(valid, (x - mean) / deviation, np.nan).reshape(np.shape(u))

    def logpdf(self, z: ArrayLike) -> Array:
        with np.errstate(divide="ignore"):
            return np.log(self._moments[1] * self._raw_pdf(self._to_raw(z)))

    @cached_property
    def _moments(self) -> tuple[float, float]:
        mean, square = self._raw_moments()
        return mean, math.sqrt(square - mean**2)

    def _to_raw(self, z: ArrayLike) -> Array:
        mean, deviation = self._moments
        return mean + deviation * np.asarray(z, dtype=np.float64)


def linear_bins(x: Array, width: float, margin: int = 0) -> tuple[Array, Array]:
    """An even grid around x, with `margin` spare points each side, and the share of x that falls to each.

    Each value is split between its two neighbours on the grid, so that the mean is kept.
    """
    position = (x - x.min()) / width + margin
    cell = position.astype(np.int64)
    size, upper_share = int(cell.max()) + 2 + margin, position - cell
    counts = np.bincount(cell, 1.0 - upper_share, size) + np.bincount(cell + 1, upper_share, size)
    return x.min() + width * (np.arange(size) - margin), counts / x.size
