"""Ranks, as pseudo-observations and as whole numbers."""

import math
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from copula_core.numerics.arrays import Array, IntArray, as_floats, as_kernels_take
from copula_core.numerics.jit import kernel


class NamedArray(np.ndarray):
    """An ordinary array that remembers the `columns` of the DataFrame it came from, for summaries."""

    # Views and copies get this default, since they may hold other columns.
    columns: tuple[str, ...] | None = None

    def __array_wrap__(self, array: Any, context: Any = None, return_scalar: bool = False, /) -> Any:
        return array[()] if return_scalar else np.asarray(array)


def column_names(data: object) -> tuple[str, ...] | None:
    """The column labels of a DataFrame, or of its pseudo-observations."""
    columns = getattr(data, "columns", None)
    return None if columns is None else tuple(map(str, columns))


def pseudo_obs(x: ArrayLike) -> Array:
    """Turn each column into ranks scaled to lie strictly between 0 and 1 (Genest, Ghoudi and Rivest 1995).

    Parameters
    ----------
    x : array or DataFrame of shape (n, d), or one series of shape (n,)
        One observation in each row, with no NaN. Tied values share their average rank.

    Returns
    -------
    array in the shape of `x`
        The ranks divided by n + 1. The array remembers a DataFrame's column names, which `fit` uses.

    Examples
    --------
    >>> import copula_core as cc
    >>> cc.pseudo_obs([[3.0, 5.0], [1.0, 5.0], [2.0, 9.0]]).tolist()
    [[0.75, 0.375], [0.25, 0.375], [0.5, 0.75]]
    """
    columns, order = _sorted_columns(_checked(x))
    u = np.empty(columns.shape[::-1])
    _average_ranks(columns, order, u)
    if (names := column_names(x)) is not None:
        named = u.view(NamedArray)
        named.columns = names
        return named
    return u[:, 0] if np.ndim(x) == 1 else u


def are_ranks(u: Array) -> bool:
    """Whether `u` holds scaled ranks. Uniform draws differ from their ranks by about 1/√n, far above 1/n."""
    return bool(np.abs(pseudo_obs(u) - u).max() <= 1.0 / len(u))


def whole_ranks(x: ArrayLike) -> tuple[IntArray, IntArray]:
    """Return the order that sorts each column, and its ranks as integers from 0 to n, both of shape (d, n).

    Tied values get the same integer.
    """
    values = _checked(x)
    n, dim = values.shape
    levels = np.empty((dim, n), dtype=np.int64)
    # Pseudo-observations without ties give their ranks directly. That saves a sort, which is half the cost of
    # a tau.
    if find_on_grid(as_kernels_take(values), n + 1, levels):
        order, rows = np.full((dim, n), -1), np.arange(n)
        for places, column in zip(order, levels, strict=True):
            places[column] = rows
        if order.min() == 0:
            return order, levels
    columns, order = _sorted_columns(values)
    u = np.empty((n, dim))
    _average_ranks(columns, order, u)
    return order, (u.T * (n + 1) + 0.25).astype(np.int64, order="C")


@kernel
def find_on_grid(u: Array, denominator: int, codes: IntArray) -> bool:
    """Whether every value is k/denominator strictly inside (0, 1). If so, `codes`, (d, n), holds k − 1."""
    for j in range(u.shape[1]):
        for i in range(u.shape[0]):
            scaled = u[i, j] * denominator
            k = np.rint(scaled)
            if not (0.0 < k < denominator and abs(scaled - k) < 1e-15 * denominator):
                return False
            codes[j, i] = int(k) - 1
    return True


def _checked(x: ArrayLike) -> Array:
    """`x` as an (n, d) array of numbers. One series becomes one column."""
    values = as_floats(x)
    if values.ndim not in (1, 2) or not values.size:
        raise ValueError(f"Expected an array of shape (n, d) with some rows, but got {values.shape}.")
    return values if values.ndim == 2 else values[:, None]


def _sorted_columns(values: Array) -> tuple[Array, IntArray]:
    """The columns as rows, and the order that sorts each."""
    if math.isnan(values.min()):
        raise ValueError("The data hold NaN, which has no rank. Drop those rows first, as dropna() does.")
    columns = np.array(values.T, order="C")
    return columns, columns.argsort(axis=1)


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
