"""Which days a market has, and which gaps between an asset's prices are too long to be holidays."""

from typing import TypeAlias

import numpy as np
from numpy.typing import NDArray

from copula_core.numerics.arrays import Array, IntArray

Dates: TypeAlias = NDArray[np.datetime64]
Mask: TypeAlias = NDArray[np.bool_]

# The longest regular closures, Lunar New Year and Golden Week, put up to this many days between two prices.
LONGEST_CLOSURE = 13
# In a weekly or monthly series a gap must also be this many times the median of the steps before it.
USUAL_STEPS_IN_A_GAP, STEPS_COMPARED = 3, 20
# A series' first step has none to compare with. One up to this long may be that of a monthly series.
LONGEST_FIRST_STEP = 45


def ends_long_gap(dates: Dates) -> Mask:
    """Which of one asset's ascending `dates` end a suspension. No answer depends on a later date."""
    steps = np.diff(dates).astype(np.int64)
    found = np.zeros(len(dates), bool)
    for at in np.flatnonzero(steps > LONGEST_CLOSURE).tolist():
        earlier = steps[max(at - STEPS_COMPARED, 0) : at]
        found[at + 1] = steps[at] > (USUAL_STEPS_IN_A_GAP * np.median(earlier) if at else LONGEST_FIRST_STEP)
    return found


def newest_rows(present: Mask) -> NDArray[np.int32]:
    """For each cell of `present`, (days, d), the last row up to it that is true in its column, or −1."""
    rows = np.arange(len(present), dtype=np.int32)[:, None]
    return np.maximum.accumulate(np.where(present, rows, np.int32(-1)), axis=0)


def alike_rows(rows: Mask) -> list[tuple[IntArray, Mask]]:
    """Each distinct row of a matrix, after the places at which it stands."""
    places: dict[bytes, list[int]] = {}
    for place, row in enumerate(rows):
        places.setdefault(row.tobytes(), []).append(place)
    return [(np.array(found), rows[found[0]]) for found in places.values()]


def on_days_of(asset: int, dates: Dates, prices: Array) -> tuple[Dates, Array]:
    """The days on which one asset has a price, and each asset's newest price since the one before, or NaN."""
    priced = np.isfinite(prices)
    kept = np.flatnonzero(priced[:, asset])
    newest = newest_rows(priced)[kept]
    before_first = np.searchsorted(dates, dates[kept[:1]] - np.timedelta64(LONGEST_CLOSURE, "D")) - 1
    is_new = newest > np.concatenate([before_first, kept[:-1]])[:, None]
    return dates[kept], np.where(is_new, np.take_along_axis(prices, newest, axis=0), np.nan)
