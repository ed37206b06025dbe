"""Estimating a dynamic copula's a, b and df from the likelihoods of neighbouring pairs of assets.

The cost of this composite likelihood is linear in the number of assets, it inverts no matrix, and it escapes
the full likelihood's bias towards a = 0 (Pakel, Shephard, Sheppard and Engle 2021).
"""

import math
from functools import lru_cache

import numpy as np
from scipy.special import expit, logit

from copula_core.copulas.student import MAX_DEGREES_OF_FREEDOM
from copula_core.numerics import simd
from copula_core.numerics.arrays import Array
from copula_core.numerics.ascent import Constraints, ascend
from copula_core.numerics.jit import vector_kernel
from copula_core.numerics.student import t_log_constant, t_log_kernel, t_quantile
from copula_core.risk.models.dcc_filter import Dynamics

# The search's coordinates are the logit of a/(1 − b), which is the share of Q that recent days make up; the
# log of the memory 1/(1 − b), in days; and 1/df. The share stays below 1, so that every Q holds some of the
# long-run matrix and is about as well conditioned as that is. The scores need a variance, so df exceeds 2.
LOWEST = np.array([logit(0.001), math.log(1.0), 1.0 / MAX_DEGREES_OF_FREEDOM])
HIGHEST = np.array([logit(0.98), math.log(1000.0), 1.0 / 3.0])
# What is usual in daily returns: a = 0.012, b = 0.982 and df = 8. The search starts here.
USUAL = np.array([logit(2.0 / 3.0), math.log(55.0), 1.0 / 8.0])
# The reciprocal standard deviations of a normal prior around those values. It settles the memory of
# correlations that hardly move, in which the likelihood is flat.
PRIOR_WEIGHTS = np.array([1.0, 1.0, 0.0])
# A pair that is correlated beyond this is one series twice, and tells nothing about how correlations move.
DUPLICATE_CORRELATION = 0.9995
# This only keeps the density finite on a day on which a pair's correlation rounds to 1.
SMALLEST_DETERMINANT = 1e-12
DIFFERENCE_STEP = 1e-6


class Ranks:
    """The scaled ranks (n, d) of a window. They take few distinct values, so their scores are cheap."""

    def __init__(self, u: Array) -> None:
        # Tied values share their mean rank, which may be a half.
        halves = 2 * (len(u) + 1)
        self.values = np.arange(1, halves) / halves
        self.codes = (u.T * halves - 0.5).astype(np.int64, order="C")

    def levels(self, df: float) -> Array:
        """The t quantile of each distinct value, scaled to unit variance. It is normal if df is inf."""
        return t_quantile(self.values, 1.0 / df) * math.sqrt(1.0 - 2.0 / df)

    def scores(self, df: float) -> Array:
        """The `levels` in the place of the ranks, (n, d)."""
        return np.ascontiguousarray(self.levels(df)[self.codes].T)


def fit_pairwise(ranks: Ranks, fat_tailed: bool) -> tuple[Dynamics, bool]:
    """The most probable dynamics, and whether the search converged."""
    size, likelihood = 3 if fat_tailed else 2, _PairLikelihood(ranks)
    usual, weights = USUAL[:size], PRIOR_WEIGHTS[:size]
    if not likelihood.has_pairs:
        return _from_search(usual), True

    @lru_cache(maxsize=1)
    def by_day(*x: float) -> Array:
        return likelihood.by_day(_from_search(np.array(x)))

    def value(x: Array) -> float:
        return float(by_day(*x).sum() - 0.5 * ((weights * (x - usual)) ** 2).sum())

    def slope(x: Array) -> tuple[Array, Array]:
        here = by_day(*x)
        scores = np.array([by_day(*moved) - here for moved in x + DIFFERENCE_STEP * np.eye(size)])
        scores /= DIFFERENCE_STEP
        return scores.sum(axis=1) - weights**2 * (x - usual), np.vstack([scores.T, np.diag(weights)])

    found = ascend(value, slope, usual, Constraints.box(LOWEST[:size], HIGHEST[:size]))
    return _from_search(found.x), found.converged


