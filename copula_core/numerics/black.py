"""Black's formula without calls or branches, so that a loop over scenarios vectorises."""

import math
from typing import Any

import numpy as np
from numpy.polynomial import chebyshev
from scipy.special import erfcx

from copula_core.numerics import simd
from copula_core.numerics.arrays import Array
from copula_core.numerics.broadcasting import kernel_inputs
from copula_core.numerics.jit import vector_kernel

# With t = (x − c)/(x + c), the function (x + c)·exp(x²/2)·Φ(−x) is smooth on −1 ≤ t ≤ 1. A polynomial of this
# degree gives it to about 1e-15 for every x ≥ 0.
_CENTRE, _DEGREE = 5.0, 23
_TINY = 1e-100


def _scaled_tail(t: Any) -> Any:
    x = _CENTRE * (1.0 + t) / (1.0 - t)
    return 0.5 * (x + _CENTRE) * erfcx(x / math.sqrt(2.0))


_COEFFICIENTS = chebyshev.cheb2poly(chebyshev.chebinterpolate(_scaled_tail, _DEGREE))


def black(received: Array, paid: Array, deviation: Array) -> Array:
    """The worth of the right to pay one amount for another, given both present values, (m, s).

    It is R·Φ(d) − P·Φ(d − v) with d = ln(R/P)/v + v/2, where v is the standard `deviation` of ln(R/P) at
    expiry.
    """
    received, paid, deviation = kernel_inputs(received, paid, deviation)
    values = np.empty(received.shape)
    _fill(received, paid, deviation, values)
    return values


@vector_kernel
def _cubic(first: int, t: float, square: float) -> float:
    """The polynomial in t with four of the coefficients, from the `first` on."""
    c = _COEFFICIENTS
    return float(c[first] + c[first + 1] * t + square * (c[first + 2] + c[first + 3] * t))


@vector_kernel
def _tail_ratio(x: float) -> float:
    """exp(x²/2)·Φ(−|x|)."""
    inverse = 1.0 / (abs(x) + _CENTRE)
    t = 1.0 - 2.0 * _CENTRE * inverse
    square = t * t
    fourth = square * square
    # Written out, since the compiler would not vectorise a loop within the loop over scenarios.
    high = _cubic(12, t, square) + fourth * (_cubic(16, t, square) + fourth * _cubic(20, t, square))
    middle = _cubic(4, t, square) + fourth * (_cubic(8, t, square) + fourth * high)
    return (_cubic(0, t, square) + fourth * middle) * inverse


@vector_kernel
def _fill(received: Array, paid: Array, deviation: Array, values: Array) -> None:
    for day in range(len(values)):
        for i in range(values.shape[1]):
            r, p, v = max(received[day, i], _TINY), max(paid[day, i], _TINY), max(deviation[day, i], _TINY)
            d = simd.log(r / p) / v + 0.5 * v
            # R·exp(−d²/2) equals P·exp(−(d − v)²/2), so one exponential serves both terms.
            height = r * simd.exp(-0.5 * d * d)
            first, second = height * _tail_ratio(d), height * _tail_ratio(d - v)
            values[day, i] = (r - first if d > 0.0 else first) - (p - second if d > v else second)
