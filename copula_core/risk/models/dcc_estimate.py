"""Estimating DCC in two steps: the target from the residuals' moments, then a, b and df by likelihood."""

import math
from dataclasses import astuple

import numpy as np

from copula_core.copulas.student import MAX_DEGREES_OF_FREEDOM
from copula_core.fitting.correlation import MOST_SHRINKAGE, SMALLEST_EIGENVALUE, shrunk
from copula_core.fitting.elliptical import ROWS_PER_COLUMN, SLIGHT_SHRINKAGE
from copula_core.margins.distributions.student import MIN_SHAPE
from copula_core.numerics.arrays import Array
from copula_core.risk.models.dcc_filter import Dynamics
from copula_core.status import OK, Cause, Status

# a + b stays below 1, so that every Q holds some of the target and is positive definite.
HIGHEST_PERSISTENCE = 0.9999
HIGHEST_A = 0.5
# The search starts from the likeliest of these (a, b), because short windows have several maxima.
STARTS = [(a, (1 - a) * share) for a in (0.005, 0.02, 0.07) for share in (0.0, 0.6, 0.9, 0.98, 0.998)]
START_DF = 8.0
# Beyond this many assets a and b maximise the summed likelihoods of groups, whose cost is linear in d and
# which escapes the full likelihood's bias towards a = 0 (Pakel, Shephard, Sheppard and Engle 2021).
LARGEST_GROUP = 10


def correlation_target(z: Array, most_shrinkage: float = MOST_SHRINKAGE) -> tuple[Array, Status]:
    """Q̄, the residuals' mean outer product scaled to a unit diagonal and made invertible; and a status."""
    n, dim = z.shape
    corr = unit_diagonal(z.T @ z / n)
    if dim > 1 and n < ROWS_PER_COLUMN * dim:
        return shrunk(corr, n, most_shrinkage), Cause.SHORT_WINDOW.status()
    if np.linalg.eigvalsh(corr)[0] < SMALLEST_EIGENVALUE:
        return corr + SLIGHT_SHRINKAGE * (np.eye(dim) - corr), Cause.COLLINEAR_COLUMNS.status()
    return corr, OK


def fit_dynamics(z: Array, target: Array, fat_tailed: bool) -> tuple[Dynamics, bool]:
    """Maximise the likelihood of `z` (n, d) given the target, and say whether the search converged."""
    from scipy.optimize import minimize

    dim = len(target)
    groups = [
        (np.ascontiguousarray(z[:, columns]), target[np.ix_(columns, columns)])
        for columns in np.array_split(np.arange(dim), math.ceil(dim / LARGEST_GROUP))
    ]

    def cost(x: Array) -> float:
        return -sum(_from_search(x).log_likelihood(*group) for group in groups) / len(groups)

    def coordinates(a: float, b: float, df: float) -> Array:
        return _to_search(Dynamics(a, b, df))[: 3 if fat_tailed else 2]

    lower = coordinates(0.0, 0.0, MAX_DEGREES_OF_FREEDOM)
    upper = coordinates(HIGHEST_A if dim > 1 else 0.0, 0.0, MIN_SHAPE)
    upper[1] = -math.log1p(-HIGHEST_PERSISTENCE)
    start = min((np.clip(coordinates(a, b, START_DF), lower, upper) for a, b in STARTS), key=cost)
    # The filter gives only the total likelihood, not the daily scores that `numerics.ascent` starts from.
    found = minimize(
        cost, start, method="L-BFGS-B", bounds=np.column_stack([lower, upper]), options={"eps": 1e-6}
    )
    # Status 2 is a line search that found nothing better, which at a maximum is only rounding.
    return _from_search(found.x), found.status != 1


def _to_search(dynamics: Dynamics) -> Array:
    """Coordinates that range over a box, and in which the likelihood's curvatures are alike."""
    a, b, df = astuple(dynamics)
    return np.array([100.0 * a, -math.log1p(-b / (HIGHEST_PERSISTENCE - a)), 50.0 / df])


def _from_search(x: Array) -> Dynamics:
    a = float(x[0]) / 100.0
    # Without shocks Q never leaves the target, and b means nothing.
    b = -(HIGHEST_PERSISTENCE - a) * math.expm1(-x[1]) if a else 0.0
    return Dynamics(a, b, 50.0 / float(x[2]) if len(x) > 2 else math.inf)


def unit_diagonal(q: Array) -> Array:
    """The correlations of a covariance matrix. A column without variance is uncorrelated."""
    scale = np.sqrt(np.maximum(q.diagonal(), 1e-100))
    corr = q / np.outer(scale, scale)
    np.fill_diagonal(corr, 1.0)
    return corr
