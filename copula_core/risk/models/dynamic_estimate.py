"""Estimating a dynamic copula's a, b and df from the likelihoods of neighbouring pairs of assets.

The cost of this composite likelihood is at most linear in the number of assets, it inverts no matrix, and it
escapes the full likelihood's bias towards a = 0 (Pakel, Shephard, Sheppard and Engle 2021).
"""

import math
from collections.abc import Sequence
from functools import lru_cache

import numpy as np
from scipy.special import logit

from copula_core.copulas.student import MAX_DEGREES_OF_FREEDOM
from copula_core.numerics import simd
from copula_core.numerics.arrays import Array, IntArray
from copula_core.numerics.ascent import Constraints, ascend
from copula_core.numerics.jit import vector_kernel
from copula_core.numerics.student import (
    normal_to_t,
    quantile_series,
    t_log_constant,
    t_quantile,
)
from copula_core.risk.models.dcc_filter import Dynamics

# The search's coordinates are the logit of a/(1 − b), which is the share of Q that recent days make up; the
# log of the memory 1/(1 − b), in days; and 1/df. The share stays below 1, so that every Q holds some of the
# long-run matrix and is about as well conditioned as that is. The scores need a variance, so df exceeds 2.
LOWEST = np.array([logit(0.001), math.log(1.0), 1.0 / MAX_DEGREES_OF_FREEDOM])
HIGHEST = np.array([logit(0.98), math.log(1000.0), 1.0 / 3.0])
_BOXES = {size: Constraints.box(LOWEST[:size], HIGHEST[:size]) for size in (2, 3)}
# What is usual in daily returns: a = 0.012, b = 0.982 and df = 8. The search starts here.
USUAL = np.array([logit(2.0 / 3.0), math.log(55.0), 1.0 / 8.0])
# The reciprocal standard deviations of a normal prior around those values. It settles the memory of
# correlations that hardly move, in which the likelihood is flat.
PRIOR_WEIGHTS = np.array([1.0, 1.0, 0.0])
# More pairs than this would tell little more about three parameters.
MOST_PAIRS = 100
# A pair that is correlated beyond this is one series twice, and tells nothing about how correlations move.
DUPLICATE_CORRELATION = 0.9995
# This only keeps the density finite on a day on which a pair's correlation rounds to 1.
SMALLEST_DETERMINANT = 1e-12
DIFFERENCE_STEP = 1e-6
# The search ends when a step promises less log-likelihood than this, which is 0.1 standard errors away.
TOLERANCE = 0.005


class Ranks:
    """The scaled ranks (n, d) of a window. They take few distinct values, so their scores are cheap."""

    def __init__(self, u: Array) -> None:
        # Tied values share their mean rank, which may be a half. Ranks that are equally far from the middle
        # have scores of the same size, so only the sizes that occur are computed.
        halves = 2 * (len(u) + 1)
        offsets = (u.T * halves + 0.5).astype(np.int64, order="C") - halves // 2
        sizes = np.abs(offsets)
        occurs = np.bincount(sizes.ravel()) > 0
        occurs[0] = True
        self._normal = t_quantile(0.5 + np.flatnonzero(occurs) / halves, 0.0)
        self.codes = len(self._normal) - 1 + np.sign(offsets) * (np.cumsum(occurs) - 1)[sizes]

    def levels(self, df: float) -> Array:
        """The t quantile that each code stands for, scaled to unit variance."""
        sizes = self._normal
        if math.isfinite(df):
            sizes = normal_to_t(quantile_series(), 1.0 / df, sizes) * math.sqrt(1.0 - 2.0 / df)
        return np.concatenate([-sizes[:0:-1], sizes])

    def scores(self, df: float) -> Array:
        """The `levels` in the place of the ranks, (n, d)."""
        return np.ascontiguousarray(self.levels(df)[self.codes].T)


def fit_pairwise(ranks: Ranks, fat_tailed: bool) -> tuple[Dynamics, bool]:
    """The most probable dynamics, and whether the search converged."""
    size, likelihood = 3 if fat_tailed else 2, _PairLikelihood(ranks)
    usual, weights = USUAL[:size], PRIOR_WEIGHTS[:size]
    if not likelihood.has_pairs:
        return _from_search(usual.tolist()), True

    @lru_cache(maxsize=1)
    def terms(*x: float) -> Array:
        return likelihood.terms(_from_search(x))

    def value(x: Array) -> float:
        distance = weights * (x - usual)
        return float(terms(*x.tolist()).sum() - 0.5 * (distance @ distance))

    def slope(x: Array) -> tuple[Array, Array]:
        here = terms(*x.tolist())
        # The scores of the terms, and then those of the prior.
        root = np.empty((size, here.size + size))
        scores, root[:, here.size :] = root[:, : here.size], prior_scores
        for score, moved in zip(scores, (x + steps).tolist(), strict=True):
            np.subtract(terms(*moved), here, out=score)
        scores *= 1.0 / DIFFERENCE_STEP
        return scores.sum(axis=1) - weights**2 * (x - usual), root.T

    prior_scores, steps = np.diag(weights), DIFFERENCE_STEP * np.eye(size)
    found = ascend(value, slope, usual, _BOXES[size], TOLERANCE)
    return _from_search(found.x.tolist()), found.converged


