"""How the market moves on from some closes: under scenarios, or as it really did.

An instrument that expires within the horizon sees only the move up to its expiry.
"""

import math
from abc import ABC, abstractmethod
from collections.abc import Callable, Hashable
from dataclasses import dataclass
from functools import cached_property
from typing import NamedTuple, Self

import numpy as np

from copula_core.numerics.arrays import Array, IntArray
from copula_core.risk.calendars import Dates, Mask
from copula_core.risk.market import Market


@dataclass(frozen=True)
class Closes:
    """The market at the close of m `dates`. The other arrays are (d, m).

    `levels` is 0 before a series' first price. `quoted` is false then, and for a point that is not part of
    its curve that day. `on_weekends` marks the series that had a price on the last Saturday or Sunday.
    """

    dates: Dates
    levels: Array
    quoted: Mask
    on_weekends: Mask

    @classmethod
    def of(cls, market: Market, rows: IntArray) -> Self:
        levels = market.carried(rows).T
        quoted = market.is_quoted[rows].T & np.isfinite(levels)
        return cls(market.dates[rows], np.nan_to_num(levels), quoted, market.trades_on_weekends(rows).T)

    def part(self, columns: IntArray, days: slice = slice(None)) -> "Closes":
        cells = columns, days
        return Closes(self.dates[days], self.levels[cells], self.quoted[cells], self.on_weekends[cells])


class Leg(NamedTuple):
    """A move that ends on the m `dates`. `change(column)` is (m, s). Equal legs have the same `key`."""

    key: Hashable
    dates: Dates
    change: Callable[[int], Array]


class Move(ABC):
    """`changes` (d, m × s) holds the series' relative changes over the whole horizon."""

    changes: Array

    @abstractmethod
    def leg(self, expiry: Dates | None, columns: IntArray) -> Leg:
        """The move that an instrument on these series sees: to the horizon, or to an earlier `expiry`."""


@dataclass(frozen=True)
class Drawn(Move):
    """Scenarios for so many trading `days` after one close. Holidays are not foreseen.

    A scenario has no path. For an expiry after a share q of the days, each return is scaled by √q.
    """

    changes: Array
    closes: Closes | None
    is_absolute: Mask
    days: int

    def leg(self, expiry: Dates | None, columns: IntArray) -> Leg:
        assert self.closes is not None
        week, start = "1111111" if self.closes.on_weekends[columns].any() else "1111100", self.closes.dates
        end = np.busday_offset(start, self.days, "backward", week) if self.days else start
        if expiry is None or expiry[0] >= end[0]:
            return Leg(week, end, lambda column: self.changes[column, None])
        one_day = np.timedelta64(1, "D")
        passed = max(int(np.busday_count(start[0] + one_day, expiry[0] + one_day, week)), 0)
        scale = math.sqrt(passed / max(self.days, 1))

        def change(column: int) -> Array:
            whole = self.changes[column, None]
            return scale * whole if self.is_absolute[column] else (1.0 + whole) ** scale - 1.0

        return Leg((week, expiry.tobytes()), expiry, change)


@dataclass(frozen=True)
class Realised(Move):
    """What the market did from each of `rows` to a `later` one."""

    market: Market
    rows: IntArray
    later: IntArray

    @cached_property
    def changes(self) -> Array:  # type: ignore[override]
        return self.market.changes(self.rows, self.later)

    def leg(self, expiry: Dates | None, columns: IntArray) -> Leg:
        ends = self.market.dates[self.later]
        if expiry is None or (expiry >= ends).all():
            return Leg(None, ends, lambda column: self.changes[column, :, None])
        last = np.searchsorted(self.market.dates, expiry, side="right") - 1
        changes = self.market.changes(self.rows, np.clip(last, self.rows, self.later))
        return Leg(expiry.tobytes(), np.minimum(ends, expiry), lambda column: changes[column, :, None])
