"""Repairs an estimated correlation matrix, and shrinks it where the window is short."""

import numpy as np
from numpy.typing import ArrayLike

from copula_core.numerics.arrays import Array

# The least eigenvalue of a repaired matrix, so that it has a Cholesky factor and a density.
SMALLEST_EIGENVALUE = 1e-6
MOST_PROJECTIONS = 200
PROJECTION_TOLERANCE = 1e-8
# The shrinkage intensity is at least enough to make any matrix invertible, and never replaces the estimate
# entirely.
LEAST_SHRINKAGE, MOST_SHRINKAGE = 0.01, 0.9
HIGHEST_TARGET = 0.999


def nearest_correlation(matrix: ArrayLike) -> Array:
    """Find the positive definite correlation matrix that is nearest to a matrix, in the Frobenius norm.

    The method is alternating projections with Dykstra's correction (Higham 2002).

    Parameters
    ----------
    matrix : array of shape (d, d)
        Finite numbers, such as correlations that were estimated pair by pair or set by hand.

    Returns
    -------
    array of shape (d, d)
        A symmetric matrix with ones on its diagonal, and no eigenvalue much below 1e-6.

    Examples
    --------
    Three variables cannot all have a correlation below −1/2 with each other.

    >>> import copula_core as cc
    >>> cc.nearest_correlation([[1, -0.9, -0.9], [-0.9, 1, -0.9], [-0.9, -0.9, 1]]).round(4).tolist()
    [[1.0, -0.5, -0.5], [-0.5, 1.0, -0.5], [-0.5, -0.5, 1.0]]
    """
    given = np.asarray(matrix, dtype=np.float64)
    if given.ndim != 2 or given.shape[0] != given.shape[1] or not np.isfinite(given).all():
        raise ValueError(f"Expected a square matrix of finite numbers, but got shape {given.shape}.")
    shifted = 0.5 * (given + given.T)
    for _ in range(MOST_PROJECTIONS):
        values, vectors = np.linalg.eigh(shifted)
        definite = (vectors * np.maximum(values, SMALLEST_EIGENVALUE)) @ vectors.T
        # The unit-diagonal projection and Dykstra's correction together only ever move the diagonal.
        diagonal_error = 1.0 - definite.diagonal()
        if np.abs(diagonal_error).max() < PROJECTION_TOLERANCE:
            break
        shifted += np.diag(diagonal_error)
    scale = np.sqrt(definite.diagonal())
    corr = 0.5 * (definite + definite.T) / np.outer(scale, scale)
    np.fill_diagonal(corr, 1.0)
    return corr


def shrunk(corr: Array, n: int, most: float = MOST_SHRINKAGE) -> Array:
    """An estimate from `n` rows, moved towards a target (Ledoit and Wolf 2004).

    The target gives every pair the mean correlation: the identity would understate a long portfolio's risk.
    The intensity is the share of the correlations' spread that sampling error explains, up to `most`.
    """
    pairs = corr[np.triu_indices(len(corr), 1)]
    mean = float(np.clip(pairs.mean(), 0.0, HIGHEST_TARGET))
    noise, spread = ((1.0 - pairs**2) ** 2).sum() / n, ((pairs - mean) ** 2).sum()
    target = np.full_like(corr, mean)
    np.fill_diagonal(target, 1.0)
    intensity = np.clip(noise / max(spread, noise, 1e-300), LEAST_SHRINKAGE, most)
    return corr + intensity * (target - corr)
