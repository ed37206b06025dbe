"""An asset's implied volatility beside its returns: whether a window can use it, and what fills its holes.

The series has one value for each return, from the close that ends that return, and NaN where there is none.
"""

from typing import Any

import numpy as np

from copula_core.labels import dates_of, is_pandas
from copula_core.margins.registry import VOLATILITIES
from copula_core.margins.window import Summary
from copula_core.numerics.arrays import Array, IntArray, as_floats
from copula_core.status import OK, Cause, Status

# A window needs this many values or, if it is short, values on half of its days. On the S&P 500 the last 100
# of 1,000 already give a third of the gain.
FEWEST_VALUES = 100
# A value is carried over a hole of up to this many of the asset's days, which covers any holiday.
LONGEST_CARRY = 5
# Within these limits the square of a value, and its weight in the variance, neither overflow nor vanish.
SMALLEST, LARGEST = 1e-50, 1e50

# The status of a window that can use the series, of one whose last day lacks it, and of one with too little.
STATES = (OK, Cause.MARGIN_NO_IMPLIED.status(), Cause.MARGIN_FEW_IMPLIED.status())


def states_of(implied: Array, starts: IntArray, stops: IntArray, lengths: IntArray) -> IntArray:
    """The place in STATES of each window of `length` returns, whose last ones have `implied[start:stop]`."""
    known = np.append(0, np.cumsum(~np.isnan(implied)))
    counts = known[stops] - known[starts]
    ends_known = known[stops] > known[np.maximum(stops - 1, starts)]
    return np.where(ends_known, np.where(counts >= np.minimum(FEWEST_VALUES, lengths / 2), 0, 2), 1)


def lack_of(implied: Array) -> Status:
    """The status that says why one window cannot use its series, or "ok"."""
    size = np.array(implied.size)
    return STATES[int(states_of(implied, np.array(0), size, size))]


def filled(implied: Array, returns: Array) -> Array:
    """The series without holes.

    A short hole carries the last value. A longer one, and the days before the series begins, take the
    returns' own EWMA volatility, scaled to the series on the days that have both.
    """
    if (known := ~np.isnan(implied)).all():
        return implied
    days = np.arange(implied.size)
    newest = np.maximum.accumulate(np.where(known, days, -LONGEST_CARRY - 1))
    window = Summary.of(returns)
    ewma = np.sqrt(VOLATILITIES["ewma"].filter((), window.backcast, returns - window.mean)[1:])
    stand_in = ewma * (implied[known].mean() / ewma[known].mean())
    return np.where(days - newest <= LONGEST_CARRY, implied[newest.clip(0)], stand_in)


def usable(values: Array) -> Array:
    """`values` with NaN in place of any that cannot be a volatility, such as the zero of a missing quote."""
    return np.where((values > SMALLEST) & (values < LARGEST), values, np.nan)


def checked_implied(implied: Any, returns: Any, name: str = "implied_volatility") -> Array:
    """A caller's series with one value for each row of `returns`, as those stand.

    Two pandas objects with dates are matched by day, and anything else by position.
    """
    if is_pandas(implied) and is_pandas(returns):
        implied = _on_rows_of(returns.index, implied, name)
    try:
        values = np.array(as_floats(implied))
    except (TypeError, ValueError):
        raise ValueError(f"{name} must be a series of numbers, but got {implied!r:.60}.") from None
    if values.shape not in ((len(returns),), (len(returns), 1)):
        raise ValueError(
            f"{name} needs one value for each of the {len(returns):,} returns, but has shape {values.shape}. "
            "Put NaN on the days without one, or give both as pandas objects with dates."
        )
    values = values.reshape(-1)
    if len(bad := np.flatnonzero(np.isnan(usable(values)) & ~np.isnan(values))):
        raise ValueError(
            f"{name} must be positive and finite, but has {values[bad[0]]:g} at position {bad[0]} "
            f"({len(bad):,} such in all). Pass its levels, not its changes, with NaN on the days without one."
        )
    return values


def _on_rows_of(index: Any, implied: Any, name: str) -> Any:
    own, wanted = dates_of(implied.index), dates_of(index)
    if own is None or wanted is None:
        same_labels = index.is_unique and implied.index.is_unique and index.isin(implied.index).all()
        return implied.reindex(index) if same_labels else implied
    if own.equals(wanted):
        return implied
    own, wanted = own.normalize(), wanted.normalize()
    if own.has_duplicates:
        raise ValueError(
            f"{name} has two rows for {own[own.duplicated()][0]:%Y-%m-%d}. Keep one for each day."
        )
    if wanted.has_duplicates:
        raise ValueError(f"The returns have several rows a day, so {name} must have exactly their index.")
    return implied.set_axis(own).reindex(wanted)
