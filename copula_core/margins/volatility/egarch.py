"""The exponential GARCH model of Nelson (1991), with zₜ = eₜ/σₜ:

    ln σₜ² = ω + α·(|zₜ₋₁| − √(2/π)) + γ·zₜ₋₁ + β·ln σₜ₋₁².

Before the window σ² equals the backcast and the terms in z are zero.
"""

import math

import numpy as np

from copula_core.margins.distributions.normal import MEAN_ABSOLUTE
from copula_core.margins.parts import (
    BY_LAST_SHOCK,
    BY_LAST_VARIANCE,
    VARIANCE,
    VARIANCE_BY_COORDINATE,
    Values,
    Volatility,
)
from copula_core.numerics import simd
from copula_core.numerics.arrays import Array
from copula_core.numerics.jit import vector_kernel

# With Student-t innovations exp(α|z|) has no mean, and one simulated path would swamp all the others. A
# simulation therefore caps an innovation at this size when it updates σ.
MAX_SIMULATED_NEWS = 10.0


@vector_kernel
def _recursion(params: Array, backcast: float, shocks: Array, variance: Array) -> None:
    omega, alpha, gamma, beta = params[0], params[1], params[2], params[3]
    log_variance = omega + beta * math.log(backcast)
    variance[0] = log_variance
    for t in range(shocks.size):
        news = (alpha * abs(shocks[t]) + gamma * shocks[t]) * math.exp(-0.5 * log_variance)
        log_variance = omega - alpha * MEAN_ABSOLUTE + beta * log_variance + news
        variance[t + 1] = log_variance
    for t in range(variance.size):
        variance[t] = simd.exp(variance[t]) if abs(variance[t]) < simd.LARGEST_EXPONENT else np.nan


@vector_kernel
def _scores(x: Array, backcast: float, shocks: Array, table: Array) -> None:
    alpha, gamma, beta = x[1], x[2], x[3]
    variance = table[VARIANCE]
    _recursion(x, backcast, shocks, variance)
    by = table[VARIANCE_BY_COORDINATE:]
    by_omega, by_alpha, by_gamma, by_beta = by[0], by[1], by[2], by[3]
    by_omega[0], by_alpha[0], by_gamma[0], by_beta[0] = (
        variance[0],
        0.0,
        0.0,
        variance[0] * math.log(backcast),
    )
    for t in range(shocks.size):
        h, precision = variance[t + 1], 1.0 / math.sqrt(variance[t])
        z = shocks[t] * precision
        slope = gamma + (alpha if z > 0.0 else -alpha)
        by_omega[t + 1] = h
        by_alpha[t + 1] = h * (abs(z) - MEAN_ABSOLUTE)
        by_gamma[t + 1] = h * z
        by_beta[t + 1] = h * simd.log(variance[t])
        table[BY_LAST_VARIANCE, t + 1] = h / variance[t] * (beta - 0.5 * slope * z)
        table[BY_LAST_SHOCK, t + 1] = h * slope * precision


class Egarch(Volatility):
    names = ("omega", "alpha", "gamma", "beta")
    # With α < 0 a large shock lowers σ, which enlarges the next innovation. The filter then amplifies its own
    # errors, and the likelihood has many narrow peaks (Wintenberger 2013).
    bounds = ((-10.0, 10.0), (0.0, 2.0), (-2.0, 2.0), (0.0, 1.0))
    starts = ((0.0, 0.12, 0.0, 0.95), (0.0, 0.02, 0.0, 0.995), (0.0, 0.25, 0.0, 0.4))
    in_arch = {"vol": "EGARCH", "o": 1}  # noqa: RUF012
    recursion = staticmethod(_recursion)
    scores = staticmethod(_scores)

    def to_params(self, x: Values, scale: float) -> Values:
        return (x[0] + 2.0 * (1.0 - x[3]) * math.log(scale), *x[1:])

    def to_search(self, params: Values, scale: float) -> Values:
        return self.to_params(params, 1.0 / scale)

    def step(self, params: Values, variance: Array, shock: Array) -> Array:
        omega, alpha, gamma, beta = params
        z = np.clip(shock / np.sqrt(variance), -MAX_SIMULATED_NEWS, MAX_SIMULATED_NEWS)
        return np.exp(omega + alpha * (np.abs(z) - MEAN_ABSOLUTE) + gamma * z + beta * np.log(variance))
