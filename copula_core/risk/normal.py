"""The risk of a portfolio that is linear in normal returns, in closed form."""

import math
from collections.abc import Sequence

import numpy as np
from scipy.special import ndtri

from copula_core.numerics.arrays import Array
from copula_core.numerics.levels import tail_probability
from copula_core.risk.model import Risk
from copula_core.risk.tail import combine


def normal_risk(mean: Array, covariance: Array, exposures: Array, levels: Sequence[float]) -> Risk:
    """VaR = zσ − w′μ and ES = σφ(z)/α − w′μ, with σ² = w′Σw and z = Φ⁻¹(level), for each portfolio w.

    Asset j's share of ES is wⱼ((Σw)ⱼ/σ · φ(z)/α − μⱼ).
    """
    alphas, z = np.array([tail_probability(level) for level in levels]), ndtri(levels)
    tail_means = np.array([math.exp(-0.5 * x * x) for x in z]) / math.sqrt(2.0 * math.pi) / alphas
    variance_shares = combine(exposures, covariance) * exposures
    # Rounding can take a perfect hedge below zero.
    sigma = np.sqrt(np.maximum(_row_sums(variance_shares), 0.0))
    sigma_shares = variance_shares / np.where(sigma > 0.0, sigma, np.inf)
    gains = exposures * mean
    return Risk(
        var=sigma * z - _row_sums(gains),
        es=sigma * tail_means - _row_sums(gains),
        contributions=sigma_shares[:, None, :] * tail_means[:, None] - gains[:, None, :],
    )


def _row_sums(values: Array) -> Array:
    return combine(values, np.ones((values.shape[1], 1)))
