"""The result of fitting a copula."""

import math
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np

from copula_core.copulas.base import Copula
from copula_core.display import Displayed
from copula_core.numerics.arrays import Array
from copula_core.numerics.caching import cached_property
from copula_core.status import Status, search_status

# A summary lists this many parameters. With more it also leaves out the standard errors, which cost p².
MOST_PARAMS_SHOWN = 30


@dataclass(frozen=True, eq=False, repr=False)
class Fit(Displayed):
    """A fitted copula with its log-likelihood, information criteria and standard errors.

    `fit` returns it. It prints as a summary, and shows as a table in a notebook.

    Attributes
    ----------
    model : str
        The model's name.
    method : str
        The method of estimation.
    copula : Copula
        The fitted copula.
    params, stderr : arrays of shape (k,)
        The estimates and their standard errors, which are NaN for a parameter that stopped at a bound.
    param_names : list of str
        The names of `params`.
    covariance : array of shape (k, k)
        The sandwich estimate of the covariance of `params`.
    loglik, aic, bic : float
        The log-likelihood and the information criteria of the copula alone, without any margins.
    n_obs : int
        The number of rows.
    converged : bool
        Whether the search converged.
    status : Status
        "ok", or a text that says what was unusual.
    names : sequence of str, or None
        The data's column names, if it had any.
    margins : sequence
        The margins as fitted, if `fit` was given margins.
    margins_loglik : float or None
        The margins' part of the joint log-likelihood, if `fit` was given margins.

    Examples
    --------
    >>> import copula_core as cc
    >>> fit = cc.fit("gaussian", cc.Gaussian(0.6).sample(5000, rng=0))
    >>> fit.param_names, fit.params.round(1).tolist(), fit.n_obs, fit.converged
    (['corr[0,1]'], [0.6], 5000, True)
    >>> fit.stderr.round(2).tolist()  # (1 − ρ²)/√(n(1 + ρ²)) is 0.008.
    [0.01]
    """

    model: str
    method: str
    copula: Copula
    loglik: float
    n_obs: int
    converged: bool
    status: Status
    names: Sequence[str] | None
    _covariance: Callable[[], Array]
    margins: Sequence[Any] = ()
    margins_loglik: float | None = None

    @property
    def params(self) -> Array:
        """The parameters as a flat array, in the order of `param_names`."""
        return self.copula.params

    @property
    def param_names(self) -> list[str]:
        """The name of each of `params`, using the data's column names if it had any."""
        return self.copula.param_names(self.names)

    @cached_property
    def covariance(self) -> Array:
        """The sandwich estimate of the covariance of `params`, computed on first use."""
        return self._covariance()

    @property
    def stderr(self) -> Array:
        """The standard errors of `params`; NaN for one that stopped at a bound, where none is defined."""
        return np.sqrt(np.abs(self.covariance.diagonal()))

    @property
    def aic(self) -> float:
        """Akaike's information criterion, 2k − 2·loglik for k free parameters. Lower is better."""
        return 2.0 * self.copula.n_params - 2.0 * self.loglik

    @property
    def bic(self) -> float:
        """The Bayesian information criterion, k·ln n − 2·loglik for k free parameters. Lower is better."""
        return self.copula.n_params * math.log(self.n_obs) - 2.0 * self.loglik

    def _heading(self) -> list[str]:
        lines = [
            f"{self.model} copula by {self.method}: {self.n_obs:,} rows, {self.copula.dim} columns",
            f"log-likelihood {self.loglik:.2f}, AIC {self.aic:.2f}, BIC {self.bic:.2f}",
        ]
        if structure := self.copula.describe(self.names):
            lines.append(f"structure: {structure}")
        if (status := search_status(self.converged, self.status)) != "ok":
            lines.append(f"status: {status}")
        return lines

    def _table(self) -> list[tuple[str, str, str]]:
        names, values = self.param_names, [f"{value:.4f}" for value in self.params]
        if len(names) <= MOST_PARAMS_SHOWN:
            errors = [f"{error:.4f}" if np.isfinite(error) else "undefined" for error in self.stderr]
            return [("parameter", "estimate", "std. error"), *zip(names, values, errors, strict=True)]
        rows = [(name, value, "") for name, value in zip(names, values, strict=True)]
        half = MOST_PARAMS_SHOWN // 2
        gap = (f"… {len(rows) - 2 * half:,} more", "", "")
        return [("parameter", "estimate", ""), *rows[:half], gap, *rows[-half:]]
