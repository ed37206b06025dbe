"""Daily prices and returns, and the windows of them that models see. Nothing here knows of portfolios."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Self, TypeAlias

import numpy as np
from numpy.typing import NDArray

from copula_core.margins.result import MarginFit
from copula_core.numerics.arrays import Array, IntArray

Dates: TypeAlias = NDArray[np.datetime64]

CALENDAR_DAYS_PER_YEAR = 365.25
# A move beyond any redenomination of a currency is a wrong number, and would overflow a simulation.
MAX_DAILY_FACTOR = 1e15


@dataclass(frozen=True)
class Window:
    """All that a day's forecast may know: log returns (n, d) and, if the model uses them, the margins."""

    assets: Sequence[str]
    returns: Array
    margins: Sequence[MarginFit] = ()

    @property
    def residuals(self) -> Array:
        """The margins' standardised residuals, (n, d)."""
        if len(self.margins) != self.returns.shape[1]:
            raise ValueError(
                "This model needs a fitted margin for each asset in the window; see fit_margin()."
            )
        return np.column_stack([margin.residuals for margin in self.margins])


@dataclass(frozen=True)
class Windows:
    """The windows of a block of days. Day i sees `returns[starts[i]:stops[i]]`, and is that window's last."""

    assets: tuple[str, ...]
    dates: Dates
    returns: Array
    starts: IntArray
    stops: IntArray

    def __len__(self) -> int:
        return len(self.stops)

    @property
    def as_of(self) -> Dates:
        """The last date of each window."""
        return self.dates[self.stops - 1]

    def rows(self, day: int) -> slice:
        """The rows of `dates` and `returns` in one day's window."""
        return slice(int(self.starts[day]), int(self.stops[day]))


@dataclass(frozen=True)
class Market:
    """Row i holds a date, its prices, and the log returns since the date before. Columns are assets."""

    assets: tuple[str, ...]
    dates: Dates
    prices: Array
    returns: Array

    @classmethod
    def on_shared_days(cls, assets: Sequence[str], dates: Dates, prices: Array) -> Self:
        """The market on those of the ascending `dates` on which every asset has a price.

        `prices` is (dates, assets), with NaN where there is none. The first shared date has no return, and so
        gets no row.
        """
        shared = np.isfinite(prices).all(axis=1)
        dates, prices = dates[shared].astype("datetime64[D]"), prices[shared]
        return cls(tuple(assets), dates[1:], prices[1:], np.log(prices[1:] / prices[:-1]))

    def take(self, rows: IntArray | slice) -> "Market":
        """Only these rows. Each keeps its own return, whether or not the date before it is kept."""
        return Market(self.assets, self.dates[rows], self.prices[rows], self.returns[rows])

    def last_whole_blocks(self, length: int) -> "Market":
        """The newest rows that make up whole blocks of `length` days."""
        return self.take(slice(len(self.dates) % length, None))

    @property
    def days_per_year(self) -> float:
        """The mean number of rows in a calendar year."""
        years = (self.dates[-1] - self.dates[0]).astype(int) / CALENDAR_DAYS_PER_YEAR
        return float((len(self.dates) - 1) / years)

    def windows(self, rows: IntArray, length: int, asset: int | None = None) -> Windows:
        """The windows that end at the ascending `rows`, of all assets or of one, and no later return."""
        starts, stops = window_bounds(rows, length)
        span, columns = slice(starts[0], stops[-1]), columns_of(asset)
        returns = np.ascontiguousarray(self.returns[span, columns])
        return Windows(self.assets[columns], self.dates[span], returns, starts - starts[0], stops - starts[0])

    def changes_after(self, rows: IntArray, horizon: int) -> Array:
        """The relative change of each price over the `horizon` days after each of `rows`, (d, rows).

        It is NaN where those days end after the last price.
        """
        now, known = self.prices[rows], rows + horizon < len(self.prices)
        later = np.where(known[:, None], self.prices[np.where(known, rows + horizon, 0)], np.nan)
        return ((later - now) / now).T

    @property
    def daily_changes(self) -> Array:
        """The relative change of each price on each row's own day, (d, rows)."""
        return np.expm1(self.returns).T


def window_bounds(rows: IntArray, length: int) -> tuple[IntArray, IntArray]:
    """The start and the stop of the window of up to `length` rows that ends with each of `rows`."""
    return np.maximum(rows + 1 - length, 0), rows + 1


def columns_of(asset: int | None) -> slice:
    """The column of one asset or, given None, all columns."""
    return slice(None) if asset is None else slice(asset, asset + 1)
