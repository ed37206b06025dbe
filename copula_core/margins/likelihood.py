"""A margin's log-likelihood, Σ ln f(eₜ/σₜ) − ln σₜ, and its analytic derivatives.

The mean, the volatility and the distribution each fill a table with their own partial derivatives (see
`parts`). The kernels here combine them by the chain rule.
"""

import math
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
from numba import types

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
    Part,
)
from copula_core.numerics import simd
from copula_core.numerics.addresses import address_of, caller
from copula_core.numerics.arrays import Array
from copula_core.numerics.jit import kernel, vector_kernel

_VECTOR, _TABLE = types.float64[::1], types.float64[:, ::1]
# The signatures of the kernels of a mean, a volatility and a distribution.
_PARTS = (
    types.void(_VECTOR, types.int64, _VECTOR, _TABLE),
    types.void(_VECTOR, types.float64, _VECTOR, _TABLE),
    types.void(_VECTOR, _VECTOR, _TABLE),
)
_call_mean, _call_volatility, _call_distribution = map(caller, _PARTS)

# Rows of the likelihood's own table: zₜ, 1/σₜ, and derivatives of the likelihood by hₜ and by eₜ.
_Z, _PRECISION, _BY_VARIANCE, _BY_SHOCK = range(4)


class Tables(NamedTuple):
    """Scratch space for one window: each part's table, and the likelihood's own."""

    mean: Array
    volatility: Array
    density: Array
    own: Array


class Problem(NamedTuple):
    """All that a likelihood depends on besides its coordinates. `parts` holds `addresses_of` the parts."""

    parts: tuple[int, ...]
    ar_order: int
    returns: Array
    backcast: float
    tables: Tables


_ADDRESSES, _TABLES = types.UniTuple(types.int64, 3), types.NamedUniTuple(_TABLE, 4, Tables)
_PROBLEM = types.NamedTuple((_ADDRESSES, types.int64, _VECTOR, types.float64, _TABLES), Problem)
# The signature of `evaluate`, and of any faster kernel that takes its place for one model.
EVALUATE = types.float64(_PROBLEM, _VECTOR, types.float64, _VECTOR, _TABLE)


def addresses_of(parts: Sequence[Part]) -> tuple[int, ...]:
    """The addresses of the parts' kernels, through which one compiled likelihood serves every model."""
    return tuple(address_of(part.scores, signature) for part, signature in zip(parts, _PARTS, strict=True))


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


@kernel
def outer_product(scores: Array, out: Array) -> None:
    """Fill `out`, (k, k), with the sums over the days of the products of `scores`, (k, n)."""
    for j in range(len(scores)):
        for i in range(j + 1):
            out[i, j] = out[j, i] = _dot(scores[i], scores[j])


@vector_kernel
def _log_likelihood(problem: Problem, x: Array) -> float:
    """The log-likelihood at x, or NaN. It leaves in the tables all that its derivatives need."""
    (mean, volatility, distribution), ar_order, returns, backcast, tables = problem
    first_volatility = len(tables.mean) - SHOCK_BY_COORDINATE
    first_distribution = first_volatility + len(tables.volatility) - VARIANCE_BY_COORDINATE
    shocks, variance = tables.mean[SHOCK], tables.volatility[VARIANCE]
    z, precision = tables.own[_Z], tables.own[_PRECISION]

    _call_mean(mean, (x[:first_volatility], ar_order, returns, tables.mean))
    _call_volatility(
        volatility, (x[first_volatility:first_distribution], backcast, shocks, tables.volatility)
    )
    total = 0.0
    for t in range(z.size):
        precision[t] = 1.0 / math.sqrt(variance[t])
        z[t] = shocks[t] * precision[t]
        # The product makes the sum NaN where a variance is not positive, which simd.log would not.
        total += 0.0 * z[t] - 0.5 * simd.log(variance[t])
    _call_distribution(distribution, (x[first_distribution:], z, tables.density))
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
def _gradient(tables: Tables, out: Array) -> None:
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
def _information(tables: Tables, out: Array) -> None:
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
    outer_product(scores, out)


@kernel
def evaluate(problem: Problem, x: Array, needed: float, slope: Array, information: Array) -> float:
    """Return the log-likelihood at x, or NaN. Unless it is below `needed`, fill in its derivatives too.

    `slope` gets the gradient and `information`, if it is not empty, the outer product of the daily scores.
    """
    value = _log_likelihood(problem, x)
    if not value < needed:
        _gradient(problem.tables, slope)
        if information.size:
            _information(problem.tables, information)
    return value
