"""A margin's log-likelihood, Σ ln f(eₜ/σₜ) − ln σₜ, and its analytic derivatives.

The mean, the volatility and the distribution each fill a table with their own partial derivatives (see
`parts`). The kernels here combine them by the chain rule.
"""

import math
from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from copula_core.margins.parts import (
    BY_INNOVATION,
    BY_LAST_SHOCK,
    BY_LAST_VARIANCE,
    DENSITY_BY_COORDINATE,
    LOG_DENSITY,
    SHOCK,
    SHOCK_BY_COORDINATE,
    VARIANCE,
    VARIANCE_BY_COORDINATE,
)
from copula_core.numerics import simd
from copula_core.numerics.arrays import Array
from copula_core.numerics.jit import kernel, vector_kernel

Scores = Callable[..., None]

# Rows of the likelihood's own table: zₜ, 1/σₜ, and derivatives of the likelihood by hₜ and by eₜ.
_Z, _PRECISION, _BY_VARIANCE, _BY_SHOCK = range(4)


class Tables(NamedTuple):
    """Scratch space for one window: each part's table, and the likelihood's own."""

    mean: Array
    volatility: Array
    density: Array
    own: Array


@kernel
def new_tables(n: int, mean_size: int, volatility_size: int, distribution_size: int) -> Tables:
    """Allocate the tables for n returns, given the number of coordinates in each part."""
    return Tables(
        np.empty((SHOCK_BY_COORDINATE + mean_size, n)),
        np.empty((VARIANCE_BY_COORDINATE + volatility_size, n + 1)),
        np.empty((DENSITY_BY_COORDINATE + distribution_size, n)),
        np.empty((4, n)),
    )


@vector_kernel
def _dot(a: Array, b: Array) -> float:
    """Σ aₜbₜ over the window, vectorised."""
    total = 0.0
    for t in range(a.size):
        total += a[t] * b[t]
    return total


@vector_kernel
def log_likelihood(
    mean: Scores,
    volatility: Scores,
    distribution: Scores,
    ar_order: int,
    x: Array,
    returns: Array,
    backcast: float,
    tables: Tables,
) -> float:
    """The log-likelihood at x, or NaN. It leaves in the tables all that its derivatives need."""
    first_volatility = len(tables.mean) - SHOCK_BY_COORDINATE
    first_distribution = first_volatility + len(tables.volatility) - VARIANCE_BY_COORDINATE
    shocks, variance = tables.mean[SHOCK], tables.volatility[VARIANCE]
    z, precision = tables.own[_Z], tables.own[_PRECISION]

    mean(x[:first_volatility], ar_order, returns, tables.mean)
    volatility(x[first_volatility:first_distribution], backcast, shocks, tables.volatility)
    total = 0.0
    for t in range(z.size):
        precision[t] = 1.0 / math.sqrt(variance[t])
        z[t] = shocks[t] * precision[t]
        # The product makes the sum NaN where a variance is not positive, which simd.log would not.
        total += 0.0 * z[t] - 0.5 * simd.log(variance[t])
    distribution(x[first_distribution:], z, tables.density)
    log_density = tables.density[LOG_DENSITY]
    for t in range(z.size):
        total += log_density[t]
    return total


@vector_kernel
def _same_day_derivatives(tables: Tables) -> None:
    """The derivatives of day t's term alone, by hₜ and by eₜ."""
    z, precision, by_z = tables.own[_Z], tables.own[_PRECISION], tables.density[BY_INNOVATION]
    by_variance, by_shock = tables.own[_BY_VARIANCE], tables.own[_BY_SHOCK]
    for t in range(z.size):
        by_variance[t] = -0.5 * (1.0 + z[t] * by_z[t]) * precision[t] * precision[t]
        by_shock[t] = by_z[t] * precision[t]


@vector_kernel
def gradient(tables: Tables, out: Array) -> None:
    """The gradient at the last point evaluated, by one pass backwards through time for all coordinates."""
    _same_day_derivatives(tables)
    by_variance, by_shock = tables.own[_BY_VARIANCE], tables.own[_BY_SHOCK]
    memory, reaction = tables.volatility[BY_LAST_VARIANCE], tables.volatility[BY_LAST_SHOCK]
    n = by_shock.size
    later = by_variance[n - 1]
    for t in range(n - 1, 0, -1):
        later = by_variance[t - 1] + memory[t] * later
        by_variance[t - 1] = later
    for t in range(n - 1):
        by_shock[t] += reaction[t + 1] * by_variance[t + 1]

    j = 0
    for row in range(SHOCK_BY_COORDINATE, len(tables.mean)):
        out[j] = _dot(by_shock, tables.mean[row])
        j += 1
    for row in range(VARIANCE_BY_COORDINATE, len(tables.volatility)):
        out[j] = _dot(by_variance, tables.volatility[row])
        j += 1
    for row in range(DENSITY_BY_COORDINATE, len(tables.density)):
        total = 0.0
        for t in range(n):
            total += tables.density[row, t]
        out[j] = total
        j += 1


@vector_kernel
def information(tables: Tables, out: Array) -> None:
    """The outer product of the daily scores at the last point evaluated, which estimates −Hessian."""
    _same_day_derivatives(tables)
    by_variance, by_shock = tables.own[_BY_VARIANCE], tables.own[_BY_SHOCK]
    memory, reaction = tables.volatility[BY_LAST_VARIANCE], tables.volatility[BY_LAST_SHOCK]
    n, k = by_shock.size, len(out)
    first_volatility = len(tables.mean) - SHOCK_BY_COORDINATE
    first_distribution = first_volatility + len(tables.volatility) - VARIANCE_BY_COORDINATE

    scores = np.empty((k, n))
    for j in range(k):
        score = scores[j]
        if j < first_volatility:
            shock_slope, variance_slope = tables.mean[SHOCK_BY_COORDINATE + j], 0.0
            score[0] = by_shock[0] * shock_slope[0]
            for t in range(n - 1):
                variance_slope = reaction[t + 1] * shock_slope[t] + memory[t + 1] * variance_slope
                score[t + 1] = by_variance[t + 1] * variance_slope + by_shock[t + 1] * shock_slope[t + 1]
        elif j < first_distribution:
            direct = tables.volatility[VARIANCE_BY_COORDINATE + j - first_volatility]
            variance_slope = direct[0]
            score[0] = by_variance[0] * variance_slope
            for t in range(n - 1):
                variance_slope = direct[t + 1] + memory[t + 1] * variance_slope
                score[t + 1] = by_variance[t + 1] * variance_slope
        else:
            for t in range(n):
                score[t] = tables.density[DENSITY_BY_COORDINATE + j - first_distribution, t]
        for i in range(j + 1):
            out[i, j] = out[j, i] = _dot(scores[i], score)
