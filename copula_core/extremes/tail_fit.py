"""Maximum likelihood for the laws of extremes, and the return levels that follow from it."""

import math
from abc import ABC, abstractmethod
from collections.abc import Callable
from dataclasses import astuple, dataclass, fields, replace
from numbers import Real
from typing import Generic, Self, TypeVar

import numpy as np
from numpy.typing import ArrayLike

from copula_core.display import Displayed
from copula_core.numerics.arrays import Array, as_floats
from copula_core.numerics.ascent import Constraints, ascend
from copula_core.numerics.differences import OUTER_STEP, jacobian

# Below −1/2 the likelihood is irregular and its standard errors do not hold (Smith 1985).
XI_BOUNDS = (-0.5, 2.0)
# A scale below this share of the data's spread has collapsed onto tied values.
SMALLEST_SCALE = 1e-4
# With fewer extremes the shape is known to no better than ±0.4.
FEWEST_EXTREMES = 20


@dataclass(frozen=True)
class TailLaw(ABC):
    """A law whose last fields are a scale and a shape ξ. Above 0 the tail is heavy; below, it has an end."""

    def __post_init__(self) -> None:
        if not all(isinstance(x, Real) and math.isfinite(x) for x in astuple(self)) or self.params[-2] <= 0:
            raise ValueError(f"The parameters must be finite numbers and sigma above 0, but got {self}.")

    @property
    def params(self) -> Array:
        return np.array(astuple(self))

    def _with(self, params: Array) -> Self:
        return type(self)(*params.tolist())

    @abstractmethod
    def sf(self, x: ArrayLike) -> Array:
        """P(X > x), in the shape of `x`."""

    @abstractmethod
    def isf(self, p: ArrayLike) -> Array:
        """The level that is passed with the probability `p`, in its shape."""

    def return_level(self, years: ArrayLike, per_year: float) -> Array:
        """The level passed once in `years` on average, if a year has `per_year` draws of this law."""
        draws = np.asarray(years, dtype=np.float64) * checked_rate(per_year, "per_year")
        if not (np.isfinite(draws) & (draws > 1.0)).all():
            raise ValueError(
                f"A return period must be finite and longer than one draw, {1 / per_year:.3g} years, but got "
                f"{years!r}."
            )
        return self.isf(1.0 / draws)

    def return_period(self, x: ArrayLike, per_year: float) -> Array:
        """The mean years between draws above `x`, if a year has `per_year` draws of this law."""
        p = self.sf(x)
        if not np.all(p):
            raise ValueError(
                f"{np.max(x):.6g} is outside the support of {self}, which passes no level above "
                f"{self.isf(1e-300):.6g}, so it has no return period. Choose a lower level."
            )
        return 1.0 / (p * checked_rate(per_year, "per_year"))


Law = TypeVar("Law", bound=TailLaw)


@dataclass(frozen=True, eq=False, repr=False)
class TailFit(Displayed, Generic[Law]):
    """A fitted `law`. `covariance` is that of `params`, from the observed information."""

    law: Law
    covariance: Array
    loglik: float
    n_obs: int
    status: str

    @property
    def params(self) -> dict[str, float]:
        return self._named(self.law.params)

    @property
    def stderr(self) -> dict[str, float]:
        return self._named(np.sqrt(self.covariance.diagonal()))

    def _named(self, values: Array) -> dict[str, float]:
        return dict(zip((field.name for field in fields(self.law)), values.tolist(), strict=True))

    def return_level(self, years: ArrayLike, per_year: float) -> Array:
        """The level passed once in `years`. A year has `per_year` blocks or, for a Pareto tail, values."""
        return self.law.return_level(years, per_year)

    def return_level_stderr(self, years: ArrayLike, per_year: float) -> Array:
        """The standard error of that level by the delta method (Coles 2001, section 3.3.3)."""
        steps = np.diag(OUTER_STEP * np.sqrt(self.covariance.diagonal()))
        slopes = np.stack([self._level_slope(step, years, per_year) for step in steps], axis=-1)
        return np.sqrt(((slopes @ self.covariance) * slopes).sum(axis=-1))

    def _level_slope(self, step: Array, years: ArrayLike, per_year: float) -> Array:
        up, down = (self.law._with(self.law.params + s).return_level(years, per_year) for s in (step, -step))
        return (up - down) / (2.0 * step.sum() or 1.0)

    def return_period(self, x: ArrayLike, per_year: float) -> Array:
        """The mean years between values above `x`; ValueError beyond the law's upper end."""
        return self.law.return_period(x, per_year)

    def _heading(self) -> list[str]:
        heading = (
            f"{type(self.law).__name__} fitted to {self.n_obs:,} extremes: log-likelihood {self.loglik:.2f}"
        )
        return [heading] if self.status == "ok" else [heading, f"status: {self.status}"]

    def _table(self) -> list[tuple[str, str, str]]:
        rows = ((name, f"{value:.4g}", f"{self.stderr[name]:.2g}") for name, value in self.params.items())
        return [("parameter", "estimate", "std. error"), *rows]


