"""The empirical distribution with generalised Pareto tails (McNeil and Frey 2000).

Beyond each threshold the excess Y has P(Y > y) = (1 + ξy/β)^(−1/ξ).

Both tails are fitted again for every asset and day, so the fit is a closed form that cannot fail. It keeps ξ
in the range where the tail is unbounded and has a variance. `extremes.pareto` maximises the likelihood over a
wider range and gives standard errors, but takes milliseconds and needs 20 excesses.
"""

from dataclasses import dataclass
from typing import Self

import numpy as np

from copula_core.margins.distributions.empirical import Interpolated
from copula_core.margins.distributions.residual import FromResiduals
from copula_core.margins.parts import FrozenDistribution, Values
from copula_core.numerics.arrays import Array

TAIL_SHARE = 0.1
# A negative ξ would bound the losses, so the lower bound gives the exponential distribution, to eight digits.
# The upper bound is the tail of a t distribution with 2.5 degrees of freedom; from 0.5 on there is no
# variance.
XI_BOUNDS = (1e-9, 0.4)
_MIN_MEAN_EXCESS = 1e-12


@dataclass(frozen=True)
class Pareto:
    xi: float
    beta: float

    @classmethod
    def fit(cls, excesses: Array) -> Self:
        """Fit by probability-weighted moments of sorted excesses (Hosking and Wallis 1987).

        For up to some hundreds of excesses and ξ within the bounds, they err less than maximum likelihood.
        """
        mean = max(float(excesses.mean()), _MIN_MEAN_EXCESS)
        survival = 1.0 - (np.arange(excesses.size) + 0.65) / excesses.size
        xi = float(np.clip(2.0 - mean / (mean - 2.0 * np.mean(survival * excesses)), *XI_BOUNDS))
        return cls(xi, mean * (1.0 - xi))

    @property
    def moments(self) -> tuple[float, float]:
        """EY and EY²."""
        mean = self.beta / (1.0 - self.xi)
        return mean, 2.0 * mean * self.beta / (1.0 - 2.0 * self.xi)

    def survival(self, y: Array) -> Array:
        return np.exp(-np.log1p(self.xi / self.beta * np.maximum(y, 0.0)) / self.xi)

    def pdf(self, y: Array) -> Array:
        return self.survival(y) ** (1.0 + self.xi) / self.beta

    def excess(self, survival: Array) -> Array:
        with np.errstate(divide="ignore"):
            return self.beta / self.xi * np.expm1(-self.xi * np.log(survival))


class ParetoTailed(Interpolated):
    def __init__(self, ordered: Array) -> None:
        cut = max(int(TAIL_SHARE * ordered.size), 1)
        super().__init__(ordered, cut)
        self._low, self._high = self._knots[0], self._knots[-1]
        self.left = Pareto.fit(self._low - ordered[:cut][::-1])
        self.right = Pareto.fit(ordered[-cut:] - self._high)

    def _raw_moments(self) -> tuple[float, float]:
        mean, square = super()._raw_moments()
        (left, left_square), (right, right_square) = self.left.moments, self.right.moments
        spread = left_square + right_square + 2.0 * (self._high * right - self._low * left)
        return mean + self._tail_mass * (right - left), square + self._tail_mass * spread

    def _raw_cdf(self, x: Array) -> Array:
        left = self._tail_mass * self.left.survival(self._low - x)
        right = 1.0 - self._tail_mass * self.right.survival(x - self._high)
        return np.select([x < self._low, x > self._high], [left, right], super()._raw_cdf(x))

    def _raw_ppf(self, u: Array) -> Array:
        x = super()._raw_ppf(u)
        left, right = np.flatnonzero(u < self._tail_mass), np.flatnonzero(1.0 - u < self._tail_mass)
        x[left] -= self.left.excess(u[left] / self._tail_mass)
        x[right] += self.right.excess((1.0 - u[right]) / self._tail_mass)
        return x

    def _raw_pdf(self, x: Array) -> Array:
        left = self._tail_mass * self.left.pdf(self._low - x)
        right = self._tail_mass * self.right.pdf(x - self._high)
        return np.select([x <= self._low, x >= self._high], [left, right], super()._raw_pdf(x))


class ParetoTails(FromResiduals):
    def freeze(self, params: Values, residuals: Array) -> FrozenDistribution:
        return ParetoTailed(np.sort(residuals))
