"""Maximum likelihood for copulas and distributions of extremes, with scores by finite differences."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace
from functools import partial
from typing import TypeVar

import numpy as np

from copula_core.copulas.base import Copula
from copula_core.fitting.estimator import Estimate
from copula_core.numerics.arrays import Array
from copula_core.numerics.ascent import Constraints, Optimum, ascend
from copula_core.numerics.differences import OUTER_STEP, jacobian
from copula_core.status import OK, Cause, Status, search_status

# A likelihood of several parameters may have several peaks, so the search runs from this many of the best
# starting values.
SEARCHED_STARTS = 3
# Below −1/2 the likelihood is irregular and its standard errors do not hold (Smith 1985).
XI_BOUNDS = (-0.5, 2.0)
# A scale below this share of the data's spread has collapsed onto tied values.
SMALLEST_SCALE = 1e-4

AnyCopula = TypeVar("AnyCopula", bound=Copula)
# Each observation's log-likelihood at some parameters.
Terms = Callable[[Array], Array]


def maximise_copula_likelihood(
    starts: Sequence[AnyCopula], logliks: Callable[[AnyCopula], Array]
) -> Estimate:
    """Maximise the sum of `logliks` from the best of `starts`, which share a family and a structure."""
    ranked = sorted(starts, key=lambda start: -logliks(start).sum())
    template, count = ranked[0], ranked[0].n_params

    def terms(free: Array) -> Array:
        return logliks(template._with_free(free))

    optima = [
        _ascend(terms, start._free(start.params), template._constraints())
        for start in ranked[: SEARCHED_STARTS if count > 1 else 1]
    ]
    best = max(optima, key=lambda optimum: optimum.value)
    highest = template._free_bounds()[1]
    status = search_status(best.converged)
    # A weight of 1 is a normal result and is not reported, unless it is the family's only parameter.
    if (np.isclose(best.x, highest) & ((highest > 1.0) | (count == 1))).any():
        status = Cause.PARAMETER_AT_BOUND.status()
    return Estimate(template._with_free(best.x), float(best.value), best.converged, status)


@dataclass(frozen=True)
class Maximum:
    """The peak of a likelihood whose last two parameters are a scale and ξ."""

    x: Array
    covariance: Array
    loglik: float
    status: Status


def maximise_tail_likelihood(logpdf: Terms, start: Array) -> Maximum:
    """Fit a tail to data of unit spread. `logpdf` gives each value's log density at parameters (…, σ, ξ)."""
    lower, upper = np.full(len(start), -np.inf), np.full(len(start), np.inf)
    lower[-2], (lower[-1], upper[-1]) = SMALLEST_SCALE, XI_BOUNDS

    def within_support(x: Array) -> Array:
        if not np.isfinite(values := logpdf(x)).all():
            raise ValueError("A value lies outside the support.")
        return values

    box = Constraints.box(lower, upper)
    optimum, slope = _ascend(within_support, start, box), partial(_slope, within_support, box)
    x, on_bound = optimum.x, np.isclose(optimum.x[-1], XI_BOUNDS).any()
    if x[-2] < 10.0 * SMALLEST_SCALE:
        raise ValueError("Too many of the extremes are equal, as with stale prices, for a law to be fitted.")
    (gradient, scores), hessian = slope(x), jacobian(lambda x: slope(x)[0], x, lower, upper, OUTER_STEP)
    information = -0.5 * (hessian + hessian.T)
    # Away from a peak, as on a bound, the curvature may have the wrong sign.
    covariance = np.linalg.inv(information if np.linalg.eigvalsh(information)[0] > 0 else scores.T @ scores)
    found = Maximum(x, np.asarray(covariance, np.float64), optimum.value, OK)
    if on_bound:
        return replace(found, status=Cause.XI_AT_BOUND.status(f"{x[-1]:.1f}"))
    # One Newton step improves the search's three correct digits to six.
    polished = np.clip(x + covariance @ gradient, lower, upper)
    if (loglik := float(logpdf(polished).sum())) > optimum.value:
        found = replace(found, x=polished, loglik=loglik)
    return found if optimum.converged else replace(found, status=Cause.NOT_CONVERGED.status())


def _ascend(terms: Terms, start: Array, box: Constraints) -> Optimum:
    return ascend(lambda x: terms(x).sum(), partial(_slope, terms, box), start, box)


def _slope(terms: Terms, box: Constraints, x: Array) -> tuple[Array, Array]:
    """The gradient, and the observations' scores."""
    scores = jacobian(terms, x, box.lower, box.upper)
    return scores.sum(axis=0), scores
