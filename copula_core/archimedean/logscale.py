"""Arithmetic on logarithms that keeps its precision where the plain formula overflows or cancels."""

import math

from copula_core.numerics.jit import kernel

# Below e⁻³⁷, x is lost in 1 + x.
NEGLIGIBLE = -37.0
LOG_HALF = math.log(0.5)


@kernel
def add_logs(a: float, b: float) -> float:
    """log(eᵃ + eᵇ), to a small absolute error."""
    high, low = (a, b) if a > b else (b, a)
    if low == -math.inf:
        return high
    return high + math.log(1.0 + math.exp(low - high))


@kernel
def log1p_exp(x: float) -> float:
    """log(1 + eˣ), to a small relative error."""
    return math.log1p(math.exp(x)) if x < 0.0 else x + math.log(1.0 + math.exp(-x))


@kernel
def log1m_exp(x: float) -> float:
    """log(1 − eˣ) for x ≤ 0, to a small relative error."""
    return math.log1p(-math.exp(x)) if x < LOG_HALF else math.log(-math.expm1(x))


@kernel
def log_abs_expm1(x: float) -> float:
    """log|eˣ − 1|, to a small absolute error."""
    if abs(x) < 0.5:
        return math.log(abs(math.expm1(x)))
    return max(x, 0.0) + math.log(1.0 - math.exp(-abs(x)))


@kernel
def cloglog(log_x: float) -> float:
    """log t, where t = −log(1 − x)."""
    return log_x if log_x < NEGLIGIBLE else math.log(-log1m_exp(log_x))


@kernel
def inverse_cloglog(log_t: float) -> float:
    """log x, where x = 1 − e⁻ᵗ."""
    return log_t if log_t < NEGLIGIBLE else log1m_exp(-math.exp(log_t))
