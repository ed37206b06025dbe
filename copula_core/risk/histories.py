"""Each asset's window of returns, day by day: its own last ones, after any that it borrows.

An asset's window changes only when it has a new return, so a window is known by the asset's column and the
count of its returns so far.
"""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from typing import NamedTuple

import numpy as np

from copula_core.margins.estimate import fit_window, fit_windows
from copula_core.margins.result import MarginFit
from copula_core.margins.spec import MarginSpec
from copula_core.numerics.arrays import Array, IntArray
from copula_core.risk.calendars import Dates, Mask
from copula_core.risk.market import Market
from copula_core.risk.replay import Replay
from copula_core.risk.stand_ins import StandIn, fewest_own_returns, find_stand_ins
from copula_core.status import Cause, joined_status

# A year of returns is the least on which a forecast is worth making, unless the window itself is shorter.
FIRST_WINDOW = 250


class History(NamedTuple):
    """One asset's window. Each log return runs from its date in `since` to that in `dates`.

    The first `borrowed` of them come from the `stand_in`. Those of an `absolute` series are differences. An
    asset with an `implied` volatility has its value on each of `dates`, or NaN.
    """

    dates: Dates
    since: Dates
    returns: Array
    borrowed: int = 0
    stand_in: StandIn | None = None
    absolute: bool = False
    implied: Array | None = None


@dataclass(frozen=True)
class AssetWindows:
    """One asset's windows on a block of days. Day i has `returns[starts[i]:stops[i]]`, and any borrowed."""

    dates: Dates
    since: Dates
    returns: Array
    starts: IntArray
    stops: IntArray
    borrowed: IntArray
    stand_in: StandIn | None
    absolute: bool = False
    implied: Array | None = None

    def __len__(self) -> int:
        return len(self.stops)

    def __getitem__(self, day: int) -> History:
        rows = slice(self.starts[day], self.stops[day])
        dates, since, returns = self.dates[rows], self.since[rows], self.returns[rows]
        implied = None if self.implied is None else self.implied[rows]
        if self.stand_in is None or not (count := int(self.borrowed[day])):
            return History(dates, since, returns, absolute=self.absolute, implied=implied)
        return History(
            np.concatenate([self.stand_in.dates[-count:], dates]),
            np.concatenate([self.stand_in.since[-count:], since]),
            np.concatenate([self.stand_in.newest(count, returns), returns]),
            count,
            self.stand_in,
            self.absolute,
            None if implied is None else np.append(np.full(count, np.nan), implied),
        )


