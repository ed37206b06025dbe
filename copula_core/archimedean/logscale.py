"""Arithmetic on logarithms that keeps its precision where the plain formula overflows or cancels.

Nothing here calls the C library, and all of it is inlined, so a compiled loop over rows runs several rows at
a time. A generator may use `math` instead, at a few times the cost.
"""

import math

from numba.extending import register_jitable

from copula_core.numerics import simd

inlined = register_jitable(forceinline=True, fastmath=False, error_model="numpy")

# Below e⁻³⁷, x is lost in 1 + x.
NEGLIGIBLE = -37.0
LOG_HALF = math.log(0.5)
# Towards a face on which a density is positive and finite, it has stopped changing by this logit.
FLAT_LOGIT = 300.0


@inlined
def exp(x: float) -> float:
    """Return eˣ, but 0 for NaN (from ∞ − ∞) and for x below −700, near which doubles turn subnormal."""
    return simd.exp(x) if x > -simd.LARGEST_EXPONENT else 0.0


@inlined
def log(x: float) -> float:
    """ln x for a finite x; −∞ unless it is positive."""
    subnormal = x < 1e-305
    value = simd.log(x * (2.0**64 if subnormal else 1.0)) + (64.0 * LOG_HALF if subnormal else 0.0)
    return value if x > 0.0 else -math.inf


@inlined
def log1p(x: float) -> float:
    """log(1 + x) for x > −1: the plain formula, corrected for what rounding took from 1 + x."""
    y = 1.0 + x
    return simd.log(y) + (x - (y - 1.0)) / y


@inlined
def expm1(x: float) -> float:
    """eˣ − 1."""
    return _expm1_given_exp(x, exp(x))


@inlined
def _expm1_given_exp(x: float, exp_x: float) -> float:
    """eˣ − 1, given eˣ. Near 0, where that would cancel, it takes a Padé approximant exact to rounding."""
    square = x * x
    odd = x * (15120.0 + square * (420.0 + square))
    even = 30240.0 + square * (3360.0 + 30.0 * square)
    return 2.0 * odd / (even - odd) if square < 0.0625 else exp_x - 1.0


@inlined
def add_logs(a: float, b: float) -> float:
    """log(eᵃ + eᵇ), to a small absolute error."""
    return max(a, b) + simd.log(1.0 + exp(-abs(a - b)))


@inlined
def log1p_exp(x: float) -> float:
    """log(1 + eˣ), to a small relative error."""
    return max(x, 0.0) + log1p(exp(-abs(x)))


@inlined
def log1m_exp(x: float) -> float:
    """log(1 − eˣ) for x ≤ 0, to a small relative error."""
    exp_x = exp(x)
    y = -_expm1_given_exp(x, exp_x)
    return log(y) + (((1.0 - y) - exp_x) / y if x < LOG_HALF else 0.0)


@inlined
def log_abs_expm1(x: float) -> float:
    """log|eˣ − 1|, to a small absolute error."""
    return max(x, 0.0) + log(-expm1(-abs(x)))


@inlined
def cloglog(log_x: float) -> float:
    """log t, where t = −log(1 − x)."""
    return log_x if log_x < NEGLIGIBLE else log(-log1m_exp(log_x))


@inlined
def inverse_cloglog(log_t: float) -> float:
    """log x, where x = 1 − e⁻ᵗ."""
    return log_t if log_t < NEGLIGIBLE else log1m_exp(-exp(log_t))


@inlined
def log_minus_log(logit: float) -> float:
    """log(−log u), given the logit of u."""
    return -logit if -logit < NEGLIGIBLE else log(log1p_exp(-logit))
