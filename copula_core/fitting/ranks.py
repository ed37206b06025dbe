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
    tau = np.empty((len(order), len(order)))
    _fill_tau(order, levels, _tree_for(order.shape[1]), tau)
    return tau


def kendall_influence(u: Array) -> Array:
    """Each row's share in the error of each pair's tau (Hoeffding 1948), shape (n, pairs), pairs by rows."""
    (order, levels), (reverse_order, reverse_levels) = _levels(u), _levels(-u)
    n, dim = u.shape
    scores = np.zeros((dim * (dim - 1) // 2, n), dtype=np.int64)
    tree = _tree_for(n)
    for row, i, j in zip(scores, *np.triu_indices(dim, 1), strict=True):
        _score_earlier_rows(order[i], levels[i], levels[j], tree, row)
        _score_earlier_rows(reverse_order[i], reverse_levels[i], reverse_levels[j], tree, row)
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


def _tree_for(n: int) -> IntArray:
    return np.empty(2 << n.bit_length(), dtype=np.int64)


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
def _score_earlier_rows(order: IntArray, x: IntArray, y: IntArray, tree: IntArray, scores: IntArray) -> int:
    """Add to each row's score its concordant less its discordant rows of lower x, and return their total.

    The y of the rows passed so far are counted in a complete binary tree, whose walks all have one length
    and so cost no mispredicted branch.
    """
    leaves = len(tree) // 2
    for node in range(len(tree)):
        tree[node] = 0
    total = passed = 0
    for row in order:
        while x[order[passed]] < x[row]:
            node = leaves + y[order[passed]]
            while node > 1:
                tree[np.uint64(node)] += 1
                node >>= 1
            passed += 1
        node = leaves + y[row]
        score = tree[node] - passed
        while node > 1:
            score += 2 * (node & 1) * tree[np.uint64(node - 1)]
            node >>= 1
        scores[row] += score
        total += score
    return total


@kernel
def _fill_tau(order: IntArray, levels: IntArray, tree: IntArray, tau: Array) -> None:
    dim, n = order.shape
    scores, untied = np.empty(n, dtype=np.int64), np.empty(dim)
    for i in range(dim):
        pairs = below = 0
        for k in range(1, n):
            below = k if levels[i, order[i, k]] > levels[i, order[i, k - 1]] else below
            pairs += below
        untied[i], tau[i, i] = max(pairs, 1), 1.0
        for j in range(i):
            total = _score_earlier_rows(order[i], levels[i], levels[j], tree, scores)
            tau[i, j] = tau[j, i] = total / np.sqrt(untied[i] * untied[j])
