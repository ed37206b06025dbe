"""chen: a kernel density of the χ² projection (Chen, Fan and Patton 2004; Hong and Li 2005)."""

import math

import numpy as np
from numpy.polynomial.legendre import leggauss

from copula_core.goodness.fitted import Fitted, chi_square_levels
from copula_core.numerics.arrays import Array

# For the quartic kernel k(t) = 15/16 (1 − t²)²: ∫k², and σ = √(2∫(k ∗ k)²).
ROUGHNESS = 5 / 7
SIGMA = math.sqrt(2 * 1168780 / 2263261)
# A bandwidth is at least 1/30 for 50,000 rows, so a few nodes fall within each.
_NODES, _WEIGHTS = leggauss(128)
GRID, WEIGHTS = 0.5 * (_NODES + 1.0), 0.5 * _WEIGHTS


def statistic(fitted: Fitted) -> float:
    """(n√h·J − cₙ)/σ, where J = ∫ (ĝ(w) − 1)² dw and ĝ is the kernel density of Wᵢ = F(Σⱼ Φ⁻¹(zᵢⱼ)²).

    F is the cdf of χ² on d degrees of freedom. Near 0 and 1 the kernel is divided by its mass inside the
    interval. h = n^(−1/5)/√12 is Scott's rule for a uniform W, and cₙ is the mean of n√h·J in the limit.
    """
    n, h = fitted.n, fitted.n**-0.2 / math.sqrt(12.0)
    sums = _kernel(np.subtract.outer(GRID / h, chi_square_levels(fitted.rosenblatt) / h)).sum(axis=1)
    mass = _kernel_cdf(GRID / h) - _kernel_cdf((GRID - 1.0) / h)
    distance = (WEIGHTS * (sums / (n * h * mass) - 1.0) ** 2).sum()
    centre = math.sqrt(h) * ((1.0 / h - 2.0) * ROUGHNESS + 2.0 * EDGE_ROUGHNESS)
    return float((n * math.sqrt(h) * distance - centre) / SIGMA)


def _kernel(t: Array) -> Array:
    return 15 / 16 * np.maximum(1.0 - t * t, 0.0) ** 2


def _kernel_cdf(t: Array) -> Array:
    t = np.clip(t, -1.0, 1.0)
    return 0.5 + 15 / 16 * t * (1.0 - t * t * (2 / 3 - t * t / 5))


def _edge_roughness() -> float:
    """The mean over b in [0, 1] of ∫k² up to b, over the square of ∫k up to b."""
    squares = (_kernel(np.outer(GRID + 1.0, GRID) - 1.0) ** 2 * WEIGHTS).sum(axis=1) * (GRID + 1.0)
    return float((WEIGHTS * squares / _kernel_cdf(GRID) ** 2).sum())


EDGE_ROUGHNESS = _edge_roughness()
