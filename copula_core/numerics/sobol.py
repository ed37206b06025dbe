"""Scrambled Sobol points, several times as fast as SciPy makes them."""

from functools import lru_cache

import numpy as np
from numpy.typing import NDArray

from copula_core.numerics.arrays import Array
from copula_core.numerics.jit import kernel

# Points are the centres of 2³² equal cells, so none is nearer than 2⁻³³ to a face of the cube.
BITS = 32
# Direction numbers are cached for at least 2 to this power of points, which covers the default draws.
USUAL_DOUBLINGS = 14


def sobol_columns(n: int, dim: int, rng: np.random.Generator) -> Array:
    """The first `n` points of a randomised Sobol sequence, one coordinate a row: shape (dim, n).

    Each point is uniform on the open cube, and together they fill it evenly, best where `n` is a power of
    two. The direction numbers are SciPy's; the scrambling is a random linear one with a digital shift.
    """
    if not 0 <= n <= 2**BITS:
        raise ValueError(f"A Sobol sequence has between 0 and 2^{BITS} points, but {n} were asked for.")
    directions = _direction_numbers(dim, max(int(n - 1).bit_length(), USUAL_DOUBLINGS))
    points = np.empty((dim, n))
    _fill(directions, rng.integers(2**BITS, size=(dim, BITS + 1), dtype=np.uint32), points)
    return points


def sobol_points(n: int, dim: int, rng: np.random.Generator) -> Array:
    """Return the points of `sobol_columns` with one point in each row, shape (n, dim)."""
    return np.ascontiguousarray(sobol_columns(n, dim, rng).T)


@lru_cache(maxsize=64)
def _direction_numbers(dim: int, count: int) -> NDArray[np.uint32]:
    """Read the direction numbers, shape (dim, count), from SciPy's unscrambled sequence.

    SciPy generates points in Gray code order, so its point 2ᵏ⁺¹ − 1 is the k-th direction number.
    """
    from scipy.stats import qmc

    engine = qmc.Sobol(min(dim, qmc.Sobol.MAXDIM), scramble=False)
    engine.random(1)
    numbers = [engine.fast_forward(2**k - 1).random(1)[0] for k in range(count)]
    # Beyond SciPy's table the coordinates repeat; their own scrambling still makes each point uniform.
    return np.resize((np.transpose(numbers) * 2.0**BITS).astype(np.uint32), (dim, count))


@kernel
def _scramble(number: int, noise: NDArray[np.uint32]) -> int:
    """Multiply by a random unit lower triangular bit matrix, so that each bit may flip the lower ones."""
    result = 0
    for digit in range(BITS):
        bit = 1 << digit
        result ^= (bit | (noise[digit] & (bit - 1))) * ((number >> digit) & 1)
    return result


@kernel
def _fill(directions: NDArray[np.uint32], noise: NDArray[np.uint32], out: Array) -> None:
    dim, n = out.shape
    cells = np.empty(n + 1, dtype=np.uint32)
    for j in range(dim):
        cells[0] = noise[j, BITS]
        for k in range(directions.shape[1]):
            direction = np.uint32(_scramble(np.int64(directions[j, k]), noise[j]))  # type: ignore[arg-type]
            later = cells[min(1 << k, n) : n]
            for i in range(min(1 << k, len(later))):
                later[i] = cells[i] ^ direction
        for i in range(n):
            out[j, i] = (cells[i] + 0.5) * 2.0**-BITS