@dataclass(frozen=True)
class Maximum:
    """The peak of a likelihood whose last two parameters are a scale and ξ."""

    x: Array
    covariance: Array
    loglik: float
    status: str


def maximise_likelihood(logpdf: Callable[[Array], Array], start: Array) -> Maximum:
    """`logpdf` gives each value's log density, of data with unit spread, at the parameters (…, σ, ξ)."""
    lower, upper = np.full(len(start), -np.inf), np.full(len(start), np.inf)
    lower[-2], (lower[-1], upper[-1]) = SMALLEST_SCALE, XI_BOUNDS

    def within_support(x: Array) -> Array:
        if not np.isfinite(values := logpdf(x)).all():
            raise ValueError("A value lies outside the support.")
        return values

    def slope(x: Array) -> tuple[Array, Array]:
        scores = jacobian(within_support, x, lower, upper)
        return scores.sum(axis=0), scores

    summit = ascend(lambda x: within_support(x).sum(), slope, start, Constraints.box(lower, upper))
    x, on_bound = summit.x, np.isclose(summit.x[-1], XI_BOUNDS).any()
    if x[-2] < 10.0 * SMALLEST_SCALE:
        raise ValueError("Too many of the extremes are equal, as with stale prices, for a law to be fitted.")
    (gradient, scores), hessian = slope(x), jacobian(lambda x: slope(x)[0], x, lower, upper, OUTER_STEP)
    information = -0.5 * (hessian + hessian.T)
    # Away from a peak, as on a bound, the curvature may have the wrong sign.
    covariance = np.linalg.inv(information if np.linalg.eigvalsh(information)[0] > 0 else scores.T @ scores)
    found = Maximum(x, np.asarray(covariance, np.float64), summit.value, "ok")
    if on_bound:
        return replace(found, status=f"xi stopped at its bound, {x[-1]:.1f}")
    # One Newton step takes the search's three digits to six.
    polished = np.clip(x + covariance @ gradient, lower, upper)
    if (loglik := float(logpdf(polished).sum())) > summit.value:
        found = replace(found, x=polished, loglik=loglik)
    return found if summit.converged else replace(found, status="not converged")


def log_tail(z: ArrayLike, xi: float) -> Array:
    """ln (1 + ξz)₊^(−1/ξ), which is −z at ξ = 0 and infinite outside the support."""
    values = np.asarray(z, dtype=np.float64)
    if np.isnan(values).any():
        raise ValueError("A level is NaN. Give numbers.")
    with np.errstate(divide="ignore"):
        return -np.log1p(np.maximum(xi * values, -1.0)) / xi if abs(xi) > 1e-100 else -values


def checked_series(x: ArrayLike, what: str) -> Array:
    values = as_floats(x)
    if values.ndim != 1 or not np.isfinite(values).all():
        raise ValueError(
            f"The {what} must be one series of finite numbers, but got shape {values.shape}. Fit one column "
            "at a time, and drop NaN first."
        )
    return values


def checked_rate(rate: float, name: str) -> float:
    if not isinstance(rate, Real) or not 0.0 < rate < math.inf:
        raise ValueError(f"{name} must be a positive number, such as 250 / 44, not {rate!r}.")
    return float(rate)


def checked_probabilities(p: ArrayLike) -> Array:
    values = np.asarray(p, dtype=np.float64)
    if not ((values >= 0.0) & (values <= 1.0)).all():
        raise ValueError("A probability must lie in [0, 1].")
    return values
