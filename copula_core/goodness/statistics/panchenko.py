"""Q: a kernel distance between the Rosenblatt transform and independence (Panchenko 2005; Berg 2006)."""

import math
from numbers import Real

import numpy as np
from scipy import special

from copula_core.goodness.fitted import Fitted
from copula_core.numerics import simd
from copula_core.numerics.arrays import Array
from copula_core.numerics.jit import vector_kernel


def statistic(fitted: Fitted, bandwidth: float = 1.0) -> float:
    """Q = Q₁₁ − 2Q₁₂ + Q₂₂, the means of κ(x, y) = exp(−‖x − y‖²/(2dh²)) within and between two samples.

    The first sample is xᵢ = Φ⁻¹(zᵢ). The second is standard normal: Panchenko draws it, but its means have a
    closed form, which avoids that sampling noise. h is the `bandwidth`.
    """
    if not (isinstance(bandwidth, Real) and 0 < bandwidth < math.inf):
        raise ValueError(f"bandwidth must be a positive number, such as 1, but got {bandwidth!r}.")
    columns = special.ndtri(np.array(fitted.rosenblatt.T, order="C"))
    n, half, variance = fitted.n, fitted.dim / 2, fitted.dim * float(bandwidth) ** 2
    within = (n + 2.0 * _sum_over_pairs(columns, -0.5 / variance)) / n**2
    decay = np.exp(-0.5 * (columns**2).sum(axis=0) / (variance + 1.0))
    between = (variance / (variance + 1.0)) ** half * decay.mean()
    return float(within - 2.0 * between + (variance / (variance + 2.0)) ** half)


@vector_kernel
def _sum_over_pairs(columns: Array, factor: float) -> float:
    """Σ exp(factor·‖xᵢ − xₖ‖²) over k < i."""
    dim, n = columns.shape
    squares = np.zeros(n)
    total = 0.0
    for i in range(n):
        for j in range(dim):
            own = columns[j, i]
            for k in range(i):
                squares[k] += (columns[j, k] - own) ** 2
        for k in range(i):
            total += simd.exp(factor * squares[k])
            squares[k] = 0.0
    return total
