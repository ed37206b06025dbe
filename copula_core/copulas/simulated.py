"""Quantities that have no formula, estimated from quasi-random draws of a copula."""

import numpy as np

from copula_core.checks import checked_count
from copula_core.copulas.base import Copula, checked_copula
from copula_core.fitting.kendall import kendall_matrix
from copula_core.numerics.arrays import Array, Seed, clip_unit

# This many draws give a rank correlation to about 0.002.
DRAWS = 2**12


def simulated_tau(copula: Copula) -> Array:
    """Kendall's tau of every pair, shape (dim, dim)."""
    return kendall_matrix(copula._quasi_sample(DRAWS, np.random.default_rng(0)))


def simulated_rho(copula: Copula) -> Array:
    """Spearman's rho of every pair, shape (dim, dim)."""
    rho = np.atleast_2d(np.corrcoef(copula._quasi_sample(DRAWS, np.random.default_rng(0)).T))
    np.fill_diagonal(rho, 1.0)
    return rho


def kl_divergence(truth: Copula, model: Copula, draws: int = 2**16, rng: Seed = 0) -> float:
    """Estimate the Kullback–Leibler divergence of one copula from another.

    It is E[ln c(U) − ln m(U)], where U follows `truth` with density c, and m is the density of `model`.

    Parameters
    ----------
    truth, model : Copula
        Any two copulas that have densities and the same number of columns.
    draws : int, default 65536
        The number of points in the mean. They are Sobol points where `truth` supports them.
    rng : int or numpy.random.Generator, default 0
        The seed. Another one shows the simulation error, which is about 0.001 in a few dimensions.

    Returns
    -------
    float
        The log-likelihood per row that is lost by using `model` in place of `truth`. It is never negative.

    Examples
    --------
    >>> import copula_core as cc
    >>> round(cc.kl_divergence(cc.Gaussian(0.6), cc.Independence()), 2)  # −ln(1 − 0.6²)/2
    0.22
    """
    if checked_copula(truth).dim != checked_copula(model).dim:
        raise ValueError(f"The copulas must have one dimension, but have {truth.dim} and {model.dim}.")
    checked_count(draws, "The number of draws", 1)
    u = clip_unit(truth._quasi_sample(draws, np.random.default_rng(rng)))
    return max(float(np.mean(truth.logpdf(u) - model.logpdf(u))), 0.0)
