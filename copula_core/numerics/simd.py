"""A logarithm and an exponential without calls or branches, so that compiled loops over them vectorise.

The C library's versions force a loop to take one element at a time, at several times the cost.
"""

import numpy as np

from copula_core.numerics.jit import vector_kernel

MANTISSA_BITS = 52
EXPONENT_BIAS = 1023
SQRT_HALF_BITS = int(np.float64(np.sqrt(0.5)).view(np.int64))
LOG_2 = float(np.log(2.0))
# exp(±700) is still a normal double.
LARGEST_EXPONENT = 700.0


@vector_kernel
def log(x: float) -> float:
    """ln x to a few ulps, for a positive, finite, normal x. Anything else gives a meaningless number."""
    bits = np.float64(x).view(np.int64)
    exponent = (bits - SQRT_HALF_BITS) >> MANTISSA_BITS
    m = np.int64(bits - (exponent << MANTISSA_BITS)).view(np.float64)
    # ln m = 2 artanh s, and |s| < 0.172 for m in [√½, √2).
    s = (m - 1.0) / (m + 1.0)
    w = s * s
    high = 1 / 11 + w * (1 / 13 + w * (1 / 15 + w * (1 / 17 + w * (1 / 19))))
    series = 1.0 + w * (1 / 3 + w * (1 / 5 + w * (1 / 7 + w * (1 / 9 + w * high))))
    return float(np.int32(exponent) * LOG_2 + 2.0 * s * series)


@vector_kernel
def exp(x: float) -> float:
    """eˣ with a relative error of a few ulps times max(1, |x|). Beyond ±700, x is clipped."""
    x = min(max(x, -LARGEST_EXPONENT), LARGEST_EXPONENT)
    exponent = np.rint(x / LOG_2)
    s = x - exponent * LOG_2
    high = 1 / 40320 + s * (1 / 362880 + s * (1 / 3628800 + s * (1 / 39916800 + s * (1 / 479001600))))
    middle = 1 / 24 + s * (1 / 120 + s * (1 / 720 + s * (1 / 5040 + s * high)))
    series = 1.0 + s * (1.0 + s * (1 / 2 + s * (1 / 6 + s * middle)))
    power_of_two = np.int64((np.int32(exponent) + EXPONENT_BIAS) << MANTISSA_BITS).view(np.float64)
    return float(series * power_of_two)