@dataclass(frozen=True)
class Histories:
    """The windows of up to `length` returns of every asset of a market.

    The methods that take `counts` and `columns` broadcast one against the other.
    """

    market: Market
    length: int

    @property
    def needed(self) -> int:
        """The number of returns behind the first forecast, and from which on an asset borrows none."""
        return min(self.length, FIRST_WINDOW)

    @cached_property
    def stand_ins(self) -> dict[int, StandIn]:
        return find_stand_ins(self.market, self.length, self.needed)

    @cached_property
    def _lenders(self) -> IntArray:
        """By asset, the `row`, the `until` and the number of returns of its stand-in, or zeros, (3, d)."""
        table = np.zeros((3, len(self.market.assets)), np.int64)
        for column, stand_in in self.stand_ins.items():
            table[:, column] = stand_in.row, stand_in.until, len(stand_in.returns)
        return table

    def borrowed(self, counts: IntArray, columns: IntArray) -> IntArray:
        """How many returns each window borrows: a whole window's at first, and ever fewer."""
        _, until, available = self._lenders[:, columns]
        wanted = -(-self.length * (self.needed - counts) // self.needed)
        return np.where(counts < until, np.minimum(wanted, available), 0)

    def bounds(self, counts: IntArray, columns: IntArray) -> tuple[IntArray, IntArray]:
        """The start and the stop of each window's own returns within `market.own`."""
        first = self.market.own.starts[columns]
        return first + np.maximum(counts - self.length, 0), first + counts

    def rows(self, counts: IntArray, columns: IntArray) -> IntArray:
        """The row of the market on which each window became complete."""
        own = self.market.own
        newest = np.where(counts > 0, own.rows.take(own.starts[columns] + counts - 1, mode="clip"), 0)
        return np.maximum(newest, np.where(self.borrowed(counts, columns) > 0, self._lenders[0, columns], 0))

    @cached_property
    def first_rows(self) -> IntArray:
        """The first row on which each asset has a window, (d,), or the number of rows if it never has."""
        first = np.asarray((self.market.counts == 0).sum(axis=0))
        if not self.market.is_price.all():
            # A series may then find no lender, and must wait for returns of its own.
            for column, listed in enumerate(self.market.first_priced.tolist()):
                if listed < len(self.market.dates):
                    fewest = fewest_own_returns(self.market, listed, self.needed)
                    first[column] = np.searchsorted(self.market.counts[:, column], fewest)
        for column, stand_in in self.stand_ins.items():
            first[column] = min(first[column], stand_in.row)
        return first

    def has_window(self, rows: IntArray) -> Mask:
        """Which assets can be forecast on each of `rows`, (rows, d)."""
        return rows[:, None] >= self.first_rows

    def of_asset(self, counts: IntArray, column: int) -> AssetWindows:
        """One asset's windows, and no other returns."""
        market, columns = self.market, np.array(column)
        starts, stops = self.bounds(counts, columns)
        span, borrowed = slice(starts.min(), stops.max()), self.borrowed(counts, columns)
        return AssetWindows(
            market.dates[market.own.rows[span]],
            market.dates[market.own.since[span]],
            market.own.values[span],
            starts - span.start,
            stops - span.start,
            borrowed,
            self.stand_ins[column] if borrowed.any() else None,
            bool(market.is_absolute[column]),
            market.implied_on(column, market.own.rows[span]),
        )

    def window(self, row: int) -> tuple[IntArray, list[History]]:
        """The columns and the windows of the assets that have one on a row."""
        columns = np.flatnonzero(row >= self.first_rows)
        return columns, [self.of_asset(self.market.counts[[row], j], j)[0] for j in columns.tolist()]

    def on(self, rows: IntArray, covered: Mask) -> "Windows":
        """The windows on each of `rows` of the assets that are `covered` then, (rows, d)."""
        columns = np.flatnonzero(covered.any(axis=0)).tolist()
        return Windows(
            [self.market.assets[column] for column in columns],
            [self.of_asset(self.market.counts[rows, column], column) for column in columns],
            self.market.dates[rows],
            covered[:, columns],
            self.length,
        )


@dataclass(frozen=True)
class Windows:
    """The windows of several assets on a block of days. Day i has those that are `covered[i]`."""

    assets: Sequence[str]
    by_asset: Sequence[AssetWindows]
    as_of: Dates
    covered: Mask
    length: int
    # The whole past of those assets, for the model "stressed".
    replay: Replay | None = None

    def __len__(self) -> int:
        return len(self.as_of)

    def on(self, day: int) -> tuple[list[str], list[History]]:
        """The names and the windows of one day's assets."""
        columns = np.flatnonzero(self.covered[day]).tolist()
        return [self.assets[j] for j in columns], [self.by_asset[j][day] for j in columns]


def own_history(market: Market, column: int, rows: IntArray) -> History:
    """One asset's own returns on some of the market's rows."""
    rows = rows[~np.isnan(market.returns[rows, column])]
    since = market.last_priced[rows - 1, column]
    return History(
        market.dates[rows],
        market.dates[since],
        market.returns[rows, column],
        absolute=bool(market.is_absolute[column]),
        implied=market.implied_on(column, rows),
    )


def fit_history(history: History, spec: MarginSpec) -> MarginFit:
    """Fit a margin to one asset's window."""
    fit = fit_window(history.returns, spec, history.implied)
    return (
        replace(fit, status=joined_status(fit.status, Cause.MARGIN_BORROWS.status()))
        if history.borrowed
        else fit
    )


def fit_histories(windows: AssetWindows, days: IntArray, spec: MarginSpec) -> list[MarginFit]:
    """Fit a margin to the window of each of some days of a block, as `fit_history` would but faster."""
    if windows.implied is not None:
        return [fit_history(windows[day], spec) for day in days.tolist()]
    own = days[windows.borrowed[days] == 0]
    usual = iter(
        fit_windows(windows.returns, windows.starts[own], windows.stops[own], spec) if len(own) else ()
    )
    return [
        fit_history(windows[day], spec) if windows.borrowed[day] else next(usual) for day in days.tolist()
    ]
