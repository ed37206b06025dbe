"""Rank correlations of copulas that have no formula for them, from fixed quasi-random draws."""

import numpy as np

from copula_core.copulas.base import Copula
from copula_core.fitting.kendall import kendall_matrix
from copula_core.numerics.arrays import Array

# Enough for an error of about 0.002.
DRAWS = 2**12


def simulated_tau(copula: Copula) -> Array:
    """Kendall's tau of every pair, shape (dim, dim)."""
    return kendall_matrix(copula._quasi_sample(DRAWS, np.random.default_rng(0)))


def simulated_rho(copula: Copula) -> Array:
    """Spearman's rho of every pair, shape (dim, dim)."""
    rho = np.atleast_2d(np.corrcoef(copula._quasi_sample(DRAWS, np.random.default_rng(0)).T))
    np.fill_diagonal(rho, 1.0)
    return rho
