"""Derivatives by finite differences that respect a function's domain."""

from collections.abc import Callable

import numpy as np

from copula_core.numerics.arrays import Array, clip_unit

# The cube root of the machine's precision balances truncation and rounding in a central difference.
RELATIVE_STEP = 6e-6
# This larger step is for functions that are finite differences themselves, and so carry more noise.
OUTER_STEP = 1e-4
# A parameter near zero is still stepped as if it were this large.
SMALLEST_SCALE = 0.1


def jacobian(
    function: Callable[[Array], Array], x: Array, lower: Array, upper: Array, step: float = RELATIVE_STEP
) -> Array:
    """Return ∂function/∂x, with the derivatives along a new last axis.

    The differences are central, but one-sided at a bound or where `function` raises ValueError. A derivative
    is zero if neither side can be evaluated. A bound that `x` already violates is ignored.
    """
    lower, upper = np.where(x < lower, -np.inf, lower), np.where(x > upper, np.inf, upper)

    def moved(k: int, shift: float) -> tuple[float, Array]:
        point = x.copy()
        point[k] += shift
        if lower[k] <= point[k] <= upper[k]:
            try:
                return point[k], function(point)
            except ValueError:
                pass
        return x[k], function(x)

    slopes = []
    for k, size in enumerate(step * _step_scales(x, lower, upper)):
        (left, below), (right, above) = moved(k, -size), moved(k, size)
        slopes.append((above - below) / (right - left or 1.0))
    return np.stack(slopes, axis=-1)


def _step_scales(x: Array, lower: Array, upper: Array) -> Array:
    """Scale each step by the size of its parameter, but less near a bound, where functions bend sharply."""
    size = np.maximum(np.abs(x), SMALLEST_SCALE)
    return np.minimum(np.maximum(10.0 * np.minimum(x - lower, upper - x), 1e-3 * size), size)


def nearby_points(u: Array, column: int, step: float) -> tuple[Array, Array, Array]:
    """Return `u` moved down and moved up in one column, and the distance between the two in each row."""
    values = u[:, column]
    shift = np.maximum(step * np.minimum(values, 1.0 - values), np.spacing(values))
    below, above = u.copy(), u.copy()
    below[:, column], above[:, column] = clip_unit(values - shift), clip_unit(values + shift)
    return below, above, above[:, column] - below[:, column]