def _from_search(x: Array) -> Dynamics:
    forgetting = math.exp(-x[1])
    df = 1.0 / float(x[2]) if len(x) > 2 else math.inf
    return Dynamics(float(expit(x[0])) * forgetting, 1.0 - forgetting, df)


class _PairLikelihood:
    """The log density of the copulas of each asset and the next, in a ring."""

    def __init__(self, ranks: Ranks) -> None:
        dim = len(ranks.codes)
        first = np.arange(dim if dim > 2 else dim - 1)
        pairs = np.array([first, (first + 1) % dim])
        x, y = ranks.levels(math.inf)[ranks.codes[pairs]]
        varies = np.minimum(np.ptp(x, axis=1), np.ptp(y, axis=1)) > 0.0
        kept = varies & (np.abs(_correlations(x, y)) < DUPLICATE_CORRELATION)
        self._ranks, self._codes = ranks, np.ascontiguousarray(ranks.codes[pairs[:, kept]])
        self.has_pairs = bool(kept.any())
        self._given_df = lru_cache(maxsize=1)(self._terms_of_df)

    def by_day(self, dynamics: Dynamics) -> Array:
        """Each day's sum over the pairs, (n,)."""
        x, y, targets, constant = self._given_df(dynamics.df)
        total = constant.copy()
        _add_pair_densities(x, y, targets, dynamics.a, dynamics.b, 1.0 / dynamics.df, total)
        return total

    def _terms_of_df(self, df: float) -> tuple[Array, Array, Array, Array]:
        """Both sides' scores, their long-run correlations, and the terms that do not depend on a and b."""
        eta, levels = 1.0 / df, self._ranks.levels(df)
        x, y = levels.take(self._codes)
        margins = 0.5 * (1.0 + eta) * t_log_kernel(levels**2 / (1.0 - 2.0 * eta), eta)
        peak = t_log_constant(2, eta) - 2.0 * t_log_constant(1, eta)
        return x, y, _correlations(x, y), margins.take(self._codes).sum(axis=(0, 1)) + len(x) * peak


def _correlations(x: Array, y: Array) -> Array:
    """The correlation around zero of each row of `x` with that of `y`."""
    xy, xx, yy = (np.einsum("pn,pn->p", *sides) for sides in ((x, y), (x, x), (y, y)))
    return np.asarray(xy / np.sqrt(np.maximum(xx * yy, 1e-300)))


@vector_kernel
def _add_pair_densities(
    xs: Array, ys: Array, targets: Array, a: float, b: float, eta: float, total: Array
) -> None:
    """Add to each day's `total` the bivariate t log densities of the scores, less their constant."""
    n, rest = len(total), 1.0 - a - b
    products, variances = np.empty(n), np.empty(n)
    for pair in range(len(xs)):
        x, y = xs[pair], ys[pair]
        # The recursion has its own loop, so that the densities' loop vectorises.
        xy, xx, yy = targets[pair], 1.0, 1.0
        for t in range(n):
            products[t], variances[t] = xy, xx * yy
            xy = rest * targets[pair] + a * x[t] * y[t] + b * xy
            xx = rest + a * x[t] * x[t] + b * xx
            yy = rest + a * y[t] * y[t] + b * yy
        for t in range(n):
            rho = products[t] / math.sqrt(variances[t])
            determinant = max(1.0 - rho * rho, SMALLEST_DETERMINANT)
            distance = x[t] * x[t] + (y[t] - rho * x[t]) ** 2 / determinant
            if eta:
                distance = (2.0 + 1.0 / eta) * simd.log(1.0 + distance * eta / (1.0 - 2.0 * eta))
            total[t] -= 0.5 * (simd.log(determinant) + distance)
