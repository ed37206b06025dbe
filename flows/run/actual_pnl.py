"""Lays the P&L that a desk reported beside the days of its forecasts."""

from dataclasses import dataclass
from typing import Self

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from copula_core.numerics.arrays import Array, IntArray
from copula_core.risk.dated import Dated
from copula_core.risk.positions import Book


@dataclass(frozen=True)
class Reported:
    """One portfolio's actual P&L on each of the market's rows, with NaN where it has none.

    `strays` counts the figures up to the market's last day whose dates are not among the portfolio's days.
    """

    daily: Array
    days: IntArray
    strays: int

    @classmethod
    def by_portfolio(cls, book: Book, rows: pa.Table | None) -> dict[int, Self]:
        """By place in the book. A parent with no figures or positions of its own adds up its children's."""
        if rows is None:
            return {}
        market, found = book.pricing.market, {}
        owner = pc.index_in(rows["portfolio"], pa.array(book.names)).fill_null(-1).to_numpy()
        dates, pnl = rows["date"].to_numpy(), rows["pnl"].to_numpy()
        # Children come after their parents in the book.
        for place, portfolio in reversed(list(enumerate(book.portfolios))):
            own, days = (owner == place) & (dates <= market.dates[-1]), portfolio.membership.days
            daily = np.full(len(market.dates), np.nan)
            if own.any():
                on_a_day = np.isin(dates[own], market.dates[days])
                daily[np.searchsorted(market.dates, dates[own][on_a_day])] = pnl[own][on_a_day]
                found[place] = cls(daily, days, int((~on_a_day).sum()))
            elif (children := _children(book, place)) and all(child in found for child in children):
                figures = np.array([found[child].daily for child in children])
                lacking = np.any([_lacks_a_figure(book, child, found[child]) for child in children], axis=0)
                daily = np.where(lacking | np.isnan(figures).all(axis=0), np.nan, np.nansum(figures, axis=0))
                found[place] = cls(daily, days, max(found[child].strays for child in children))
        return found

    def after(self, rows: IntArray, horizon: int) -> Array:
        """The P&L over the `horizon` days after each of `rows`. It is NaN unless all have a figure."""
        on_days = np.append(self.daily[self.days], np.full(horizon, np.nan))
        runs = np.lib.stride_tricks.sliding_window_view(on_days[1:], horizon)
        return np.asarray(runs[np.searchsorted(self.days, rows)].sum(axis=1))


def _children(book: Book, place: int) -> list[int]:
    """The portfolios right below one that holds nothing itself."""
    parent = book.portfolios[place]
    if not parent.only_adds_up(book):
        return []
    below = enumerate(book.portfolios)
    return [at for at, one in below if isinstance(one, Dated) and one.name.rpartition("/")[0] == parent.name]


def _lacks_a_figure(book: Book, place: int, reported: Reported) -> np.ndarray:
    """The rows that are days of a portfolio after its first, but have no actual P&L."""
    due = np.zeros(len(reported.daily), bool)
    due[reported.days[reported.days > book.portfolios[place].membership.first_row]] = True
    return np.asarray(due & np.isnan(reported.daily))
