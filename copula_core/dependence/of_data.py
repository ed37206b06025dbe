"""The pairwise measures of a sample. Their formulas are with the public functions, in pairwise.py."""

import itertools

import numpy as np
from numpy.typing import ArrayLike

from copula_core.dependence.empirical import joint_ranks
from copula_core.fitting.kendall import kendall_matrix
from copula_core.numerics.arrays import Array
from copula_core.numerics.caching import cached_property
from copula_core.numerics.jit import vector_kernel


class DataPairs:
    def __init__(self, x: ArrayLike) -> None:
        self._u = joint_ranks(x)
        self._x = np.asarray(x, dtype=np.float64)
        self._n, self.dim = self._u.shape

    def pearson(self) -> Array:
        if not np.isfinite(self._x).all():
            raise ValueError("The data hold an infinite value, so they have no correlation. Drop that row.")
        return _with_unit_diagonal(np.corrcoef(self._x, rowvar=False))

    def kendall(self) -> Array:
        return kendall_matrix(self._u)

    def spearman(self) -> Array:
        return _with_unit_diagonal(np.corrcoef(self._u, rowvar=False))

    def gini(self) -> Array:
        centred = (self._u - 0.5) * (self._n + 1)
        sums = [(abs(centred + p[:, None]) - abs(centred - p[:, None])).sum(axis=0) for p in centred.T]
        return _with_unit_diagonal(np.array(sums) / (self._n**2 // 2))

    def blomqvist(self) -> Array:
        sides = np.sign(self._u - 0.5)
        return _with_unit_diagonal(sides.T @ sides / np.maximum(abs(sides).T @ abs(sides), 1.0))

    def schweizer_wolff(self) -> Array:
        return _with_unit_diagonal(12.0 * self._gaps[0] / (self._n**2 - 1))

    def hoeffding(self) -> Array:
        squared = float(self._n) ** 2
        return _with_unit_diagonal(self._gaps[1] * 180.0 * squared / ((squared - 1) * (2 * squared + 7)))

    def tail(self, u: float, upper: bool) -> Array:
        """The rows with both beyond `u`, over the mean number with one beyond; NaN where there is none."""
        beyond = (self._u > u if upper else self._u <= u).astype(np.float64)
        both = beyond.T @ beyond
        one = 0.5 * (both.diagonal() + both.diagonal()[:, None])
        return np.divide(both, one, out=np.full_like(both, np.nan), where=one > 0.0)

    @cached_property
    def _gaps(self) -> Array:
        """The sums of |H − FG| and of (H − FG)² over the n × n grid, shape (2, d, d)."""
        columns = np.array(self._u.T, order="C")
        order = columns.argsort(axis=1)
        ascending = np.take_along_axis(columns, order, axis=1)
        at_most = np.array([np.searchsorted(column, column, side="right") for column in ascending], float)
        sums = np.zeros((2, self.dim, self.dim))
        for i, j in itertools.combinations(range(self.dim), 2):
            found = _sum_gaps(ascending[i], columns[j, order[i]], ascending[j], at_most[j])
            sums[:, i, j] = sums[:, j, i] = found
        return sums


def _with_unit_diagonal(values: ArrayLike) -> Array:
    matrix = np.clip(np.asarray(values), -1.0, 1.0)
    np.fill_diagonal(matrix, 1.0)
    return matrix


@vector_kernel
def _sum_gaps(x: Array, y: Array, grid: Array, at_most: Array) -> tuple[float, float]:
    """Walk up the sorted `x`, keeping gap[j] = n²·(H(x, grid[j]) − F(x)G(grid[j])), a whole number.

    `y` is in the order of `x`. `grid` is y sorted, and `at_most` is n·G there.
    """
    n = x.size
    gap = np.zeros(n)
    absolute = squares = 0.0
    tied = 0
    for i in range(n):
        row_absolute = row_squares = 0.0
        level, step = y[i], float(n)
        for j in range(n):
            value = gap[j] + (step if grid[j] >= level else 0.0) - at_most[j]
            gap[j] = value
            row_absolute += abs(value)
            row_squares += value * value
        tied += 1
        if i + 1 == n or x[i + 1] > x[i]:
            absolute += tied * row_absolute
            squares += tied * row_squares
            tied = 0
    return absolute / float(n) ** 2, squares / float(n) ** 4
