"""Spearman's rho of a sample and its sampling error, and the correlations that it implies."""

import numpy as np

from copula_core.copulas.student import student_rho
from copula_core.fitting.ranks import pseudo_obs
from copula_core.numerics.arrays import Array

# The t copula's rho is tabulated at these correlations, which gives its inverse to about 1e-7.
CORRELATION_GRID = np.sin(np.linspace(-0.5 * np.pi, 0.5 * np.pi, 129))


def spearman_matrix(u: Array) -> Array:
    """The correlation of the ranks of every pair of columns, (d, d). A constant column has 0 with others."""
    centred = np.asarray(pseudo_obs(u)) - 0.5
    centred /= np.maximum(np.linalg.norm(centred, axis=0), 1e-300)
    rho = np.clip(centred.T @ centred, -1.0, 1.0)
    np.fill_diagonal(rho, 1.0)
    return rho


def spearman_influence(u: Array) -> Array:
    """Compute each row's influence on each pair's rho, shape (n, pairs), in the order of the upper triangle.

    Rho is 12 E[UV] − 3. A row adds its own UV, and raises the ranks of all rows above it (Borkowf 2002).
    """
    ranks = np.asarray(pseudo_obs(u))
    above = []
    for column in ranks.T:
        order = np.argsort(-column, kind="stable")
        last = np.searchsorted(-column[order], -column, side="right") - 1
        above.append(np.cumsum(ranks[order], axis=0)[last] / len(ranks))
    pairs = zip(*np.triu_indices(ranks.shape[1], 1), strict=True)
    terms = np.column_stack([ranks[:, i] * ranks[:, j] + above[i][:, j] + above[j][:, i] for i, j in pairs])
    return 12.0 * (terms - terms.mean(axis=0))


def correlations_of_rho(rho: Array, eta: float) -> Array:
    """The correlation matrix of the t copula with df = 1/`eta` and these rhos. The Gaussian has η = 0."""
    from scipy.interpolate import CubicSpline

    if eta:
        corr = CubicSpline(student_rho(CORRELATION_GRID, 1.0 / eta), CORRELATION_GRID)(rho)
    else:
        corr = 2.0 * np.sin(np.pi / 6.0 * rho)
    np.fill_diagonal(corr, 1.0)
    return np.asarray(np.clip(corr, -1.0, 1.0))
