"""Making an estimated correlation matrix valid, and steady where the window is short."""

import numpy as np
from numpy.typing import ArrayLike

from copula_core.numerics.arrays import Array

# The least eigenvalue of a repaired matrix, so that it has a Cholesky factor and a density.
SMALLEST_EIGENVALUE = 1e-6
MOST_PROJECTIONS = 200
PROJECTION_TOLERANCE = 1e-8
# The intensity stays within these: enough to make any matrix invertible, and never all of it.
LEAST_SHRINKAGE, MOST_SHRINKAGE = 0.01, 0.9
HIGHEST_TARGET = 0.999


def nearest_correlation(matrix: ArrayLike) -> Array:
    """The positive definite correlation matrix nearest to a d × d `matrix`, in the Frobenius norm.

    Alternating projections with Dykstra's correction (Higham 2002). No eigenvalue is much below 1e-6.
    """
    given = np.asarray(matrix, dtype=np.float64)
    if given.ndim != 2 or given.shape[0] != given.shape[1] or not np.isfinite(given).all():
        raise ValueError(f"Expected a square matrix of finite numbers, but got shape {given.shape}.")
    shifted = 0.5 * (given + given.T)
    for _ in range(MOST_PROJECTIONS):
        values, vectors = np.linalg.eigh(shifted)
        definite = (vectors * np.maximum(values, SMALLEST_EIGENVALUE)) @ vectors.T
        # The unit-diagonal projection and Dykstra's correction together only ever move the diagonal.
        miss = 1.0 - definite.diagonal()
        if np.abs(miss).max() < PROJECTION_TOLERANCE:
            break
        shifted += np.diag(miss)
    scale = np.sqrt(definite.diagonal())
    corr = 0.5 * (definite + definite.T) / np.outer(scale, scale)
    np.fill_diagonal(corr, 1.0)
    return corr


def shrunk(corr: Array, n: int) -> Array:
    """An estimate from `n` rows, moved towards a target (Ledoit and Wolf 2004).

    The target gives every pair the mean correlation: the identity would understate a long portfolio's risk.
    The intensity is the share of the correlations' spread that sampling error explains.
    """
    pairs = corr[np.triu_indices(len(corr), 1)]
    mean = float(np.clip(pairs.mean(), 0.0, HIGHEST_TARGET))
    noise, spread = ((1.0 - pairs**2) ** 2).sum() / n, ((pairs - mean) ** 2).sum()
    target = np.full_like(corr, mean)
    np.fill_diagonal(target, 1.0)
    intensity = np.clip(noise / max(spread, noise, 1e-300), LEAST_SHRINKAGE, MOST_SHRINKAGE)
    return corr + intensity * (target - corr)
