"""A fitted distribution of extremes, with the standard errors of its parameters and return levels."""

from dataclasses import dataclass, fields
from typing import Generic, TypeVar

import numpy as np
from numpy.typing import ArrayLike

from copula_core.display import Displayed
from copula_core.extremes.tail_distribution import TailDistribution
from copula_core.numerics.arrays import Array, as_floats
from copula_core.numerics.differences import OUTER_STEP
from copula_core.status import Status

# With fewer extremes the shape is known to no better than ±0.4.
FEWEST_EXTREMES = 20


AnyTail = TypeVar("AnyTail", bound=TailDistribution)


@dataclass(frozen=True, eq=False, repr=False)
class TailFit(Displayed, Generic[AnyTail]):
    """A fitted distribution of extremes, with its standard errors. `fit_gev` and `fit_pareto` return it.

    Attributes
    ----------
    law : GEV or ParetoTail
        The fitted distribution.
    covariance : array
        The covariance matrix of `params`, from the observed information.
    loglik : float
        The maximised log-likelihood.
    n_obs : int
        The number of maxima, or of values above the threshold.
    status : Status
        "ok", or why the fit is doubtful.
    params, stderr : dict of str to float
        The parameters and their standard errors, by name.

    Examples
    --------
    The standard error of ξ from k exponential excesses is 1/√k. The level that one value in 1,000 exceeds is
    ln 1000 = 6.9.

    >>> import numpy as np
    >>> import copula_core as cc
    >>> fit = cc.extremes.fit_pareto(np.random.default_rng(0).exponential(size=200_000))
    >>> fit.n_obs, round(fit.stderr["xi"], 2), round(float(fit.return_level(4, per_year=250)))
    (10000, 0.01, 7)
    """

    law: AnyTail
    covariance: Array
    loglik: float
    n_obs: int
    status: Status

    @property
    def params(self) -> dict[str, float]:
        """The fitted parameters, by name."""
        return self._named(self.law.params)

    @property
    def stderr(self) -> dict[str, float]:
        """The standard error of each parameter, by name."""
        return self._named(np.sqrt(self.covariance.diagonal()))

    def _named(self, values: Array) -> dict[str, float]:
        return dict(zip((field.name for field in fields(self.law)), values.tolist(), strict=True))

    def return_level(self, years: ArrayLike, per_year: float) -> Array:
        """Compute the level that is exceeded once in a given number of years, on average.

        Parameters
        ----------
        years : float or array
            The return periods.
        per_year : float
            The number of blocks in a year or, for a Pareto tail, of values.

        Returns
        -------
        array
            The levels, in the shape of `years`.
        """
        return self.law.return_level(years, per_year)

    def return_level_stderr(self, years: ArrayLike, per_year: float) -> Array:
        """Compute the standard error of `return_level` by the delta method (Coles 2001, section 3.3.3).

        Parameters
        ----------
        years : float or array
            The return periods.
        per_year : float
            The number of blocks in a year or, for a Pareto tail, of values.

        Returns
        -------
        array
            The standard errors, in the shape of `years`.
        """
        steps = np.diag(OUTER_STEP * np.sqrt(self.covariance.diagonal()))
        slopes = np.stack([self._level_slope(step, years, per_year) for step in steps], axis=-1)
        return np.sqrt(((slopes @ self.covariance) * slopes).sum(axis=-1))

    def _level_slope(self, step: Array, years: ArrayLike, per_year: float) -> Array:
        up, down = (
            self.law._with_params(self.law.params + s).return_level(years, per_year) for s in (step, -step)
        )
        return (up - down) / (2.0 * step.sum() or 1.0)

    def return_period(self, x: ArrayLike, per_year: float) -> Array:
        """Compute the mean number of years between values above a level.

        Parameters
        ----------
        x : float or array
            The levels. One beyond the distribution's upper end raises ValueError.
        per_year : float
            The number of blocks in a year or, for a Pareto tail, of values.

        Returns
        -------
        array
            The return periods in years, in the shape of `x`.
        """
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
