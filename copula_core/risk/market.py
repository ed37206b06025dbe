"""Daily prices and returns, each series on its own days. Nothing here knows of portfolios."""

from collections.abc import Collection, Mapping, Sequence
from dataclasses import dataclass, field, replace
from functools import cached_property
from typing import Self

import numpy as np
from numpy.typing import NDArray

from copula_core.margins.implied_series import usable
from copula_core.numerics.arrays import Array, IntArray
from copula_core.risk.calendars import LONGEST_CLOSURE, Dates, Mask, ends_long_gap, newest_rows, on_days_of

# The calendars that are not named after an asset.
ANY, COMMON = "any", "common"
DEFAULT_MAX_STALE = 10
# A move beyond any redenomination of a currency is a wrong number, and would overflow a simulation.
MAX_DAILY_FACTOR = 1e15


@dataclass(frozen=True)
class OwnReturns:
    """Every asset's daily returns, oldest first, with one asset's after another's.

    Asset j's begin at `starts[j]`. Each return has the market's row on which it ends, and the row `since`
    which it runs.
    """

    starts: IntArray
    rows: IntArray
    since: IntArray
    values: Array


@dataclass(frozen=True)
class Market:
    """Row i holds a date, its prices, and the log return since each asset's price before. Columns are assets.

    A missing price is NaN, and so is a return that is not one of the asset's days: before its second price,
    where it has no price, and across a suspension. `long_gaps` marks the prices that end a suspension. Only
    the calendar "common" keeps the returns across those.

    The `absolute` series change by differences and may be zero or negative. Wherever this package speaks of a
    return or of a relative change, theirs is the difference between two prices.
    """

    assets: tuple[str, ...]
    dates: Dates
    prices: Array
    returns: Array
    long_gaps: Mask
    calendar: str = ANY
    # An asset counts as stopped after this many of a portfolio's days without a price.
    max_stale: int = DEFAULT_MAX_STALE
    # By asset, the asset that stands in for the history that it lacks.
    proxies: Mapping[str, str] = field(default_factory=dict)
    # These series are there only to serve the others, as a proxy or as the calendar.
    helpers: frozenset[str] = frozenset()
    absolute: frozenset[str] = frozenset()
    # By asset, its implied volatility on each row, or NaN. Such a series needs no column, and adds no day.
    implied: Mapping[str, Array] = field(default_factory=dict)
    # These series are yields or spreads, and implied volatilities.
    yields: frozenset[str] = frozenset()
    volatilities: frozenset[str] = frozenset()
    # A market with curves marks the days on which a point is no part of its curve, and measures changes on
    # prices from which the jumps of a point's arrival are taken out. See curve_history.py.
    unquoted: Mask | None = None
    linked_prices: Array | None = None

    @classmethod
    def from_prices(
        cls,
        assets: Sequence[str],
        dates: Dates,
        prices: Array,
        calendar: str = ANY,
        absolute: Collection[str] = (),
    ) -> Self:
        """The market of `prices`, (ascending dates, assets) with NaN where there is none, on a calendar.

        The calendar is "any", "common" or the name of an asset.
        """
        dates, priced = dates.astype("datetime64[D]"), np.isfinite(prices)
        if calendar in (ANY, COMMON):
            kept = priced.any(axis=1) if calendar == ANY else priced.all(axis=1)
            dates, prices = dates[kept], prices[kept]
        else:
            dates, prices = on_days_of(assets.index(calendar), dates, prices)
        priced = np.isfinite(prices)
        returns = np.full(prices.shape, np.nan)
        before = np.take_along_axis(prices, newest_rows(priced)[:-1].clip(0), axis=0)
        with np.errstate(divide="ignore", invalid="ignore"):
            returns[1:] = np.log(prices[1:] / before)
        differenced = [column for column, asset in enumerate(assets) if asset in absolute]
        returns[1:, differenced] = prices[1:, differenced] - before[:, differenced]
        long_gaps = _find_long_gaps(dates, priced)
        if calendar != COMMON:
            returns[long_gaps] = np.nan
        return cls(
            tuple(assets),
            dates,
            prices,
            returns,
            long_gaps,
            calendar,
            absolute=frozenset(absolute).intersection(assets),
        )

    @classmethod
    def from_returns(cls, assets: Sequence[str], dates: Dates, returns: Array, calendar: str = ANY) -> Self:
        """The market of log returns, each since its asset's last one, with NaN where there is none.

        The first row has none. An asset is taken to be listed on the day before its first return, or on the
        last day if it has none.
        """
        priced = ~np.isnan(returns)
        listings = np.where(priced.any(axis=0), priced.argmax(axis=0), len(dates)) - 1
        priced[listings, np.arange(len(assets))] = True
        prices = np.where(priced, np.exp(np.clip(np.nancumsum(returns, axis=0), -700.0, 700.0)), np.nan)
        market = cls.from_prices(assets, dates, prices, calendar)
        if calendar != ANY:
            return market
        return replace(
            market, returns=np.where(np.isnan(market.returns), np.nan, returns[priced.any(axis=1)])
        )

    def with_implied(self, series: Mapping[str, tuple[Dates, Array]]) -> Self:
        """The same market with some assets' implied volatilities, each given as its dates and its values."""
        implied = {asset: np.full(len(self.dates), np.nan) for asset in series}
        for asset, (dates, values) in series.items():
            _, rows, places = np.intersect1d(self.dates, dates, return_indices=True)
            implied[asset][rows] = usable(values[places])
        return replace(self, implied=implied)

    @cached_property
    def has_implied(self) -> Mask:
        """Which series have an implied volatility, (d,)."""
        return np.array([asset in self.implied for asset in self.assets], bool)

    def implied_on(self, column: int, rows: IntArray) -> Array | None:
        """An asset's implied volatility on some rows, or None if it has no such series."""
        series = self.implied.get(self.assets[column])
        return None if series is None else series[rows]

    @property
    def own_assets(self) -> list[str]:
        """The assets that a portfolio can hold."""
        return [asset for asset in self.assets if asset not in self.helpers]

    @cached_property
    def is_absolute(self) -> Mask:
        """Which series change by differences, (d,)."""
        return np.array([asset in self.absolute for asset in self.assets], bool)

    @cached_property
    def is_price(self) -> Mask:
        """Which series are prices or exchange rates, and so have returns of a comparable size, (d,)."""
        return ~self.is_absolute & np.array([asset not in self.volatilities for asset in self.assets], bool)

    @cached_property
    def is_quoted(self) -> Mask:
        """It is false only on the days on which a point is no part of its curve, (days, d)."""
        return np.broadcast_to(True, self.prices.shape) if self.unquoted is None else ~self.unquoted

    @cached_property
    def priced(self) -> Mask:
        """Where there is a price, (days, d)."""
        return np.isfinite(self.prices)

    @cached_property
    def has_gaps(self) -> bool:
        """Whether any asset lacks a price on any day, or has a suspension."""
        return bool(self.long_gaps.any() or not self.priced.all())

    @cached_property
    def last_priced(self) -> NDArray[np.int32]:
        """The row of each asset's newest price as of each day, (days, d). It is −1 before the first."""
        return newest_rows(self.priced)

    @cached_property
    def first_priced(self) -> IntArray:
        """The row of each asset's first price, (d,), or the number of rows if it has none."""
        return np.asarray((self.last_priced < 0).sum(axis=0))

    @cached_property
    def counts(self) -> IntArray:
        """How many returns each asset has had up to and including each day, (days, d)."""
        return np.cumsum(~np.isnan(self.returns), axis=0, dtype=np.int64)

    @cached_property
    def own(self) -> OwnReturns:
        columns, rows = np.nonzero(~np.isnan(self.returns.T))
        starts = np.searchsorted(columns, np.arange(len(self.assets) + 1))
        since = self.last_priced[rows - 1, columns].astype(np.int64)
        return OwnReturns(starts, rows, since, self.returns[rows, columns])

    def begins_late(self, row: int) -> bool:
        """Whether a series that begins on this row does so more than a holiday after the market."""
        return bool(self.dates[row] - self.dates[0] > np.timedelta64(LONGEST_CLOSURE, "D"))

    def carried(self, rows: IntArray) -> Array:
        """Each asset's newest price as of each of `rows`, (rows, d). It is NaN before the first."""
        return np.take_along_axis(self.prices, self.last_priced[rows].clip(0), axis=0)

    def changes(self, rows: IntArray, later: IntArray) -> Array:
        """The relative change of each carried price from each of `rows` to a `later` one, (d, rows).

        It is 0 for an asset that is not listed yet.
        """
        prices = self.prices if self.linked_prices is None else self.linked_prices
        now, then = (
            np.take_along_axis(prices, self.last_priced[one].clip(0), axis=0) for one in (rows, later)
        )
        return np.ascontiguousarray(np.nan_to_num((then - now) / np.where(self.is_absolute, 1.0, now)).T)

    def trades_on_weekends(self, rows: IntArray) -> Mask:
        """Which series had a price on a Saturday or a Sunday in the week up to each of `rows`, (rows, d)."""
        found = np.zeros((len(rows), len(self.assets)), bool)
        for back in range(7):
            earlier = (rows - back).clip(0)
            is_recent = self.dates[rows] - self.dates[earlier] < np.timedelta64(7, "D")
            days = np.flatnonzero(is_recent & ~np.is_busday(self.dates[earlier]))
            found[days] |= self.priced[earlier[days]]
        return found

    def suspended_on(self, row: int) -> Mask:
        """Which listed assets have no return on a row because it lies in a suspension or after their end."""
        later = self.priced[row:]
        resumes = self.long_gaps[row + later.argmax(axis=0), np.arange(len(self.assets))]
        has_ended = self.dates[-1] - self.dates[self.last_priced[row]] > np.timedelta64(LONGEST_CLOSURE, "D")
        is_listed = self.first_priced < row
        return is_listed & np.isnan(self.returns[row]) & np.where(later.any(axis=0), resumes, has_ended)

    def days_of(self, needs: Mask) -> IntArray:
        """The rows that are days for a holder who `needs` some series, (days, d) or (1, d).

        They are those on which any of them has a price, or on which none is needed. Under a calendar other
        than "any", every row from the first such one on is a day.
        """
        is_day = (self.priced & needs).any(axis=1) | ~needs.any(axis=1)
        return np.flatnonzero(is_day if self.calendar == ANY else np.logical_or.accumulate(is_day))

    def days_stale(self, days: IntArray, rows: IntArray, columns: IntArray) -> IntArray:
        """On how many of a portfolio's `days` some assets have had no price, (rows, columns)."""
        elapsed = np.bincount(days, minlength=len(self.dates)).cumsum()
        newest = self.last_priced[np.ix_(rows, columns)]
        return np.where(newest < 0, 0, elapsed[rows, None] - elapsed[newest])


def _find_long_gaps(dates: Dates, priced: Mask) -> Mask:
    """Which prices end a suspension, given where there are any, (days, d)."""
    found = np.zeros(priced.shape, bool)
    for column, rows in enumerate(priced.T):
        found[rows, column] = ends_long_gap(dates[rows])
    return found
