"""The Kullback-Leibler divergence between two copulas."""

from numbers import Integral

import numpy as np

from copula_core.copulas.base import Copula
from copula_core.numerics.arrays import Seed, clip_unit


def kl_divergence(truth: Copula, model: Copula, draws: int = 2**16, rng: Seed = 0) -> float:
    """E[log c(U) − log m(U)] for U from `truth`: the log-likelihood per row lost by using `model` instead.

    Any two copulas of one dimension will do. The mean is taken over `draws` points, Sobol's where the copula
    has them; another `rng` shows the error, which is about 0.001 in a few dimensions.
    """
    if truth.dim != model.dim:
        raise ValueError(f"The copulas must have one dimension, but have {truth.dim} and {model.dim}.")
    if not isinstance(draws, Integral) or draws < 1:
        raise ValueError(f"The number of draws must be a whole number, 1 or more, not {draws!r}.")
    u = clip_unit(truth._quasi_sample(draws, np.random.default_rng(rng)))
    return max(float(np.mean(truth.logpdf(u) - model.logpdf(u))), 0.0)
