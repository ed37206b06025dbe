"""Fitting a flat Archimedean copula, by likelihood or by inverting a rank correlation."""

import math
from collections.abc import Callable
from typing import Any

import numpy as np

from copula_core.archimedean.families import flat_copula
from copula_core.archimedean.generator import Generator, tau_table
from copula_core.archimedean.negative_estimate import negative_by_inversion, negative_by_likelihood
from copula_core.archimedean.nesting import flat_nesting
from copula_core.fitting.estimator import Estimate, Estimator
from copula_core.fitting.kendall import kendall_matrix
from copula_core.fitting.spearman import spearman_matrix
from copula_core.numerics.arrays import Array
from copula_core.numerics.maximise import maximise
from copula_core.options import Option
from copula_core.status import OK, Cause, Status
from copula_core.versions import Versioned

NEGATIVE_OPTION = Option("negative", "Clayton, for two assets: let theta fall below 0.", bool)


class ArchimedeanEstimator(Estimator):
    """Fits the flat copula of the family `name`. "itau" and "irho" invert the mean tau or rho of all pairs.

    With the option `negative`, a fit that stops at independence goes on in the family's negative form.
    """

    methods = ("itau", "irho")

    def __init__(self, name: str) -> None:
        self.name = name
        self._family = flat_copula(name)
        self.options = (NEGATIVE_OPTION,) if self._family.negative_form else ()

    @property
    def components(self) -> tuple[Versioned, ...]:
        return self, self._family.generator

    def estimate(self, u: Array, method: str | None = None, **options: Any) -> Estimate:
        if method not in (None, *self.methods) or not all(map(self.takes, options)):
            raise ValueError(
                f"The {self.name} copula is fitted by likelihood, itau or irho, with "
                f"{'the option negative' if self.options else 'no options'}."
            )
        if not isinstance(negative := options.get("negative", False), bool):
            raise ValueError(f"negative is True or False, not {negative!r}.")
        if negative and u.shape[1] != 2:
            raise ValueError(
                f"A {self.name} copula has a negative theta only for two series, but there are {u.shape[1]}. "
                'Leave out negative, or use "t".'
            )
        estimate = self._by_generator(u, method)
        if not negative or estimate.copula.params[0] > self._family.generator.independence:
            return estimate
        form = self._family.negative_form
        assert form is not None
        if method is None:
            return negative_by_likelihood(form, u)
        return negative_by_inversion(form, u, method.removeprefix("i"), _mean_of_pairs(u, method))

    def _by_generator(self, u: Array, method: str | None) -> Estimate:
        generator, dim = self._family.generator, u.shape[1]
        bounds = generator.bounds(dim)
        if method is None:
            theta, loglik = fit_flat(generator, u)
            copula = self._family(theta, dim)
        else:
            invert = generator.theta if method == "itau" else generator.theta_of_rho
            copula = self._family(max(invert(_mean_of_pairs(u, method)), bounds[0]), dim)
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


def _mean_of_pairs(u: Array, method: str) -> float:
    """The mean of the rank correlation that `method` inverts."""
    matrix, dim = (kendall_matrix if method == "itau" else spearman_matrix)(u), u.shape[1]
    matrix.flat[:: dim + 1] = 0.0
    return float(matrix.sum()) / (dim * (dim - 1))
