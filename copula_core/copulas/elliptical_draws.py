"""Quasi-random draws of the Gaussian and t copulas, for Monte Carlo integration.

Sobol points become a spherical t vector by its conditional quantiles, which takes d coordinates where mixing
normals with a chi-square takes d + 1. A rotation then puts the sum of the columns on the first coordinate,
which the points fill most evenly. Quantiles and cdf come from cubic tables that are made afresh for each df.
"""

import math
from functools import cache

import numpy as np
from numpy.polynomial import chebyshev
from numpy.typing import NDArray
from scipy import special

from copula_core.numerics import lanes, sobol
from copula_core.numerics.arrays import HIGHEST_U, Array
from copula_core.numerics.jit import kernel
from copula_core.numerics.lanes import OCTAVE_CELLS, WIDTH, load, look_up, store
from copula_core.numerics.student import normal_to_t, quantile_series, t_to_uniform, tail_series

# A table is looked up by a key from 1 to 2³². Each doubling of the key is an octave of equal cells.
OCTAVES = sobol.BITS
LARGEST_KEY = 2.0**OCTAVES - 1.0
# The key of a quantile is its tail probability times this, and the key of the cdf at x is 1 + |x|.
KEYS_PER_PROBABILITY = 2.0 ** (sobol.BITS + 1)
# A cell's cubic passes through the values at these places in it.
NODES = 0.5 * (chebyshev.chebpts1(4) + 1.0)
NODES_TO_CUBIC = np.linalg.inv(np.vander(NODES, increasing=True)).T.copy()
# Every coordinate needs a table of quantiles. One polynomial through so many of them gives all the others in
# their octave, to a relative error of 1e-10.
QUANTILES_IN_AN_OCTAVE = 16
# A larger factor is multiplied this many rows at a time, which skips most of the zeros above its diagonal.
ROWS_IN_A_PRODUCT = 48
# From this many assets on the product is the largest cost, and single precision halves it. That moves a draw
# by about a millionth of its largest coordinate, which is far below the Monte Carlo error of any figure.
SINGLE_PRECISION_FROM = 200
# The draws are correlated a block at a time, which stays in the processor's cache.
VALUES_IN_A_PRODUCT = 2**15
FEWEST_DRAWS_IN_A_PRODUCT = 256


