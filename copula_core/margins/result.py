"""A margin fitted to one window of returns."""

import math
from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np
from numpy.typing import ArrayLike

from copula_core.margins.implied_paths import ImpliedDynamics
from copula_core.margins.model import MarginModel, model_of
from copula_core.margins.parts import FrozenDistribution
from copula_core.margins.spec import MarginSpec
from copula_core.margins.standard_errors import standard_errors
from copula_core.margins.volatility.implied import WEIGHT
from copula_core.numerics.arrays import Array
from copula_core.numerics.caching import cached_property
from copula_core.status import Status


@dataclass(frozen=True, eq=False, repr=False)
class MarginFit:
    """The model rₜ = meanₜ + σₜ·zₜ fitted to a window of n returns, in the units of those returns.

    `fit_margin` returns it.

    Attributes
    ----------
    spec : MarginSpec
        The model as fitted, with the chosen ARMA order or after a fallback. It has the fields `arma`,
        `volatility`, `distribution`, `mean` and `variance_start`.
    description : str
        The same in words, and whether an implied volatility enters it.
    params : dict of str to float
        The parameters by name.
    stderr : dict of str to float
        Their standard errors, by the sandwich formula, computed on first use. One is NaN where none is
        defined, as for a parameter that stopped at a limit.
    status : Status
        "ok", or what the fit fell back to.
    returns : array of shape (n,)
        The window.
    sigma : array of shape (n,)
        The conditional standard deviation σₜ of each return.
    residuals : array of shape (n,)
        The innovation zₜ of each return.
    next_mean, next_sigma : float
        The mean and the standard deviation of the return on the day after the window.
    implied_volatility : array of shape (n,) or None
        The series that entered the variance, with its holes filled. It is None if the fit uses none.
    law : distribution
        The distribution of z, with the methods `cdf`, `ppf`, `logpdf` and `quantiles`.
    logliks : array of shape (n,)
        Each return's term of the log-likelihood.
    loglik, aic, bic : float
        The log-likelihood and the two information criteria.

    Examples
    --------
    The 99% VaR of normal returns with a standard deviation of 1% is 2.3%.

    >>> import numpy as np
    >>> import copula_core as cc
    >>> r = np.random.default_rng(0).normal(0.0, 0.01, 20_000)
    >>> margin = cc.fit_margin(r, volatility="constant", distribution="normal")
    >>> round(-float(margin.next_mean + margin.next_sigma * margin.law.ppf(0.01)), 3)
    0.023
    """

    spec: MarginSpec
    params: dict[str, float]
    status: Status
    returns: Array
    sigma: Array
    residuals: Array
    next_mean: float
    next_sigma: float
    implied_volatility: Array | None = None

    @property
    def _model(self) -> MarginModel:
        return model_of(self.spec, self.implied_volatility is not None)

    @property
    def description(self) -> str:
        """The model as fitted, in words."""
        return f"{self.spec}{'' if self.implied_volatility is None else ' with implied volatility'}"

    @cached_property
    def law(self) -> FrozenDistribution:
        """The distribution of z, with mean 0 and variance 1."""
        model = self._model
        return model.distribution.freeze(model.split(self.params)[2], self.residuals)

    @cached_property
    def stderr(self) -> dict[str, float]:
        """The standard error of each of `params`, robust to a wrong distribution of the innovations.

        It is the sandwich estimate of Bollerslev and Wooldridge (1992), for the model in `spec`. It is NaN
        for a parameter that enters a limit which the fit has reached, such as α ≥ 0 or α + β ≤ 1, and the
        others are then those of the model with that limit imposed. It is also NaN for the parameters of a
        distribution fitted to the residuals, and for all if `params` are no maximum of this likelihood.
        """
        found = standard_errors(self._model, self.returns, self.params, self.implied_volatility)
        return {name: found.get(name, math.nan) for name in self.params}

    @property
    def logliks(self) -> Array:
        """ln f(zₜ) − ln σₜ for each return. Unless `spec.parametric`, f is the normal density."""
        model = self._model
        log_density = model.distribution.log_density(model.split(self.params)[2], self.residuals)
        return log_density - np.log(self.sigma)

    @cached_property
    def loglik(self) -> float:
        """The log-likelihood of the window: the sum of `logliks`."""
        return float(self.logliks.sum())

    @property
    def aic(self) -> float:
        """Akaike's criterion, 2k − 2·loglik, where k counts the parameters in that likelihood."""
        return 2.0 * len(self._model.free_names) - 2.0 * self.loglik

    @property
    def bic(self) -> float:
        """The Bayesian information criterion, k·ln n − 2·loglik."""
        return math.log(self.returns.size) * len(self._model.free_names) - 2.0 * self.loglik

    def paths(self, z: ArrayLike) -> Array:
        """Continue the mean and the volatility beyond the window, driven by given innovations.

        An implied volatility moves along each path too: it reacts to the innovations as it did in the window,
        and returns to its mean there.

        Parameters
        ----------
        z : array of shape (paths, horizon)
            The innovations of each path on each day, such as draws from `law`.

        Returns
        -------
        array of shape (paths, horizon)
            The daily returns, in the units of the window.
        """
        innovations = np.asarray(z, dtype=np.float64)
        if innovations.ndim != 2 or not innovations.shape[-1]:
            raise ValueError(f"Expected innovations of shape (paths, horizon), but got {innovations.shape}.")
        model = self._model
        mean, volatility, _ = model.split(self.params)
        shocks = np.empty(innovations.shape, order="F")
        shocks[:, 0] = self.next_sigma * innovations[:, 0]
        variance = np.full(len(shocks), self.next_sigma**2)
        implied_terms = self._implied_terms(innovations)
        for day in range(1, innovations.shape[-1]):
            variance = model.volatility.step(volatility, variance, shocks[:, day - 1])
            if self.implied_volatility is not None:
                variance += next(implied_terms)
            shocks[:, day] = np.sqrt(variance) * innovations[:, day]
        return model.mean.extend(mean, self.returns, shocks)

    def _implied_terms(self, innovations: Array) -> Iterator[Array]:
        """What the implied volatility adds to each path's variance, from the second day on."""
        assert self.implied_volatility is not None
        dynamics = ImpliedDynamics.of(self.implied_volatility, self.residuals)
        log_implied = np.log(self.implied_volatility[-1:])
        for day in innovations.T:
            log_implied = dynamics.step(log_implied, day)
            yield self.params[WEIGHT] * np.exp(2.0 * log_implied)

    def __repr__(self) -> str:
        params = ", ".join(f"{name}={value:.4g}" for name, value in self.params.items())
        return (
            f"MarginFit({self.description}, n={self.returns.size}, status={self.status!r}\n  {params}\n"
            f"  loglik={self.loglik:.3f}, next_mean={self.next_mean:.4g}, next_sigma={self.next_sigma:.4g})"
        )
