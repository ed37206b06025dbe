"""The volatility of a portfolio's own P&L, by a GJR recursion whose parameters are averaged over a grid.

    σₜ₊₁² = ω + α·eₜ² + γ·min(eₜ, 0)² + β·σₜ²,

where e is the P&L in units of its root mean square, and ω keeps the mean of σ² at 1. Each point of the grid
weighs by its likelihood. That needs no search, so it cannot fail, costs a tenth of a margin's fit, and moves
smoothly with the positions. It also forecasts better than the likeliest parameters do.

A day without any P&L leaves σ as it was: the prices are stale, which does not make them safe.
"""

import math
from dataclasses import dataclass
from itertools import product
from typing import Self

import numpy as np

from copula_core.margins.window import Summary
from copula_core.numerics.arrays import Array
from copula_core.numerics.jit import kernel, vector_kernel

# The mean weight α + γ/2 of the latest shock; the persistence; and how much more than that mean a loss
# weighs, and a gain less. A short position reacts to gains as a long one does to losses.
REACTIONS = (0.03, 0.05, 0.08, 0.12)
PERSISTENCES = (0.97, 0.99, 0.997)
ASYMMETRIES = (-0.8, -0.4, 0.0, 0.4, 0.8)
# The likelihood is that of Student's t, so that one wild day does not choose the parameters.
DEGREES_OF_FREEDOM = 8.0
# The weights are the likelihoods to this power, since no GJR model is the true one.
TEMPERING = 0.25
# Where the shocks that count most are the rarer ones, ω could otherwise fall below zero.
SMALLEST_OMEGA = 1e-3
# The likelihood multiplies this many days' terms before it takes a logarithm, which cannot overflow.
DAYS_IN_A_PRODUCT = 16

# Its rows are α, γ and β.
_GRID = np.array(
    [
        (reaction * (1.0 - asymmetry), 2.0 * reaction * asymmetry, persistence - reaction)
        for reaction, persistence, asymmetry in product(REACTIONS, PERSISTENCES, ASYMMETRIES)
    ]
).T.copy()


@dataclass(frozen=True)
class PnlVolatility:
    """The parameters ω, α, γ and β; each day's σ and then tomorrow's, (n + 1,); and e/σ, (n,)."""

    params: Array
    sigma: Array
    residuals: Array

    @classmethod
    def of(cls, pnl: Array) -> Self:
        """Filter a series of daily P&L, (n,), in any unit. One that is always zero has a constant σ."""
        if not (largest := np.abs(pnl).max()):
            return cls(np.array([1.0, 0.0, 0.0, 0.0]), np.ones(len(pnl) + 1), np.zeros(len(pnl)))
        shocks, days = pnl / largest, np.count_nonzero(pnl)
        shocks /= math.sqrt(np.sum(shocks**2) / days)
        alpha, gamma, beta = _GRID
        omega = 1.0 - alpha - gamma * np.sum(np.minimum(shocks, 0.0) ** 2) / days - beta
        grid = np.vstack([np.maximum(omega, SMALLEST_OMEGA), _GRID])
        summary = Summary.of(shocks[shocks != 0.0])
        start = max(summary.backcast + summary.mean**2, SMALLEST_OMEGA)
        logliks = _log_likelihoods(grid, shocks, start)
        weights = np.exp(TEMPERING * (logliks - logliks.max()))
        params = (grid * weights).sum(axis=1) / weights.sum()
        sigma = np.sqrt(_variances(params, shocks, start))
        return cls(params, sigma, shocks / sigma[:-1])

    def step(self, sigma: Array, residuals: Array) -> Array:
        """The σ that follows a day of this `sigma` and these `residuals`, path by path."""
        omega, alpha, gamma, beta = self.params
        following = omega + sigma**2 * ((alpha + gamma * (residuals < 0.0)) * residuals**2 + beta)
        return np.where(residuals == 0.0, sigma, np.sqrt(following))


@vector_kernel
def _log_likelihoods(grid: Array, shocks: Array, start: float) -> Array:
    """The log-likelihood of each column of ω, α, γ and β, but for a constant. They run side by side."""
    omega, alpha, gamma, beta = grid[0], grid[1], grid[2], grid[3]
    size, df = len(omega), DEGREES_OF_FREEDOM
    variance, logliks = np.full(size, start), np.zeros(size)
    for first in range(0, len(shocks), DAYS_IN_A_PRODUCT):
        variances, widened = np.ones(size), np.ones(size)
        for shock in shocks[first : first + DAYS_IN_A_PRODUCT]:
            if shock == 0.0:
                continue
            square, loss, tail = shock**2, min(shock, 0.0) ** 2, shock**2 / (df - 2.0)
            for k in range(size):
                variances[k] *= variance[k]
                widened[k] *= variance[k] + tail
                variance[k] = omega[k] + alpha[k] * square + gamma[k] * loss + beta[k] * variance[k]
        for k in range(size):
            logliks[k] += 0.5 * (df * math.log(variances[k]) - (df + 1.0) * math.log(widened[k]))
    return logliks


@kernel
def _variances(params: Array, shocks: Array, start: float) -> Array:
    omega, alpha, gamma, beta = params[0], params[1], params[2], params[3]
    variance = np.full(len(shocks) + 1, start)
    for t, shock in enumerate(shocks):
        following = omega + alpha * shock**2 + gamma * min(shock, 0.0) ** 2 + beta * variance[t]
        variance[t + 1] = following if shock else variance[t]
    return variance
