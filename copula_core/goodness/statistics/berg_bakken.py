"""B: the χ² projection of the sorted Rosenblatt transform, with weights (Berg and Bakken 2005)."""

from functools import lru_cache
from numbers import Real

import numpy as np
from scipy import special

from copula_core.goodness.fitted import Fitted, anderson_darling, chi_square_levels, inside
from copula_core.numerics.arrays import Array
from copula_core.numerics.sobol import sobol_points

# The weighted sum has no known distribution, so it is simulated once for each dimension and weight.
NULL_DRAWS = 2**15
# Beyond this only the one most extreme value of a row counts, and the weights begin to underflow.
LARGEST_WEIGHT = 50


def statistic(fitted: Fitted, weight: float = 0.0) -> float:
    """The Anderson–Darling distance of Yᵢ = Σⱼ |zᵢ₍ⱼ₎ − ½|^weight · Φ⁻¹(z*ᵢⱼ)² from its null distribution.

    zᵢ₍ⱼ₎ is the j-th lowest of row i, and z* the Rosenblatt transform of those order statistics. A weight of
    4 or 10 stresses the tails.
    """
    if not (isinstance(weight, Real) and 0 <= weight <= LARGEST_WEIGHT):
        raise ValueError(f"weight is a power from 0 to {LARGEST_WEIGHT}, such as 4, but got {weight!r}.")
    ordered = np.sort(fitted.rosenblatt, axis=1)
    if weight == 0:
        return anderson_darling(chi_square_levels(_order_transform(ordered)))
    below = np.searchsorted(_null_sums(fitted.dim, weight), _weighted_sums(ordered, weight))
    return anderson_darling((below + 0.5) / (NULL_DRAWS + 1))


def _order_transform(ordered: Array) -> Array:
    """z*ⱼ = 1 − ((1 − z₍ⱼ₎)/(1 − z₍ⱼ₋₁₎))^(d − j + 1), with z₍₀₎ = 0."""
    log_ratios = np.diff(np.log1p(-ordered), axis=1, prepend=0.0)
    return inside(-np.expm1(np.arange(ordered.shape[1], 0, -1) * log_ratios))


def _weighted_sums(ordered: Array, weight: float) -> Array:
    return (np.abs(ordered - 0.5) ** weight * special.ndtri(_order_transform(ordered)) ** 2).sum(axis=1)


@lru_cache(maxsize=16)
def _null_sums(dim: int, weight: float) -> Array:
    uniforms = sobol_points(NULL_DRAWS, dim, np.random.default_rng(0))
    return np.sort(_weighted_sums(np.sort(uniforms, axis=1), weight))
