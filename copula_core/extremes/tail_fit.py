"""A fitted law of extremes, with the standard errors of its parameters and of its return levels."""

from dataclasses import dataclass, fields
from typing import Generic, TypeVar

import numpy as np
from numpy.typing import ArrayLike

from copula_core.display import Displayed
from copula_core.extremes.tail_distribution import TailLaw
from copula_core.numerics.arrays import Array, as_floats
from copula_core.numerics.differences import OUTER_STEP
from copula_core.status import Status

# With fewer extremes the shape is known to no better than ±0.4.
FEWEST_EXTREMES = 20


Law = TypeVar("Law", bound=TailLaw)


@dataclass(frozen=True, eq=False, repr=False)
class TailFit(Displayed, Generic[Law]):
    """A fitted `law`. `covariance` is that of `params`, from the observed information."""

    law: Law
    covariance: Array
    loglik: float
    n_obs: int
    status: Status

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


def checked_series(x: ArrayLike, what: str) -> Array:
    values = as_floats(x)
    if values.ndim != 1 or not np.isfinite(values).all():
        raise ValueError(
            f"The {what} must be one series of finite numbers, but got shape {values.shape}. Fit one column "
            "at a time, and drop NaN first."
        )
    return values
