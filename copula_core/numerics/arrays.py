"""The types of arrays and seeds, and the one place where points of the unit cube are checked and clipped."""

from functools import lru_cache
from typing import TypeAlias

import numpy as np
from numpy.typing import ArrayLike, NDArray

from copula_core.checks import checked_count

Array: TypeAlias = NDArray[np.float64]
IntArray: TypeAlias = NDArray[np.int64]
Seed: TypeAlias = int | np.random.Generator | None

# Doubles are dense near 0 and sparse near 1, so the two ends of the open interval differ.
LOWEST_U = 1e-300
HIGHEST_U = 1.0 - 2.0**-53


def as_floats(x: ArrayLike) -> Array:
    """Convert `x` to floats. Dates and pandas' NA raise a ValueError, not NumPy's TypeError."""
    try:
        return np.asarray(x, dtype=np.float64)
    except (TypeError, ValueError) as error:
        raise ValueError(
            f"Expected numbers only: drop columns of dates or text, and missing values ({error})."
        ) from None


def clip_unit(u: Array) -> Array:
    """Return a copy of `u` whose values lie strictly inside (0, 1)."""
    return np.clip(u, LOWEST_U, HIGHEST_U)


def as_kernels_take(values: Array) -> Array:
    """Return `values` as a contiguous, writable array. Numba would compile a kernel again for other kinds."""
    return values if values.flags.c_contiguous and values.flags.writeable else values.copy()


def unit_rows(u: ArrayLike, dim: int | None = None) -> Array:
    """Check that `u` lies in [0, 1] and return it, unclipped, as (n, dim). A point becomes one row."""
    return _checked_rows(u, dim)[0]


def inner_rows(u: ArrayLike, dim: int | None = None) -> tuple[Array, bool]:
    """Check `u` as `unit_rows` does, and clip it to lie strictly inside the unit cube.

    Returns the rows, and whether any value was 0 or 1. If none was, the rows may be `u` itself and not a
    copy.
    """
    rows, on_edge = _checked_rows(u, dim)
    return clip_unit(rows) if on_edge else as_kernels_take(rows), on_edge


def _checked_rows(u: ArrayLike, dim: int | None) -> tuple[Array, bool]:
    values = as_floats(u)
    rows = values if values.ndim > 1 else values.reshape(1, -1)
    if rows.ndim != 2 or (dim is not None and rows.shape[1] != dim):
        raise ValueError(f"Expected an array of shape (n, {dim or 'd'}), but got {values.shape}.")
    rows = _row_major(rows)
    if not rows.size:
        return rows, False
    # Like min and max, argmin and argmax find a NaN if there is one, but they have far less overhead.
    smallest, largest = rows.item(rows.argmin()), rows.item(rows.argmax())
    if not (smallest >= 0.0 and largest <= 1.0):
        raise ValueError(
            "Copula data must lie in [0, 1] and hold no NaN. Turn returns into ranks with pseudo_obs()."
        )
    return rows, smallest <= LOWEST_U or largest >= HIGHEST_U


def _row_major(rows: Array) -> Array:
    """Make `rows` C-contiguous. With few columns, copying by columns beats NumPy's copy by rows."""
    if rows.flags.c_contiguous or rows.shape[1] > 4:
        return np.ascontiguousarray(rows)
    copy = np.empty(rows.shape)
    for column in range(rows.shape[1]):
        copy[:, column] = rows[:, column]
    return copy


def seed_of(rng: Seed) -> int:
    """Turn `rng` into one integer, from which numbered random streams can be derived.

    An integer is returned as it is. A Generator supplies one draw, and None gives a fresh seed.
    """
    if isinstance(rng, int | np.integer):
        return checked_count(rng, "The seed")
    try:
        return int(np.random.default_rng(rng).integers(2**63))
    except TypeError:
        raise ValueError(f"The seed must be a whole number or a NumPy Generator, but got {rng!r}.") from None


@lru_cache(maxsize=16)
def upper_pairs(dim: int) -> tuple[IntArray, ...]:
    """The rows and columns above a matrix's diagonal, which NumPy is slow to list. They are shared."""
    return np.triu_indices(dim, 1)
