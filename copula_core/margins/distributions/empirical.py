"""The empirical distribution: the i-th lowest of n residuals is the i/(n + 1) quantile, joined linearly."""

import numpy as np

from copula_core.margins.distributions.residual import FromResiduals, Standardized
from copula_core.margins.parts import FrozenDistribution, Values
from copula_core.numerics.arrays import Array


class Interpolated(Standardized):
    """The piecewise linear distribution through the sorted residuals, leaving out `cut` at each end.

    The probability beyond each end point is placed on that point. As with ranks, the cdf stays within
    [1/(n + 1), n/(n + 1)], so that no residual maps to 0 or 1.
    """

    def __init__(self, ordered: Array, cut: int = 0) -> None:
        self._knots = ordered[cut : ordered.size - cut]
        self._cell_mass = 1.0 / (ordered.size + 1)
        self._tail_mass = (cut + 1) * self._cell_mass

    def _raw_moments(self) -> tuple[float, float]:
        left, right, ends = self._knots[:-1], self._knots[1:], self._knots[[0, -1]]
        mean = self._cell_mass * np.sum(left + right) / 2.0 + self._tail_mass * ends.sum()
        square = self._cell_mass * np.sum(left**2 + left * right + right**2) / 3.0
        return float(mean), float(square + self._tail_mass * np.sum(ends**2))

    def _raw_cdf(self, x: Array) -> Array:
        return self._tail_mass + self._cell_mass * np.interp(x, self._knots, np.arange(self._knots.size))

    def _raw_ppf(self, u: Array) -> Array:
        position = np.clip((u - self._tail_mass) / self._cell_mass, 0.0, self._knots.size - 1)
        cell = position.astype(np.int64)
        return self._knots[cell] + (position - cell) * np.diff(self._knots, append=self._knots[-1])[cell]

    def _raw_pdf(self, x: Array) -> Array:
        widths = np.diff(self._knots, prepend=-np.inf, append=np.inf)
        return np.where(
            np.isnan(x), np.nan, self._cell_mass / widths[np.searchsorted(self._knots, x, "right")]
        )


class Empirical(FromResiduals):
    def freeze(self, params: Values, residuals: Array) -> FrozenDistribution:
        return Interpolated(np.sort(residuals))
