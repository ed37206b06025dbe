"""Lays the windows of assets that have different days side by side, on one list of days."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Self

import numpy as np

from copula_core.numerics.arrays import Array, IntArray
from copula_core.numerics.jit import kernel
from copula_core.risk.calendars import LONGEST_CLOSURE, Dates, Mask
from copula_core.risk.histories import History

# With fewer days than this on which two assets can be paired, the other days are kept as well.
FEWEST_PAIRED_DAYS = 30


@dataclass(frozen=True)
class Alignment:
    """Where each asset's returns fall among some `days`, counted from 1970. The matrices are (d, days).

    `cells` holds the place of a return among all the windows laid end to end, or −1. A day is `closed` for an
    asset if it falls in a holiday, whose move the asset's next return holds. The `simultaneous` returns of a
    day all run from the same earlier day, which is that day's entry of `since`.
    """

    days: IntArray
    since: IntArray
    cells: IntArray
    closed: Mask
    simultaneous: Mask
    borrowed: Mask

    @classmethod
    def of(cls, histories: Sequence[History], length: int) -> Self:
        """On the last `length` days on which any asset has a return of its own.

        If all assets are young, the days that the oldest of them borrows count too.
        """
        ends = np.concatenate([history.dates.view(np.int64) for history in histories])
        starts = np.concatenate([history.since.view(np.int64) for history in histories])
        bounds = np.cumsum([0, *(len(history.dates) for history in histories)])
        first_own = bounds[:-1] + [history.borrowed for history in histories]
        counted = first_own.copy()
        if all(history.borrowed for history in histories):
            oldest = np.argmax(bounds[1:] - first_own)
            counted[oldest] = bounds[oldest]
        is_day = np.zeros(ends.max() - ends.min() + 1, bool)
        _mark_days(ends - ends.min(), counted, bounds, is_day)
        days = ends.min() + np.flatnonzero(is_day)[-length:]

        cells, closed = np.full((len(histories), len(days)), -1), np.zeros((len(histories), len(days)), bool)
        days_before = np.searchsorted(days, np.arange(days[0], days[-1] + 2))
        _place(ends, starts, bounds, days, days_before, cells, closed)
        since, simultaneous = np.empty_like(days), np.zeros_like(closed)
        _find_simultaneous(starts, cells, since, simultaneous)
        return cls(days, since, cells, closed, simultaneous, (cells >= 0) & (cells < first_own[:, None]))

    @classmethod
    def paired(cls, histories: Sequence[History], length: int) -> Self:
        """On the last `length` days that have two simultaneous returns, since no other shows a dependence."""
        every = cls.of(histories, 2 * length)
        kept = np.flatnonzero(every.simultaneous.sum(axis=0) > 1)
        if len(kept) < min(FEWEST_PAIRED_DAYS, length // 2):
            kept = np.arange(len(every.days))
        return cls(*(np.ascontiguousarray(values[..., kept[-length:]]) for values in vars(every).values()))

    @property
    def dates(self) -> Dates:
        return self.days.view("datetime64[D]")

    def lay_out(self, series: Sequence[Array]) -> Array:
        """One value for each return of each window, on these days. It is NaN where an asset has none."""
        return np.concatenate([*series, [np.nan]])[self.cells]


@kernel
def _mark_days(ends: IntArray, firsts: IntArray, bounds: IntArray, is_day: Mask) -> None:
    for asset in range(len(firsts)):
        for cell in range(firsts[asset], bounds[asset + 1]):
            is_day[ends[cell]] = True


@kernel
def _place(
    ends: IntArray,
    starts: IntArray,
    bounds: IntArray,
    days: IntArray,
    days_before: IntArray,
    cells: IntArray,
    closed: Mask,
) -> None:
    """Fill `cells` and `closed`. `days_before[i]` of the `days` come before the day `days[0] + i`."""
    first, last = days[0], days[-1]
    for asset in range(len(cells)):
        newest = ends[bounds[asset]]
        for cell in range(bounds[asset], bounds[asset + 1]):
            end = ends[cell]
            newest = max(newest, end)
            if end < first or starts[cell] >= last:
                continue
            place = days_before[min(end, last + 1) - first]
            for inside in range(days_before[max(starts[cell] + 1 - first, 0)], place):
                closed[asset, inside] = True
            if place < len(days) and days[place] == end:
                cells[asset, place] = cell
        for place in range(len(days)):
            # A gap that has not ended is a holiday for as long as it could still be one.
            in_open_gap = days[place] > newest and last - newest < LONGEST_CLOSURE
            closed[asset, place] = (closed[asset, place] or in_open_gap) and cells[asset, place] < 0


@kernel
def _find_simultaneous(starts: IntArray, cells: IntArray, since: IntArray, simultaneous: Mask) -> None:
    """For each day, find the day from which most returns run, the latest in a tie, and mark those returns."""
    dim = len(cells)
    distinct, votes = np.empty(dim, np.int64), np.empty(dim, np.int64)
    for day in range(len(since)):
        found = 0
        for asset in range(dim):
            if cells[asset, day] >= 0:
                start, place = starts[cells[asset, day]], 0
                while place < found and distinct[place] != start:
                    place += 1
                if place == found:
                    distinct[place], votes[place] = start, 0
                    found += 1
                votes[place] += 1
        best = 0
        for place in range(found):
            if votes[place] > votes[best] or (
                votes[place] == votes[best] and distinct[place] > distinct[best]
            ):
                best = place
        since[day] = distinct[best]
        for asset in range(dim):
            simultaneous[asset, day] = cells[asset, day] >= 0 and starts[cells[asset, day]] == since[day]
