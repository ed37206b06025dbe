"""The Kullback-Leibler divergence between two copulas."""

import numpy as np

from copula_core.checks import checked_count
from copula_core.copulas.base import Copula, checked_copula
from copula_core.numerics.arrays import Seed, clip_unit


def kl_divergence(truth: Copula, model: Copula, draws: int = 2**16, rng: Seed = 0) -> float:
    """E[log c(U) − log m(U)] for U from `truth`: the log-likelihood per row lost by using `model` instead.

    Any two copulas of one dimension will do. The mean is taken over `draws` points, Sobol's where the copula
    has them; another `rng` shows the error, which is about 0.001 in a few dimensions.
    """
    if checked_copula(truth).dim != checked_copula(model).dim:
        raise ValueError(f"The copulas must have one dimension, but have {truth.dim} and {model.dim}.")
    checked_count(draws, "The number of draws", 1)
    u = clip_unit(truth._quasi_sample(draws, np.random.default_rng(rng)))
    return max(float(np.mean(truth.logpdf(u) - model.logpdf(u))), 0.0)
