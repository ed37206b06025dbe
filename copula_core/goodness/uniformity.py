"""The steps of the tests that reduce each row to one number, uniform if the copula is right."""

import numpy as np
from scipy import special

from copula_core.goodness.fitted import inside
from copula_core.numerics.arrays import Array


def chi_square_levels(z: Array) -> Array:
    """F(Σⱼ Φ⁻¹(zᵢⱼ)²), where F is the cdf of χ² on d degrees of freedom: (n, d) to (n,)."""
    return special.chdtr(z.shape[1], (special.ndtri(z) ** 2).sum(axis=1))


def anderson_darling(w: Array) -> float:
    """A² = −n − (1/n) Σ (2i − 1)(ln w₍ᵢ₎ + ln(1 − w₍ₙ₊₁₋ᵢ₎)), against the uniform law."""
    ordered, n = np.sort(inside(w)), len(w)
    return float(-n - np.mean(np.arange(1, 2 * n, 2) * (np.log(ordered) + np.log1p(-ordered[::-1]))))
