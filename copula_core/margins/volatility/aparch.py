"""The asymmetric power ARCH model of Ding, Granger and Engle (1993):

    σₜ^δ = ω + α·(|eₜ₋₁| − γ·eₜ₋₁)^δ + β·σₜ₋₁^δ.

Before the window both σ and the bracket equal the root of the backcast. The search replaces α by ακ, with
κ = E(|z| − γz)^δ for a normal z, which makes the condition for stationarity, ακ + β ≤ 1, linear.
"""

import math
from math import inf

import numpy as np

from copula_core.margins.parts import (
    BY_LAST_SHOCK,
    BY_LAST_VARIANCE,
    VARIANCE,
    VARIANCE_BY_COORDINATE,
    Values,
    Volatility,
)
from copula_core.margins.volatility.garch import OMEGA_BOUNDS, Garch
from copula_core.numerics import simd
from copula_core.numerics.arrays import Array
from copula_core.numerics.digamma import digamma
from copula_core.numerics.jit import kernel, vector_kernel

# The lower δ is, the sharper the likelihood's cusp wherever μ equals a return.
DELTA_BOUNDS = (0.5, 4.0)
# At ±1 the logarithm of the bracket is infinite for all shocks of one sign.
GAMMA_BOUNDS = (-0.9997, 0.9997)
_TINY = 1e-300


@kernel
def _mean_news(gamma: float, delta: float) -> tuple[float, float, float]:
    """κ, and the derivatives of ln κ by γ and by δ."""
    up, down = (1.0 - gamma) ** delta, (1.0 + gamma) ** delta
    absolute_moment = 2.0 ** (0.5 * delta) * math.gamma(0.5 * (delta + 1.0)) / math.sqrt(math.pi)
    by_gamma = delta * (down / (1.0 + gamma) - up / (1.0 - gamma)) / (up + down)
    by_delta = (up * math.log1p(-gamma) + down * math.log1p(gamma)) / (up + down)
    by_delta += 0.5 * (math.log(2.0) + digamma(0.5 * (delta + 1.0)))
    return 0.5 * (up + down) * absolute_moment, by_gamma, by_delta


@vector_kernel
def _powers(params: Array, backcast: float, shocks: Array, variance: Array) -> tuple[Array, Array, Array]:
    """Fill the variances. Return ln b, b^δ and σ^δ for each day, where b is the bracket |e| − γe."""
    omega, alpha, gamma, beta, delta = params[0], params[1], params[2], params[3], params[4]
    log_bracket, news, power = np.empty(variance.size), np.empty(variance.size), np.empty(variance.size)
    log_bracket[0] = 0.5 * math.log(backcast)
    for t in range(shocks.size):
        log_bracket[t + 1] = simd.log(max(abs(shocks[t]) - gamma * shocks[t], _TINY))
    for t in range(variance.size):
        news[t] = simd.exp(delta * log_bracket[t])
        power[t] = omega + alpha * news[t]
    last = news[0]
    for t in range(variance.size):
        last = power[t] + beta * last
        power[t] = last
    for t in range(variance.size):
        variance[t] = simd.exp(2.0 / delta * simd.log(power[t])) if power[t] > 0.0 else np.nan
    return log_bracket, news, power


@vector_kernel
def _scores(x: Array, backcast: float, shocks: Array, table: Array) -> None:
    gamma, beta, delta = x[2], x[3], x[4]
    kappa, log_kappa_by_gamma, log_kappa_by_delta = _mean_news(gamma, delta)
    params = x.copy()
    params[1] = alpha = x[1] / kappa
    variance = table[VARIANCE]
    log_bracket, news, power = _powers(params, backcast, shocks, variance)

    by = table[VARIANCE_BY_COORDINATE:]
    by_omega, by_alpha, by_gamma, by_beta, by_delta = by[0], by[1], by[2], by[3], by[4]
    # ∂σ²/∂σ^δ is the derivative by ω, and a factor of all the others.
    for t in range(variance.size):
        by_omega[t] = 2.0 / delta * variance[t] / power[t]
        by_alpha[t] = by_omega[t] * news[t] / kappa
    for t in range(variance.size):
        by_gamma[t] = -x[1] * by_alpha[t] * log_kappa_by_gamma
        by_delta[t] = x[1] * by_alpha[t] * (log_bracket[t] - log_kappa_by_delta)
        by_delta[t] -= variance[t] * simd.log(variance[t]) / delta
    by_beta[0] = by_omega[0] * news[0]
    by_delta[0] += beta * by_beta[0] * log_bracket[0]
    for t in range(shocks.size):
        by_beta[t + 1] = by_omega[t + 1] * power[t]
        by_delta[t + 1] += 0.5 * beta * by_beta[t + 1] * simd.log(variance[t])
    for t in range(shocks.size):
        table[BY_LAST_VARIANCE, t + 1] = 0.5 * delta * beta * by_beta[t + 1] / variance[t]
    for t in range(shocks.size):
        by_log_bracket = by_omega[t + 1] * alpha * delta * news[t + 1]
        by_gamma[t + 1] += by_log_bracket / (gamma + (1.0 if shocks[t] < 0.0 else -1.0))
        table[BY_LAST_SHOCK, t + 1] = by_log_bracket / shocks[t] if shocks[t] != 0.0 else 0.0


class Aparch(Volatility):
    names = ("omega", "alpha", "gamma", "beta", "delta")
    bounds = (OMEGA_BOUNDS, (0.0, inf), GAMMA_BOUNDS, (0.0, inf), DELTA_BOUNDS)
    constraints = (((0.0, -1.0, 0.0, -1.0, 0.0), -1.0),)  # ακ + β ≤ 1
    starts = tuple(
        (omega, alpha, gamma, beta, delta)
        for gamma, delta in ((0.5, 1.2), (-0.3, 2.0))
        for omega, alpha, beta in Garch.starts
    )
    in_arch = {"vol": "APARCH", "o": 1}  # noqa: RUF012
    recursion = staticmethod(_powers)
    scores = staticmethod(_scores)

    def to_params(self, x: Values, scale: float) -> Values:
        omega, weight, gamma, beta, delta = x
        return omega * scale**delta, weight / _mean_news(gamma, delta)[0], gamma, beta, delta

    def to_search(self, params: Values, scale: float) -> Values:
        omega, alpha, gamma, beta, delta = params
        return omega / scale**delta, alpha * _mean_news(gamma, delta)[0], gamma, beta, delta

    def step(self, params: Values, variance: Array, shock: Array) -> Array:
        omega, alpha, gamma, beta, delta = params
        power = omega + alpha * (np.abs(shock) - gamma * shock) ** delta + beta * variance ** (0.5 * delta)
        return power ** (2.0 / delta)