def quasi_draws(factor: Array, eta: float, n: int, rng: np.random.Generator) -> Array:
    """`n` draws, shape (n, d) in column-major order, given the Cholesky factor and η = 1/df in [0, 1]."""
    points = sobol.sobol_columns(n, len(factor), rng)
    _to_spherical(points, quantile_series(), eta, *_quantile_nodes())
    table = t_to_uniform(tail_series(), eta, _cdf_nodes()).reshape(-1, NODES.size) @ NODES_TO_CUBIC
    reflector = _reflector(factor)
    lower = factor if len(factor) < SINGLE_PRECISION_FROM else factor.astype(np.float32)
    block = max(VALUES_IN_A_PRODUCT // len(factor) // WIDTH * WIDTH, FEWEST_DRAWS_IN_A_PRODUCT)
    for first in range(0, n, block):
        reflected = _reflect(points, first, min(block, n - first), reflector)
        _to_uniform(_triangular_product(lower, reflected), table, points, first)
    return points.T


def _reflector(factor: Array) -> Array:
    """The v for which factor·(I − vvᵀ), a root of the same matrix, has later columns that all sum to 0."""
    v = factor.sum(axis=0)
    v[0] += math.copysign(math.sqrt(v @ v), v[0])
    return np.asarray(v * math.sqrt(2.0 / (v @ v)))


@kernel
def _reflect(points: Array, first: int, count: int, v: Array) -> Array:
    """(I − vvᵀ) times `count` columns of `points`, from the `first` on (Householder's reflection)."""
    along, reflected = np.zeros(count), np.empty((v.size, count))
    for j in range(v.size):
        row = points[j, first : first + count]
        for i in range(count):
            along[i] += v[j] * row[i]
            reflected[j, i] = row[i]
    for j in range(v.size):
        for i in range(count):
            reflected[j, i] -= v[j] * along[i]
    return reflected


def _triangular_product(lower: NDArray[np.floating], x: Array) -> Array:
    """The product in the precision of `lower`, as doubles."""
    given, product = x.astype(lower.dtype, copy=False), np.empty(x.shape, lower.dtype)
    for start in range(0, len(x), ROWS_IN_A_PRODUCT):
        stop = start + ROWS_IN_A_PRODUCT
        np.matmul(lower[start:stop, :stop], given[:stop], out=product[start:stop])
    return product.astype(np.float64, copy=False)


def _octave_nodes() -> Array:
    """The nodes of all cells of the octave from 1 to 2."""
    return 1.0 + (np.arange(OCTAVE_CELLS)[:, None] + NODES).ravel() / OCTAVE_CELLS


@cache
def _cdf_nodes() -> Array:
    """−|x| at the nodes of every cell."""
    return 1.0 - np.outer(2.0 ** np.arange(OCTAVES), _octave_nodes()).ravel()


@cache
def _quantile_nodes() -> tuple[Array, Array]:
    """The normal quantiles at a few keys of each octave, and the matrix from such values to its cubics."""
    places, degree = chebyshev.chebpts1(QUANTILES_IN_AN_OCTAVE), QUANTILES_IN_AN_OCTAVE - 1
    keys = np.outer(2.0 ** np.arange(OCTAVES), 1.5 + 0.5 * places).ravel()
    to_nodes = np.linalg.solve(
        chebyshev.chebvander(places, degree).T, chebyshev.chebvander(2.0 * _octave_nodes() - 3.0, degree).T
    )
    to_cubics = to_nodes.reshape(-1, NODES.size) @ NODES_TO_CUBIC
    return special.ndtri(keys / KEYS_PER_PROBABILITY), to_cubics.reshape(QUANTILES_IN_AN_OCTAVE, -1)


@kernel
def _lowest_octave(points: Array) -> int:
    """The octave of the lowest key among the quantiles of these points."""
    tails = lanes.full(0.5)
    for i in range(0, points.size, WIDTH):
        v = lanes.first(points.size - i, load(points, i), 0.5)
        tails = lanes.minimum(tails, lanes.minimum(v, 1.0 - v))
    return math.frexp(lanes.lowest(tails) * KEYS_PER_PROBABILITY)[1] - 1


@kernel
def _to_spherical(points: Array, series: Array, eta: float, normal_nodes: Array, to_cubics: Array) -> None:
    """Turn uniform points into a spherical t vector, in place.

    Given j coordinates whose squares sum to q, the next is √((df + q)/(df + j)) times a t(df + j) variable.
    """
    dim, n = points.shape
    squares, table = np.zeros(n), np.empty((OCTAVES * OCTAVE_CELLS, 4))
    coefficients, in_an_octave = table.reshape(-1), 4 * OCTAVE_CELLS
    for j in range(dim):
        row, shrink = points[j], 1.0 / (1.0 + j * eta)
        # The points seldom reach more than half of the octaves, and the others are left unfilled.
        unused = _lowest_octave(row)
        quantiles = normal_to_t(series, eta * shrink, normal_nodes[unused * QUANTILES_IN_AN_OCTAVE :])
        for start in range(unused * in_an_octave, coefficients.size, WIDTH):
            first, column = (start // in_an_octave - unused) * QUANTILES_IN_AN_OCTAVE, start % in_an_octave
            total = lanes.full(0.0)
            for node in range(QUANTILES_IN_AN_OCTAVE):
                total += quantiles[np.uint64(first + node)] * load(to_cubics[node], column)
            store(coefficients, start, total)
        for i in range(0, n, WIDTH):
            v, q = load(row, i), load(squares, i)
            size = lanes.absolute(look_up(table, lanes.minimum(v, 1.0 - v) * KEYS_PER_PROBABILITY))
            x = lanes.if_negative(v - 0.5, 0.0 - size, size) * lanes.sqrt(shrink + eta * shrink * q)
            store(row, i, x)
            store(squares, i, q + x * x)


@kernel
def _to_uniform(values: Array, table: Array, out: Array, first: int) -> None:
    """Write the cdf at `values` into the columns of `out` from the `first` on."""
    for j in range(len(values)):
        row, target = values[j], out[j, first : first + values.shape[1]]
        for i in range(0, row.size, WIDTH):
            x = load(row, i)
            tail = look_up(table, lanes.minimum(LARGEST_KEY, 1.0 + lanes.absolute(x)))
            tail = lanes.maximum(1.0 - HIGHEST_U, tail)
            store(target, i, lanes.if_negative(x, tail, 1.0 - tail))
