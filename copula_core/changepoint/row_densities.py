"""Log densities of consecutive rows at one point of the grid of θ.

The formulas are those of `archimedean.density`, written out for a flat copula and for a tree of three
leaves, so that many points can share the work on the leaves. Each function takes the rows [first, stop).
"""

import math

import numpy as np

from copula_core.archimedean.compiled import (
    Family,
    call_derivative,
    call_inverse,
    call_nest,
    call_nest_series,
)
from copula_core.archimedean.logscale import add_logs, exp, inlined, log
from copula_core.numerics.arrays import Array, IntArray
from copula_core.numerics.jit import kernel

# Rows are processed in multiples of this number, because those left over by a vectorised loop are slow.
BATCH = 16


@inlined
def whole_batches(rows: int) -> int:
    """`rows`, rounded up to a multiple of BATCH."""
    return -(-rows // BATCH) * BATCH


@kernel
def invert(family: Family, theta: float, columns: Array, first: int, stop: int, leaves: Array) -> None:
    """Fill `leaves`, (d, 2, rows), with log t and log|dt/du| for t = ψ⁻¹(u)."""
    rows, at = np.uint64(stop - first), np.uint64(first)  # Signed indices would stop the loops vectorising.
    results = np.empty((2, stop - first))
    for column in range(len(columns)):
        call_inverse(family, (stop - first, columns[column][first:], theta, results))
        for part in range(2):
            for row in range(rows):
                leaves[column, part, at + row] = results[part, row]


@kernel
def flat_density(
    family: Family, theta: float, log_weights: Array, leaves: Array, members: IntArray, first: int, stop: int
) -> Array:
    """log|ψ⁽ⁿ⁾(Σt)| + Σ log|dt/du| over the n columns in `members`."""
    n, rows = len(members), stop - first
    sums, parts = _leaf(leaves, members[0], first, stop), np.empty((3, rows))
    for place in range(1, n):
        _add_leaf(leaves, members[place], first, sums)
    call_derivative(family, (rows, sums[0], theta, parts))
    for row in range(rows):
        sums[1, row] += parts[0, row] + (n - 1) * parts[1, row]
        sums[0, row] = log_weights[n, 0]
    for k in range(1, n):
        log_weight = log_weights[n, k]
        if log_weight > -math.inf:
            for row in range(rows):
                sums[0, row] = add_logs(sums[0, row], log_weight + k * parts[2, row])
    for row in range(rows):
        sums[1, row] += sums[0, row]
    return sums[1]


@kernel
def nested_density(
    family: Family,
    thetas: tuple[float, float],
    log_weights: Array,
    leaves: tuple[Array, Array],
    outsider: int,
    first: int,
    stop: int,
) -> Array:
    """The log density of ψ(t₃ + g(t₁ + t₂)), whose third derivative is |ψ‴| g′² + ψ″ |g″|.

    `thetas` and `leaves` are the root's and the inner node's. The column `outsider` hangs from the root.
    """
    (outer, inner), (outer_leaves, inner_leaves), rows = thetas, leaves, stop - first
    sums = _leaf(inner_leaves, (outsider + 1) % 3, first, stop)
    _add_leaf(inner_leaves, (outsider + 2) % 3, first, sums)
    nested, series, parts = np.empty((3, rows)), np.empty((2, rows)), np.empty((3, rows))
    call_nest(family, (rows, sums[0], outer, inner, nested))
    call_nest_series(family, (2, rows, nested[2], outer, inner, series))  # The second is h |g″|/g′.
    for row in range(rows):
        sums[0, row] = nested[0, row]
    _add_leaf(outer_leaves, outsider, first, sums)
    call_derivative(family, (rows, sums[0], outer, parts))

    w20, w21 = math.exp(log_weights[2, 0]), math.exp(log_weights[2, 1])
    w30, w31, w32 = math.exp(log_weights[3, 0]), math.exp(log_weights[3, 1]), math.exp(log_weights[3, 2])
    log_density = np.empty(rows)
    for row in range(rows):
        # To avoid overflow, the polynomials in r are divided by powers of max(r, 1), and the two terms by the
        # larger of them.
        one, r = _scaled_exponentials(0.0, parts[2, row])
        log_common = nested[1, row] + parts[1, row] + max(parts[2, row], 0.0)
        third, second = _scaled_exponentials(log_common, -nested[2, row])
        third *= (w30 * one + w31 * r) * one + w32 * r * r
        second *= (w20 * one + w21 * r) * series[1, row]
        log_scale = sums[1, row] + parts[0, row] + log_common + max(log_common, -nested[2, row])
        log_density[row] = log_scale + log(third + second + 1e-300)
    return log_density


@kernel
def _leaf(leaves: Array, column: int, first: int, stop: int) -> Array:
    """log Σt and Σ log|dt/du| over one column, (2, rows)."""
    sums = np.empty((2, stop - first))
    for part in range(2):
        for row in range(np.uint64(stop - first)):
            sums[part, row] = leaves[column, part, np.uint64(first) + row]
    return sums


@kernel
def _add_leaf(leaves: Array, column: int, first: int, sums: Array) -> None:
    for row in range(np.uint64(sums.shape[1])):
        sums[0, row] = add_logs(sums[0, row], leaves[column, 0, np.uint64(first) + row])
    for row in range(np.uint64(sums.shape[1])):
        sums[1, row] += leaves[column, 1, np.uint64(first) + row]


@inlined
def _scaled_exponentials(a: float, b: float) -> tuple[float, float]:
    """eᵃ and eᵇ, each divided by the larger."""
    ratio = exp(-abs(a - b))
    return (1.0 if a >= b else ratio), (ratio if a >= b else 1.0)