def _from_search(x: Sequence[float]) -> Dynamics:
    forgetting = math.exp(-x[1])
    df = 1.0 / x[2] if len(x) > 2 else math.inf
    return Dynamics(forgetting / (1.0 + math.exp(-x[0])), 1.0 - forgetting, df)


class _PairLikelihood:
    """The log density of the copulas of each asset and the next, in a ring."""

    def __init__(self, ranks: Ranks) -> None:
        dim = len(ranks.codes)
        first = np.arange(0, dim if dim > 2 else dim - 1, math.ceil(dim / MOST_PAIRS))
        codes = ranks.codes[np.array([first, (first + 1) % dim])]
        x, y = ranks.levels(math.inf)[codes]
        xy, xx, yy = (np.einsum("pn,pn->p", *sides) for sides in ((x, y), (x, x), (y, y)))
        varies = (np.ptp(codes, axis=2) > 0).all(axis=0)
        kept = varies & (xy**2 < DUPLICATE_CORRELATION**2 * xx * yy)
        self._ranks, self._codes = ranks, np.ascontiguousarray(codes[:, kept])
        self.has_pairs = bool(kept.any())
        self._tables = lru_cache(maxsize=1)(self._tables_for)

    def terms(self, dynamics: Dynamics) -> Array:
        """The term of each pair and day, (pairs·n,)."""
        tables, eta = self._tables(dynamics.df), 1.0 / dynamics.df
        return _pair_densities(self._codes, *tables, dynamics.a, dynamics.b, eta).ravel()

    def _tables_for(self, df: float) -> tuple[Array, Array]:
        """For each code, its score and its part of the terms that do not depend on a correlation."""
        eta, levels = 1.0 / df, self._ranks.levels(df)
        # The density at 0 of a pair is 1/2π, whatever its degrees of freedom.
        constant = -0.5 * math.log(2.0 * math.pi) - t_log_constant(1, eta)
        return levels, _margin_terms(levels, eta, constant)


@vector_kernel
def _margin_terms(levels: Array, eta: float, constant: float) -> Array:
    """`constant` less the log of the t density's kernel at each level, which has unit variance."""
    terms = np.empty(levels.size)
    for i in range(levels.size):
        square = levels[i] * levels[i]
        if eta:
            square = (1.0 + 1.0 / eta) * simd.log(1.0 + square * eta / (1.0 - 2.0 * eta))
        terms[i] = constant + 0.5 * square
    return terms


@vector_kernel
def _pair_densities(
    codes: IntArray, levels: Array, constants: Array, a: float, b: float, eta: float
) -> Array:
    """The log density of each pair and day, (pairs, n), given both sides' `codes`, (2, pairs, n)."""
    _, pairs, n = codes.shape
    rest, densities = 1.0 - a - b, np.empty((pairs, n))
    x, y, products, variances = np.empty(n), np.empty(n), np.empty(n), np.empty(n)
    for pair in range(pairs):
        density = densities[pair]
        xy = xx = yy = 0.0
        for t in range(n):
            first, second = np.uint64(codes[0, pair, t]), np.uint64(codes[1, pair, t])
            x[t], y[t], density[t] = levels[first], levels[second], constants[first] + constants[second]
            xy, xx, yy = xy + x[t] * y[t], xx + x[t] * x[t], yy + y[t] * y[t]
        target = xy / math.sqrt(xx * yy)
        # The recursion has its own loop, so that the densities' loop vectorises.
        xy, xx, yy = target, 1.0, 1.0
        for t in range(n):
            products[t], variances[t] = xy, xx * yy
            xy = rest * target + a * x[t] * y[t] + b * xy
            xx = rest + a * x[t] * x[t] + b * xx
            yy = rest + a * y[t] * y[t] + b * yy
        for t in range(n):
            rho = products[t] / math.sqrt(variances[t])
            determinant = max(1.0 - rho * rho, SMALLEST_DETERMINANT)
            distance = x[t] * x[t] + (y[t] - rho * x[t]) ** 2 / determinant
            if eta:
                distance = (2.0 + 1.0 / eta) * simd.log(1.0 + distance * eta / (1.0 - 2.0 * eta))
            density[t] -= 0.5 * (simd.log(determinant) + distance)
    return densities
