"""Fitting a family's negative form, whose support shrinks as θ falls from independence at 0."""

import math
from collections.abc import Callable
from functools import partial

import numpy as np

from copula_core.copulas.base import Copula
from copula_core.fitting.estimator import Estimate
from copula_core.fitting.ranks import are_ranks, pseudo_obs
from copula_core.numerics.arrays import Array
from copula_core.numerics.maximise import maximise
from copula_core.status import OK, Cause

# A θ nearer to 0 than this is independence for any sample.
WEAKEST_THETA = -1e-6
BISECTIONS = 30
# These give a standard error to about 5% of itself.
REPLICATES = 200

NegativeForm = Callable[[float], Copula]


def negative_by_likelihood(form: NegativeForm, u: Array) -> Estimate:
    """The maximum-likelihood estimate among the θ below 0 whose support holds every row."""
    theta = _likeliest(form, u)
    return _estimate_at(form, theta, u, partial(_bootstrap_covariance, form, theta, u))


def negative_by_inversion(form: NegativeForm, u: Array, measure: str, value: float) -> Estimate:
    """The estimate whose "tau" or "rho" is `value`. Its support need not hold every row."""
    theta = _lowest_where(form, lambda copula: getattr(copula, measure)()[0, 1] >= value)
    return _estimate_at(form, theta, u, None)


def _estimate_at(
    form: NegativeForm, theta: float, u: Array, covariance: Callable[[bool | None], Array] | None
) -> Estimate:
    copula = form(theta)
    loglik = float(copula._logpdf(u).sum())
    status = Cause.THETA_AT_BOUND.status() if theta <= copula.param_bounds()[0][0] else OK
    estimate = Estimate(copula, loglik, status=status, covariance=covariance if status == OK else None)
    return estimate if math.isfinite(loglik) else estimate.noting(Cause.OUTSIDE_SUPPORT.status())


def _lowest_where(form: NegativeForm, holds: Callable[[Copula], bool]) -> float:
    """The lowest θ of a fit's range at which a condition holds, given that it holds at all higher ones."""
    low, high = float(form(WEAKEST_THETA).param_bounds()[0][0]), WEAKEST_THETA
    if holds(form(low)):
        return low
    for _ in range(BISECTIONS):
        middle = 0.5 * (low + high)
        low, high = (low, middle) if holds(form(middle)) else (middle, high)
    return high


def _likeliest(form: NegativeForm, u: Array) -> float:
    def loglik(theta: float) -> float:
        return float(form(theta)._logpdf(u).sum())

    lowest = _lowest_where(form, lambda copula: math.isfinite(copula._logpdf(u).sum()))
    if lowest > form(lowest).param_bounds()[0][0]:
        # The density may be infinite on the support's edge, where one row would decide the likelihood.
        lowest = min(lowest * len(u) / (len(u) + 1), WEAKEST_THETA)
    return maximise(loglik, 0.8 * lowest, -0.1 * lowest, lowest, WEAKEST_THETA)[0]


def _bootstrap_covariance(form: NegativeForm, theta: float, u: Array, ranked: bool | None) -> Array:
    """The mean squared error of refits to the fitted copula's own draws.

    The edge of the support moves with θ, so the score equations behind a sandwich do not hold (Smith 1985).
    """
    ranked, rng = are_ranks(u) if ranked is None else ranked, np.random.default_rng(0)
    samples = (form(theta).sample(len(u), rng) for _ in range(REPLICATES))
    refits = np.array([_likeliest(form, pseudo_obs(sample) if ranked else sample) for sample in samples])
    return np.array([[np.mean((refits - theta) ** 2)]])
