"""Fitting a flat Archimedean copula, by likelihood or by inverting Kendall's tau."""

import math
from collections.abc import Callable
from typing import Any

import numpy as np

from copula_core.archimedean.families import flat_copula
from copula_core.archimedean.generator import Generator, tau_table
from copula_core.archimedean.nesting import flat_nesting
from copula_core.fitting.estimator import Estimate, Estimator
from copula_core.fitting.kendall import kendall_matrix
from copula_core.numerics.arrays import Array
from copula_core.numerics.maximise import maximise
from copula_core.status import OK, Cause, Status
from copula_core.versions import Versioned


class ArchimedeanEstimator(Estimator):
    """Fits the flat copula of the family `name`. The method "itau" inverts the mean tau of all pairs."""

    methods = ("itau",)

    def __init__(self, name: str) -> None:
        self.name = name
        self._family = flat_copula(name)

    @property
    def components(self) -> tuple[Versioned, ...]:
        return self, self._family.generator

    def estimate(self, u: Array, method: str | None = None, **options: Any) -> Estimate:
        if method not in (None, *self.methods) or options:
            raise ValueError(f"The {self.name} copula is fitted by likelihood or by itau, with no options.")
        generator, dim = self._family.generator, u.shape[1]
        bounds = generator.bounds(dim)
        if method is None:
            theta, loglik = fit_flat(generator, u)
            copula = self._family(theta, dim)
        else:
            copula = self._family(max(generator.theta(_mean_tau(u)), bounds[0]), dim)
            loglik = float(copula._logpdf(u).sum())
        return Estimate(copula, loglik, status=bound_status(copula.params, *bounds))


def fit_flat(
    generator: Generator, u: Array, bounds: tuple[float, float] | None = None
) -> tuple[float, float]:
    """The maximum-likelihood θ of the flat copula of `u`, and the log-likelihood there."""
    nesting = flat_nesting(generator, generator.independence, u.shape[1])

    def loglik(theta: float) -> float:
        nesting.thetas[0] = theta
        return float(nesting.log_density(u).sum())

    return maximise_theta(generator, loglik, _rough_tau(u), len(u), bounds or generator.bounds(u.shape[1]))


def maximise_theta(
    generator: Generator, loglik: Callable[[float], float], tau: float, rows: int, bounds: tuple[float, float]
) -> tuple[float, float]:
    """Maximise a likelihood of `rows` observations in one θ, starting from a guess of Kendall's tau."""
    taus, thetas = tau_table(type(generator))
    # Steps of about two standard errors of tau usually bracket the maximum at once.
    spread = (1.0 - 0.99 * abs(tau)) / math.sqrt(rows)
    start, beside = np.interp([abs(tau), abs(tau) + spread], taus, thetas).tolist()
    step = max(beside - start, 0.02 * (start - generator.independence))
    return maximise(loglik, start if tau >= 0.0 else 2.0 * generator.independence - start, step, *bounds)


def bound_status(thetas: Array, lowest: float, highest: float) -> Status:
    """The status of a fit, which says if it ran into either end of the family's range."""
    values = thetas.tolist()
    if min(values) <= lowest and lowest != -highest:
        return Cause.NEGATIVE_DEPENDENCE.status()
    return Cause.THETA_AT_BOUND.status() if max(map(abs, values)) >= highest else OK


def _rough_tau(u: Array) -> float:
    """Guess tau cheaply, as that of a Gaussian copula with the columns' mean Spearman's rho."""
    dim = u.shape[1]
    centred = u - 0.5
    squares, sums = float(np.einsum("ij,ij", centred, centred)), np.einsum("ij->i", centred)
    rho = (float(np.einsum("i,i", sums, sums)) - squares) / ((dim - 1) * squares) if squares else 0.0
    return 2.0 / math.pi * math.asin(min(max(2.0 * math.sin(math.pi * rho / 6.0), -1.0), 1.0))


def _mean_tau(u: Array) -> float:
    taus, dim = kendall_matrix(u), u.shape[1]
    taus.flat[:: dim + 1] = 0.0
    return float(taus.sum()) / (dim * (dim - 1))
