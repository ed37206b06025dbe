"""Ranks, and Kendall's tau from them."""

from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from copula_core.numerics.arrays import Array, IntArray
from copula_core.numerics.jit import kernel


class NamedArray(np.ndarray):
    """An ordinary array that remembers the `columns` of the DataFrame it came from, for summaries."""

    # Views and copies fall back on this, since they may hold other columns.
    columns: tuple[str, ...] | None = None

    def __array_wrap__(self, array: Any, context: Any = None, return_scalar: bool = False, /) -> Any:
        return array[()] if return_scalar else np.asarray(array)


def column_names(data: object) -> tuple[str, ...] | None:
    """The column labels of a DataFrame, or of its pseudo-observations."""
    columns = getattr(data, "columns", None)
    return None if columns is None else tuple(map(str, columns))


def pseudo_obs(x: ArrayLike) -> Array:
    """Each column's ranks over n + 1, ties sharing their average rank (Genest, Ghoudi and Rivest 1995).

    `x` is an (n, d) array or DataFrame, or one series. The result is an array of the same shape; `fit` reads
    a DataFrame's column names from it.
    """
    columns, order = _sorted_columns(x)
    u = np.empty(columns.shape[::-1])
    _average_ranks(columns, order, u)
    if (names := column_names(x)) is not None:
        named = u.view(NamedArray)
        named.columns = names
        return named
    return u[:, 0] if np.ndim(x) == 1 else u


def are_ranks(u: Array) -> bool:
    """Whether `u` holds scaled ranks. Draws of a uniform law stray from theirs by 1/√n, far beyond 1/n."""
    return bool(np.abs(pseudo_obs(u) - u).max() <= 1.0 / len(u))


def kendall_matrix(u: ArrayLike) -> Array:
    """Kendall's tau-b of every pair of columns, shape (d, d), in O(n log n) a pair.

    A constant column has tau 0 with every other.
    """
    order, levels = _levels(u)
    scores = np.empty((len(order), len(order)))
    _pair_scores(order, levels, scores)
    untied = np.maximum(scores.diagonal(), 1.0)
    tau = scores / np.sqrt(untied[:, None] * untied)
    np.fill_diagonal(tau, 1.0)
    return tau


def kendall_influence(u: Array) -> Array:
    """Each row's share in the error of each pair's tau (Hoeffding 1948), shape (n, pairs), pairs by rows."""
    (order, levels), (reverse_order, reverse_levels) = _levels(u), _levels(-u)
    n, dim = u.shape
    scores = np.zeros((dim * (dim - 1) // 2, n), dtype=np.int64)
    work = np.empty((2, n + 1), dtype=np.int64)
    for row, i, j in zip(scores, *np.triu_indices(dim, 1), strict=True):
        _score_earlier_rows(order[i], levels[i], levels[j], work, row)
        _score_earlier_rows(reverse_order[i], reverse_levels[i], reverse_levels[j], work, row)
    return 2.0 * (scores.T - scores.mean(axis=1)) / (n - 1)


def _sorted_columns(x: ArrayLike) -> tuple[Array, IntArray]:
    """The columns of `x` as rows, and the order that sorts each."""
    try:
        values = np.asarray(x, dtype=np.float64)
    except (TypeError, ValueError) as error:
        raise ValueError(f"Ranks need numbers only: drop columns of dates or text ({error}).") from error
    if values.ndim not in (1, 2) or not values.size:
        raise ValueError(f"Expected an array of shape (n, d) with some rows, but got {values.shape}.")
    if np.isnan(values.min()):
        raise ValueError("The data hold NaN, which has no rank. Drop those rows first, as dropna() does.")
    columns = np.array(values.T, order="C", ndmin=2)
    return columns, columns.argsort(axis=1)


def _levels(x: ArrayLike) -> tuple[IntArray, IntArray]:
    """Per column: the sorting order, and each value's whole-number rank from 1, equal where tied."""
    columns, order = _sorted_columns(x)
    u = np.empty(columns.shape[::-1])
    _average_ranks(columns, order, u)
    return order, (u.T * (len(u) + 1) + 0.25).astype(np.int64, order="C")


@kernel
def _average_ranks(columns: Array, order: IntArray, out: Array) -> None:
    dim, n = columns.shape
    for j in range(dim):
        start = 0
        while start < n:
            end = start + 1
            while end < n and columns[j, order[j, end]] == columns[j, order[j, start]]:
                end += 1
            for k in range(start, end):
                out[order[j, k], j] = 0.5 * (start + end + 1) / (n + 1)
            start = end


@kernel
def _score_earlier_rows(order: IntArray, x: IntArray, y: IntArray, work: IntArray, scores: IntArray) -> int:
    """Add to each row's score its concordant less its discordant rows of lower x, and return their total.

    The y of the rows passed so far are counted in a Fenwick tree.
    """
    n = len(order)
    tree, equal = work[0], work[1]
    for k in range(n + 1):
        tree[k] = equal[k] = 0
    total = passed = 0
    for k in range(n):
        row = order[k]
        while x[order[passed]] < x[row]:
            node = y[order[passed]]
            equal[node] += 1
            while node <= n:
                tree[node] += 1
                node += node & -node
            passed += 1
        below, node = 0, y[row] - 1
        while node > 0:
            below += tree[node]
            node &= node - 1
        score = 2 * below + equal[y[row]] - passed
        scores[row] += score
        total += score
    return total


@kernel
def _pair_scores(order: IntArray, levels: IntArray, out: Array) -> None:
    dim, n = order.shape
    work = np.empty((3, n + 1), dtype=np.int64)
    for i in range(dim):
        for j in range(i, dim):
            out[i, j] = out[j, i] = _score_earlier_rows(order[i], levels[i], levels[j], work, work[2])
