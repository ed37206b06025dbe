"""Array types, and the one place where values of the unit cube are checked and clipped."""

from typing import TypeAlias

import numpy as np
from numpy.typing import ArrayLike, NDArray

Array: TypeAlias = NDArray[np.float64]
IntArray: TypeAlias = NDArray[np.int64]
Seed: TypeAlias = int | np.random.Generator | None

# Doubles are dense near 0 and sparse near 1, so the two ends of the open interval differ.
LOWEST_U = 1e-300
HIGHEST_U = 1.0 - 2.0**-53


def as_floats(x: ArrayLike) -> Array:
    """`x` as an array of floats. For a column of dates, or pandas' NA, NumPy would raise a TypeError."""
    try:
        return np.asarray(x, dtype=np.float64)
    except (TypeError, ValueError) as error:
        raise ValueError(
            f"Expected numbers only: drop columns of dates or text, and missing values ({error})."
        ) from None


def clip_unit(u: Array) -> Array:
    """A copy of `u` strictly inside (0, 1)."""
    return np.clip(u, LOWEST_U, HIGHEST_U)


def as_kernels_take(values: Array) -> Array:
    """Contiguous and writable, since a kernel would be compiled anew for any other kind of array."""
    return values if values.flags.c_contiguous and values.flags.writeable else values.copy()


def unit_rows(u: ArrayLike, dim: int | None = None) -> Array:
    """`u` as an (n, dim) array in [0, 1], not yet clipped. A single point becomes one row."""
    return _checked_rows(u, dim)[0]


def inner_rows(u: ArrayLike, dim: int | None = None) -> tuple[Array, bool]:
    """As `unit_rows`, but clipped, and whether any value was on an edge. If none, it may be `u` itself."""
    rows, on_edge = _checked_rows(u, dim)
    return clip_unit(rows) if on_edge else as_kernels_take(rows), on_edge


def _checked_rows(u: ArrayLike, dim: int | None) -> tuple[Array, bool]:
    values = as_floats(u)
    rows = values if values.ndim > 1 else values.reshape(1, -1)
    if rows.ndim != 2 or (dim is not None and rows.shape[1] != dim):
        raise ValueError(f"Expected an array of shape (n, {dim or 'd'}), but got {values.shape}.")
    rows = _by_rows(rows)
    if not rows.size:
        return rows, False
    # These find a NaN first if there is one, as min and max do, at a fraction of their overhead.
    least, most = rows.item(rows.argmin()), rows.item(rows.argmax())
    if not (least >= 0.0 and most <= 1.0):
        raise ValueError(
            "Copula data must lie in [0, 1] and hold no NaN. Turn returns into ranks with pseudo_obs()."
        )
    return rows, least <= LOWEST_U or most >= HIGHEST_U


def _by_rows(rows: Array) -> Array:
    """C-contiguous. NumPy copies a row at a time, which is slow where rows are as short as a copula's."""
    if rows.flags.c_contiguous or rows.shape[1] > 4:
        return np.ascontiguousarray(rows)
    copy = np.empty(rows.shape)
    for column in range(rows.shape[1]):
        copy[:, column] = rows[:, column]
    return copy
