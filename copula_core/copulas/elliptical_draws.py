"""Quasi-random draws of the Gaussian and t copulas, for Monte Carlo integration.

Sobol points become a spherical t vector by its conditional quantiles, which takes d coordinates where mixing
normals with a chi-square takes d + 1. A rotation then puts the sum of the columns on the first coordinate,
which the points fill most evenly. Quantiles and cdf come from cubic tables that are made afresh for each df.
"""

import math
from functools import cache

import numpy as np
from numpy.polynomial import chebyshev
from scipy import special

from copula_core.numerics import sobol
from copula_core.numerics.arrays import HIGHEST_U, Array
from copula_core.numerics.jit import vector_kernel
from copula_core.numerics.simd import EXPONENT_BIAS, MANTISSA_BITS
from copula_core.numerics.student import normal_to_t, quantile_series, t_to_uniform, tail_series

# A table is looked up by a key from 1 to 2³². Each doubling of the key (an octave) has 2⁵ cells, so the
# leading bits of the key as a float are the index of its cell.
OCTAVES = sobol.BITS
CELL_BITS = 5
CELLS = OCTAVES << CELL_BITS
FRACTION_BITS = MANTISSA_BITS - CELL_BITS
LARGEST_KEY = 2.0**OCTAVES - 1.0
# The key of a quantile is its tail probability times this, and the key of the cdf at x is 1 + |x|.
KEYS_PER_PROBABILITY = 2.0 ** (sobol.BITS + 1)
NODES = 0.5 * (chebyshev.chebpts1(4) + 1.0)
NODES_TO_CUBIC = np.linalg.inv(np.vander(NODES, increasing=True)).T.copy()


def quasi_draws(factor: Array, eta: float, n: int, rng: np.random.Generator) -> Array:
    """`n` draws, shape (n, d) in column-major order, given the Cholesky factor and η = 1/df in [0, 1]."""
    points = sobol.sobol_columns(n, len(factor), rng)
    normal_nodes, cdf_nodes = _table_nodes()
    _to_spherical(points, quantile_series(), eta, normal_nodes)
    draws = _rotated_factor(factor) @ points
    _to_uniform(draws.ravel(), tail_series(), eta, cdf_nodes)
    return draws.T


def _rotated_factor(factor: Array) -> Array:
    """Reflect `factor` (Householder) into a root of the same matrix whose later columns all sum to 0."""
    reflector = factor.sum(axis=0)
    reflector[0] += math.copysign(math.sqrt(reflector @ reflector), reflector[0])
    return factor - (factor @ reflector)[:, None] * (reflector * (2.0 / (reflector @ reflector)))


@cache
def _table_nodes() -> tuple[Array, Array]:
    """Return the inputs of the two tables at four nodes in each cell: normal quantiles, and −|x|."""
    octave, cell = np.divmod(np.arange(CELLS), 1 << CELL_BITS)
    keys = (2.0 ** octave[:, None] * (1.0 + (cell[:, None] + NODES) / (1 << CELL_BITS))).ravel()
    return special.ndtri(keys / KEYS_PER_PROBABILITY), 1.0 - keys


@vector_kernel
def _cubics(values: Array) -> Array:
    """The four coefficients of each cell, from its values at the nodes."""
    table = np.empty(4 * CELLS)
    for cell in range(CELLS):
        for power in range(4):
            total = 0.0
            for node in range(4):
                total += values[4 * cell + node] * NODES_TO_CUBIC[node, power]
            table[4 * cell + power] = total
    return table


@vector_kernel
def _locate(key: float) -> tuple[np.uint64, float]:
    """Return the index of the first coefficient of a key's cell, and how far into that cell the key lies."""
    bits = np.float64(key).view(np.int64)
    cell = (bits >> FRACTION_BITS) - (EXPONENT_BIAS << CELL_BITS)
    return np.uint64(4 * cell), float(bits & ((1 << FRACTION_BITS) - 1)) * 2.0**-FRACTION_BITS


@vector_kernel
def _look_up(table: Array, key: float) -> float:
    at, s = _locate(key)
    return table[at] + s * (table[1:][at] + s * (table[2:][at] + s * table[3:][at]))


@vector_kernel
def _to_spherical(points: Array, series: Array, eta: float, normal_nodes: Array) -> None:
    """Turn uniform points into a spherical t vector, in place.

    Given j coordinates whose squares sum to q, the next is √((df + q)/(df + j)) times a t(df + j) variable.
    """
    dim, n = points.shape
    squares = np.zeros(n)
    for j in range(dim):
        row, shrink = points[j], 1.0 / (1.0 + j * eta)
        table = _cubics(normal_to_t(series, eta * shrink, normal_nodes))
        for i in range(n):
            v = row[i]
            row[i] = math.copysign(_look_up(table, min(v, 1.0 - v) * KEYS_PER_PROBABILITY), v - 0.5)
        for i in range(n):
            row[i] *= math.sqrt((1.0 + eta * squares[i]) * shrink)
            squares[i] += row[i] * row[i]


@vector_kernel
def _to_uniform(x: Array, series: Array, eta: float, cdf_nodes: Array) -> None:
    table = _cubics(t_to_uniform(series, eta, cdf_nodes))
    for i in range(x.size):
        tail = max(_look_up(table, min(1.0 + abs(x[i]), LARGEST_KEY)), 1.0 - HIGHEST_U)
        x[i] = tail if x[i] < 0.0 else 1.0 - tail
