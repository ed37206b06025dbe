"""GARCH(1,1) of Bollerslev (1986), and the GJR model of Glosten, Jagannathan and Runkle (1993):

    σₜ² = ω + (α + γ·1{eₜ₋₁ < 0})·eₜ₋₁² + β·σₜ₋₁²,

with γ = 0 for GARCH. Before the window both e² and σ² equal the backcast, and the indicator is ½.
"""

from math import inf

from copula_core.margins.parts import (
    BY_LAST_SHOCK,
    BY_LAST_VARIANCE,
    VARIANCE,
    VARIANCE_BY_COORDINATE,
    Values,
    Volatility,
)
from copula_core.numerics.arrays import Array
from copula_core.numerics.jit import vector_kernel

# The bounds of ω, as shares of the window's variance. The lower one keeps σ positive whatever the shocks.
OMEGA_BOUNDS = (1e-8, 10.0)


@vector_kernel
def _recursion(params: Array, backcast: float, shocks: Array, variance: Array) -> None:
    omega, alpha, beta = params[0], params[1], params[-1]
    gamma = params[2] if params.size == 4 else 0.0
    # The terms in the shocks come first, in a loop that vectorises. The recursion, which cannot, is then left
    # with one multiplication and one addition a day.
    variance[0] = omega + (alpha + 0.5 * gamma) * backcast
    for t in range(shocks.size):
        variance[t + 1] = omega + alpha * shocks[t] ** 2 + gamma * min(shocks[t], 0.0) ** 2
    last = backcast
    for t in range(variance.size):
        last = variance[t] + beta * last
        variance[t] = last


@vector_kernel
def garch_scores(x: Array, backcast: float, shocks: Array, table: Array) -> None:
    variance = table[VARIANCE]
    _recursion(x, backcast, shocks, variance)
    alpha, beta = x[1], x[-1]
    gamma = x[2] if x.size == 4 else 0.0
    by = table[VARIANCE_BY_COORDINATE:]
    by_omega, by_alpha, by_gamma, by_beta = by[0], by[1], by[2], by[-1]
    if x.size == 4:
        by_gamma[0] = 0.5 * backcast
        for t in range(shocks.size):
            by_gamma[t + 1] = min(shocks[t], 0.0) ** 2
    by_omega[0], by_alpha[0], by_beta[0] = 1.0, backcast, backcast
    for t in range(shocks.size):
        by_omega[t + 1] = 1.0
        by_alpha[t + 1] = shocks[t] ** 2
        by_beta[t + 1] = variance[t]
    for t in range(shocks.size):
        table[BY_LAST_VARIANCE, t + 1] = beta
        table[BY_LAST_SHOCK, t + 1] = 2.0 * (alpha * shocks[t] + gamma * min(shocks[t], 0.0))


class Garch(Volatility):
    names: tuple[str, ...] = ("omega", "alpha", "beta")
    bounds: tuple[tuple[float, float], ...] = (OMEGA_BOUNDS, (0.0, inf), (0.0, inf))
    constraints: tuple[tuple[Values, float], ...] = (((0.0, -1.0, -1.0), -1.0),)  # α + β ≤ 1
    # The likelihood often has three peaks: at the usual persistence, at a slowly drifting variance, and at a
    # low persistence. The search starts near each.
    starts: tuple[Values, ...] = ((0.04, 0.08, 0.88), (0.002, 0.008, 0.99), (0.5, 0.15, 0.35))
    in_arch = {"vol": "GARCH"}  # noqa: RUF012
    recursion = staticmethod(_recursion)
    scores = staticmethod(garch_scores)

    def to_params(self, x: Values, scale: float) -> Values:
        return (x[0] * scale**2, *x[1:])

    def to_search(self, params: Values, scale: float) -> Values:
        return (params[0] / scale**2, *params[1:])

    def step(self, params: Values, variance: Array, shock: Array) -> Array:
        omega, alpha, beta = params
        return omega + alpha * shock**2 + beta * variance


class Gjr(Garch):
    names = ("omega", "alpha", "gamma", "beta")
    bounds = (OMEGA_BOUNDS, (0.0, inf), (-inf, inf), (0.0, inf))
    constraints = (
        ((0.0, 1.0, 1.0, 0.0), 0.0),  # α + γ ≥ 0
        ((0.0, -1.0, -0.5, -1.0), -1.0),  # α + γ/2 + β ≤ 1
    )
    starts = tuple((omega, alpha, 0.0, beta) for omega, alpha, beta in Garch.starts)
    in_arch = {"vol": "GARCH", "o": 1}  # noqa: RUF012

    def step(self, params: Values, variance: Array, shock: Array) -> Array:
        omega, alpha, gamma, beta = params
        return omega + (alpha + gamma * (shock < 0.0)) * shock**2 + beta * variance
