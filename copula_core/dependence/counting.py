"""Count the rows of a sample that lie below each of many points, with one bit for each row."""

import numpy as np
from numpy.typing import NDArray

from copula_core.numerics.arrays import Array, IntArray
from copula_core.numerics.jit import kernel

WORD = 64
# With this many rows at once a point needs 256 bytes of work space, so a thousand points stay in the
# processor's cache.
ROWS_AT_ONCE = 2048


def count_below(sample: Array, points: Array) -> IntArray:
    """For each of `points` (n, d), count the rows of `sample` (m, d) that are ≤ it in every column."""
    limits = np.array(points.T, order="C")
    limit_order = limits.argsort(axis=1)
    counts = np.zeros(len(points), dtype=np.int64)
    for start in range(0, len(sample), ROWS_AT_ONCE):
        values = np.array(sample[start : start + ROWS_AT_ONCE].T, order="C")
        below = np.full((len(points), -(-values.shape[1] // WORD)), -1, dtype=np.int64)
        _clear_rows_above(values, values.argsort(axis=1), limits, limit_order, below)
        counts += np.bitwise_count(below.view(np.uint64)).sum(axis=1, dtype=np.int64)
    return counts


def share_below(sample: Array, points: Array) -> Array:
    """The empirical distribution function of `sample` at `points`."""
    return count_below(sample, points) / len(sample)


@kernel
def _clear_rows_above(
    values: Array, order: IntArray, limits: Array, limit_order: IntArray, below: NDArray[np.int64]
) -> None:
    """For each point, clear in `below` the bits of the rows that exceed it in some column.

    Each column is swept upwards, and `passed` has a bit set for every row that is at most the current limit.
    """
    dim, rows = values.shape
    passed = np.empty(below.shape[1], dtype=np.int64)
    for j in range(dim):
        for word in range(passed.size):
            passed[word] = 0
        k = 0
        for point in limit_order[j]:
            while k < rows and values[j, order[j, k]] <= limits[j, point]:
                passed[order[j, k] // WORD] |= 1 << (order[j, k] % WORD)
                k += 1
            for word in range(passed.size):
                below[point, word] &= passed[word]
