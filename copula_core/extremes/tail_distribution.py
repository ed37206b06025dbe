"""What the GEV and Pareto distributions share: a power tail, return levels and return periods."""

import math
from abc import ABC, abstractmethod
from dataclasses import astuple, dataclass
from numbers import Real
from typing import Self

import numpy as np
from numpy.typing import ArrayLike

from copula_core.numerics.arrays import Array


@dataclass(frozen=True)
class TailDistribution(ABC):
    """A distribution whose last two fields are a scale σ and a shape ξ.

    The tail is heavy where ξ is above 0, and has an upper end where ξ is below 0.
    """

    def __post_init__(self) -> None:
        if not all(isinstance(x, Real) and math.isfinite(x) for x in astuple(self)) or self.params[-2] <= 0:
            raise ValueError(f"The parameters must be finite numbers and sigma above 0, but got {self}.")

    @property
    def params(self) -> Array:
        """The parameters as an array, in the order of the constructor's arguments."""
        return np.array(astuple(self))

    def _with_params(self, params: Array) -> Self:
        return type(self)(*params.tolist())

    @abstractmethod
    def sf(self, x: ArrayLike) -> Array:
        """Compute the survival function.

        Parameters
        ----------
        x : float or array
            The levels. Those of a Pareto tail must not be below its threshold.

        Returns
        -------
        array
            P(X > x), in the shape of `x`.
        """

    @abstractmethod
    def isf(self, p: ArrayLike) -> Array:
        """Compute the inverse of the survival function.

        Parameters
        ----------
        p : float or array
            The probabilities of exceedance. Those of a Pareto tail must not be above its `share`.

        Returns
        -------
        array
            The level that is exceeded with each probability, in the shape of `p`.
        """

    def return_level(self, years: ArrayLike, per_year: float) -> Array:
        """Compute the level that is exceeded once in a given number of years, on average.

        Parameters
        ----------
        years : float or array
            The return periods, each longer than one draw.
        per_year : float
            The number of draws in a year: blocks for a GEV distribution, and values for a Pareto tail.

        Returns
        -------
        array
            The levels, in the shape of `years`.
        """
        draws = np.asarray(years, dtype=np.float64) * checked_rate(per_year, "per_year")
        if not (np.isfinite(draws) & (draws > 1.0)).all():
            raise ValueError(
                f"A return period must be finite and longer than one draw, {1 / per_year:.3g} years, but got "
                f"{years!r}."
            )
        return self.isf(1.0 / draws)

    def return_period(self, x: ArrayLike, per_year: float) -> Array:
        """Compute the mean number of years between draws above a level.

        Parameters
        ----------
        x : float or array
            The levels. One beyond the distribution's upper end raises ValueError.
        per_year : float
            The number of draws in a year: blocks for a GEV distribution, and values for a Pareto tail.

        Returns
        -------
        array
            The return periods in years, in the shape of `x`.
        """
        p = self.sf(x)
        if not np.all(p):
            raise ValueError(
                f"{np.max(x):.6g} is outside the support of {self}, which passes no level above "
                f"{self.isf(1e-300):.6g}, so it has no return period. Choose a lower level."
            )
        return 1.0 / (p * checked_rate(per_year, "per_year"))


def log_tail(z: ArrayLike, xi: float) -> Array:
    """ln (1 + ξz)₊^(−1/ξ), which is −z at ξ = 0 and infinite outside the support."""
    values = np.asarray(z, dtype=np.float64)
    if np.isnan(values).any():
        raise ValueError("A level is NaN. Give numbers.")
    with np.errstate(divide="ignore"):
        return -np.log1p(np.maximum(xi * values, -1.0)) / xi if abs(xi) > 1e-100 else -values


def checked_rate(rate: float, name: str) -> float:
    if not isinstance(rate, Real) or not 0.0 < rate < math.inf:
        raise ValueError(f"{name} must be a positive number, such as 250 / 44, not {rate!r}.")
    return float(rate)


def checked_probabilities(p: ArrayLike) -> Array:
    values = np.asarray(p, dtype=np.float64)
    if not ((values >= 0.0) & (values <= 1.0)).all():
        raise ValueError("A probability must lie in [0, 1].")
    return values
