"""The generalised method of moments, on rank statistics (Oh and Patton 2013).

The moments are each pair's Kendall's tau and its probabilities of being together in the lowest and in the
highest 5%, 10% and 25%. Their weights are fixed, which keeps the estimate sensible under a wrong model.
"""

import itertools
from typing import Any

import numpy as np
from numpy.typing import NDArray

from copula_core.copulas.base import Copula
from copula_core.fitting.estimator import Estimate, Estimator
from copula_core.fitting.kendall import kendall_influence, kendall_matrix
from copula_core.fitting.ranks import pseudo_obs
from copula_core.fitting.sandwich import copula_covariance, jacobian_in_params
from copula_core.numerics.arrays import Array
from copula_core.numerics.ascent import Constraints, ascend
from copula_core.numerics.differences import OUTER_STEP, jacobian
from copula_core.status import search_status

TAIL_SHARES = np.array([0.05, 0.1, 0.25])
# These are rough variances at moderate dependence, times n. The first is that of tau. The second, times the
# tail share, is that of a joint tail probability.
TAU_VARIANCE, CORNER_VARIANCE = 0.3, 0.2
# Corners cost a bivariate cdf each, so they are taken on at most this many pairs, evenly spread.
MOST_PAIRS = 30
# With more parameters than this, those that determine tau keep their starting values, and only the rest are
# searched.
MOST_PARAMS = 12


class Moments:
    """The moments of one sample, each over its rough standard deviation."""

    def __init__(self, u: Array) -> None:
        self._u = ranks = pseudo_obs(u)
        n, dim = u.shape
        pairs = list(itertools.combinations(range(dim), 2))
        self._pairs = pairs[:: -(-len(pairs) // MOST_PAIRS)]
        self._upper = np.triu_indices(dim, 1)
        counts = np.maximum(np.rint(TAIL_SHARES * n), 1.0)
        self._shares, edges = counts / n, (counts + 0.5) / (n + 1)
        self._in_tail = np.concatenate([ranks[:, :, None] < edges, ranks[:, :, None] > 1.0 - edges], axis=2)
        corner_variances = np.tile(CORNER_VARIANCE * self._shares, 2 * len(self._pairs))
        self._scale = np.sqrt(n / np.append(np.full(len(pairs), TAU_VARIANCE), corner_variances))
        corners = [self._in_corner(i, j).mean(axis=0) for i, j in self._pairs]
        self._observed = np.concatenate([kendall_matrix(u)[self._upper], *corners])

    def _in_corner(self, i: int, j: int) -> NDArray[np.bool_]:
        return self._in_tail[:, i] & self._in_tail[:, j]

    def residuals(self, copula: Copula) -> Array:
        """The copula's moments less the sample's."""
        points = np.repeat(self._shares[:, None], 2, axis=1)
        expected = [copula.tau()[self._upper]]
        for pair in self._pairs:
            lower, upper = np.split(copula.subcopula(pair).cdf(np.vstack([points, 1.0 - points])), 2)
            expected += [lower, upper + 2.0 * self._shares - 1.0]
        return self._scale * (np.concatenate(expected) - self._observed)

    def influence(self, copula: Copula) -> Array:
        """Compute each row's influence on each sample moment, including through the ranks, shape (n, m)."""
        edges = np.repeat(np.append(self._shares, 1.0 - self._shares)[:, None], 2, axis=1)
        upper = np.repeat([0.0, 1.0], len(self._shares))
        columns = [kendall_influence(self._u)]
        for i, j in self._pairs:
            share = self._in_corner(i, j).astype(np.float64)
            for given, other in ((i, j), (j, i)):
                follows = np.abs(upper - copula.subcopula([given, other]).rosenblatt(edges)[:, 1])
                share -= follows * self._in_tail[:, given]
            columns.append(share - share.mean(axis=0))
        return self._scale * np.hstack(columns) / len(self._u)


def match_moments(estimator: Estimator, u: Array, **options: Any) -> Estimate:
    """Minimise the weighted squared residuals, from tau inversion or, for a tree, maximum likelihood."""
    by_tau = "itau" in estimator.methods and not estimator.structured
    start = estimator.estimate(u, "itau" if by_tau else None, **options)
    copula, moments, searched = start.copula, Moments(u), _searched_params(start.copula)
    # A matrix that had to be repaired or shrunk must stay so.
    if start.status != "ok" or not searched.any():
        return start
    free = copula._free(copula.params)
    lower, upper = (bound[searched] for bound in copula._free_bounds())

    def at(x: Array) -> Copula:
        values = free.copy()
        values[searched] = x
        return copula._with_free(values)

    def slope(x: Array) -> tuple[Array, Array]:
        slopes = jacobian(lambda moved: moments.residuals(at(moved)), x, lower, upper, OUTER_STEP)
        return -slopes.T @ moments.residuals(at(x)), slopes

    constraints = copula._constraints() if searched.all() else Constraints.box(lower, upper)
    optimum = ascend(
        lambda x: -0.5 * np.sum(moments.residuals(at(x)) ** 2), slope, free[searched], constraints
    )
    fitted = at(optimum.x)
    return Estimate(
        fitted, float(fitted._logpdf(u).sum()), optimum.converged, search_status(optimum.converged)
    )


def moments_covariance(copula: Copula, u: Array) -> Array:
    """The sandwich covariance of `match_moments`."""
    moments = Moments(u)
    slopes = jacobian_in_params(copula, moments.residuals)
    weights = slopes.copy()
    weights[copula.dim * (copula.dim - 1) // 2 :, ~_searched_params(copula)] = 0.0
    return copula_covariance(copula, moments.influence(copula) @ weights, weights.T @ slopes)


def _searched_params(copula: Copula) -> NDArray[np.bool_]:
    if copula.n_params <= MOST_PARAMS:
        return np.ones(copula.n_params, dtype=bool)
    return np.asarray(~jacobian_in_params(copula, lambda moved: moved.tau().ravel()).any(axis=0))
