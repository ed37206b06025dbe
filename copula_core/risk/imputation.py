"""Draws each missing value from its distribution given the same day's observed ones.

The values are standardised, and their model is elliptical: the conditional mean is linear in the observed
values, and the spread around it is wider on a day on which those are far from usual, as under a t
distribution. A draw is seeded by its asset and its day, so it stays nearly the same as a window moves on.
"""

import math
import zlib
from collections.abc import Sequence

import numpy as np
from scipy.linalg import lapack

from copula_core.numerics.arrays import Array, IntArray
from copula_core.numerics.hashes import combine
from copula_core.numerics.jit import vector_kernel
from copula_core.risk.calendars import Mask

# Values are cut off here where they inform a draw, so that one wrong price cannot set a correlation.
LARGEST_SCORE = 8.0
# An asset is taken for a typical one with the weight of this many days of evidence.
PRIOR_DAYS = 20
# Two assets of which nothing at all is known get this correlation.
PRIOR_CORRELATION = 0.5
LARGEST_LOADING = 0.97
LOADING_STEPS = 12
# What the common factor leaves unexplained is scaled by the first of these that gives a usable matrix.
SHARES_KEPT = (1.0, 0.99, 0.9, 0.7, 0.4, 0.0)
SMALLEST_PIVOT = 1e-3
# The degrees of freedom that daily returns typically have, which set how much a wild day widens its draws.
TYPICAL_DF = 8.0


def seeded_uniforms(assets: Sequence[str], days: IntArray, cells: Mask) -> Array:
    """A uniform number for each true cell of `cells`, (d, days), that depends only on its asset and day."""
    names = np.array([zlib.crc32(asset.encode()) for asset in assets], np.uint64)
    asset, day = np.nonzero(cells)
    bits = combine(names[asset], days[day].view(np.uint64)) >> np.uint64(12)
    return (bits + 0.5) / 2.0**52


def completed(scores: Array, noise: Array) -> Array:
    """`scores`, (d, n), with a draw in place of each NaN.

    `noise` has a value of mean 0 and variance 1 for each NaN, asset by asset.
    """
    missing = np.isnan(scores)
    known = np.clip(np.where(missing, 0.0, scores), -LARGEST_SCORE, LARGEST_SCORE)
    precision = _precision(*_pairwise_correlations(known, ~missing))
    pulls = precision @ known
    means, spreads = np.zeros((2, scores.shape[1], len(scores)))
    spreads.T[missing] = noise
    _condition(precision, np.ascontiguousarray(missing.T), np.ascontiguousarray(pulls.T), means, spreads)
    # This is the squared Mahalanobis distance of each day's observed values.
    distances = np.einsum("dn,dn->n", pulls, known + means.T)
    widths = (TYPICAL_DF + distances) / (TYPICAL_DF + (~missing).sum(axis=0))
    return np.where(missing, means.T + np.sqrt(widths / widths.mean()) * spreads.T, scores)


def _pairwise_correlations(known: Array, observed: Mask) -> tuple[Array, Array]:
    """Each pair's correlation on the days that both have, and the number of those. The diagonals are 0."""
    # Single precision counts exactly, and is twice as fast.
    values, present = known.astype(np.float32), observed.astype(np.float32)
    counts, squares = (present @ present.T).astype(float), ((values * values) @ present.T).astype(float)
    correlations = (values @ values.T) / np.sqrt(np.maximum(squares * squares.T, 1e-30))
    np.fill_diagonal(correlations, 0.0)
    np.fill_diagonal(counts, 0.0)
    return np.clip(correlations, -1.0, 1.0), counts


def _precision(correlations: Array, counts: Array) -> Array:
    """The inverse of a correlation matrix: one common factor, plus what is significant of the rest.

    Pairs that are measured on different days need not form a valid matrix, and with many assets most of
    their differences are noise, on which a regression would overfit (Fan, Liao and Mincheva 2013).
    """
    loadings = _loadings(correlations, counts)
    common = np.outer(loadings, loadings)
    rest = correlations - common
    # A few days can show a correlation near 1 by chance, so they never count as exact.
    noise = ((1.0 - correlations**2) ** 2 + PRIOR_DAYS / (counts + 1.0)) / np.maximum(counts, 1e-9)
    rest *= np.maximum(1.0 - 2.0 * math.log(len(rest)) * noise / np.maximum(rest**2, 1e-30), 0.0)
    for share in SHARES_KEPT:
        matrix = common + share * rest
        np.fill_diagonal(matrix, 1.0)
        root, failed = lapack.dpotrf(matrix, lower=True)
        if not failed and root.diagonal().min() ** 2 > SMALLEST_PIVOT:
            break
    lower = lapack.dpotri(root, lower=True)[0]
    return np.ascontiguousarray(lower + np.tril(lower, -1).T)


def _loadings(correlations: Array, counts: Array) -> Array:
    """Each asset's loading on one common factor, by weighted least squares, moved towards the typical one."""
    weighted = counts * correlations
    best_known = np.argmax((weighted * correlations).sum(axis=1))
    loadings = np.where(correlations[best_known] < 0.0, -0.5, 0.5)
    for _ in range(LOADING_STEPS):
        # Half steps, because whole ones would swing back and forth.
        fitted = (weighted @ loadings) / np.maximum(counts @ loadings**2, 1e-9)
        loadings = np.clip(0.5 * (loadings + fitted), -LARGEST_LOADING, LARGEST_LOADING)
    days = counts.max(axis=1)
    loadings *= 1.0 if days @ loadings >= 0.0 else -1.0
    typical = (days @ loadings + PRIOR_DAYS * math.sqrt(PRIOR_CORRELATION)) / (days.sum() + PRIOR_DAYS)
    return np.asarray((days * loadings + PRIOR_DAYS * typical) / (days + PRIOR_DAYS))


@vector_kernel
def _condition(precision: Array, missing: Mask, pulls: Array, means: Array, spreads: Array) -> None:
    """Fill in the missing cells' conditional `means`, and give their noise in `spreads` its covariance.

    With P the precision, M a day's missing assets and x its values with zeros for those, the mean is
    −P_MM⁻¹(Px)_M and the covariance P_MM⁻¹. `pulls` holds Px. All but the precision are (days, d).
    """
    dim = len(precision)
    chosen, root = np.empty(dim, np.int64), np.empty((dim, dim))
    mean, spread = np.empty(dim), np.empty(dim)
    factored = 0
    for day in range(len(missing)):
        # The rows of the Cholesky factor of P_MM stay valid as far as M begins as it did the day before.
        size = 0
        for asset in range(dim):
            if missing[day, asset]:
                if size < factored and chosen[size] != asset:
                    factored = size
                chosen[size] = asset
                size += 1
        for i in range(factored, size):
            for j in range(i + 1):
                entry = precision[chosen[i], chosen[j]]
                for k in range(j):
                    entry -= root[i, k] * root[j, k]
                root[i, j] = math.sqrt(entry) if i == j else entry / root[j, j]
        factored = size
        for i in range(size):
            entry = -pulls[day, chosen[i]]
            for k in range(i):
                entry -= root[i, k] * mean[k]
            mean[i], spread[i] = entry / root[i, i], spreads[day, chosen[i]]
        for i in range(size - 1, -1, -1):
            own_mean, own_spread = mean[i] / root[i, i], spread[i] / root[i, i]
            means[day, chosen[i]], spreads[day, chosen[i]] = own_mean, own_spread
            for k in range(i):
                mean[k] -= root[i, k] * own_mean
                spread[k] -= root[i, k] * own_spread
