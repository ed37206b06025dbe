"""The days that a command covers, and whether the prices on them can be used."""

from dataclasses import dataclass
from datetime import date

import numpy as np
from numpy.typing import NDArray

from copula_core.numerics.arrays import Array, IntArray
from copula_core.risk.calendars import Dates, Mask
from copula_core.risk.market import COMMON, MAX_DAILY_FACTOR, Market
from warehouse.errors import InputError


@dataclass(frozen=True)
class Span:
    """The as_of days that a run computes, both ends included, and whether it computes stored ones again."""

    start: date | None = None
    end: date | None = None
    force: bool = False

    def holds(self, dates: Dates) -> NDArray[np.bool_]:
        """Which of `dates` lie in the span."""
        return (dates >= np.datetime64(self.start or date.min)) & (
            dates <= np.datetime64(self.end or date.max)
        )

    def rows_with_returns(self, market: Market) -> IntArray:
        """The market's rows in the span, but for its very first, which has prices only."""
        return np.flatnonzero(self.holds(market.dates[1:])) + 1


def require_returns(market: Market) -> None:
    """Refuse a market that has no return at all."""
    if len(market.dates) < 2 and market.calendar == COMMON:
        raise InputError(
            "The assets have no two days in common. `copulaflow ingest --dry-run` shows each file's range; "
            'choose assets that overlap with --assets, or remove calendar = "common".'
        )
    if len(market.dates) < 2:
        raise InputError("The prices cover one day only, which gives no return. Add older prices.")


def never_changing(market: Market, returns: Array, fewest: int) -> dict[int, str]:
    """By column, what to say of each asset that has `fewest` of these `returns` or more, all of them zero."""
    is_constant = ((returns == 0.0).sum(axis=0) >= fewest) & ~np.nan_to_num(returns).any(axis=0)
    return {
        column: f'The price of "{market.assets[column]}" never changes, so it has no risk to model. '
        "Leave it out with --assets, or with assets under [data]."
        for column in np.flatnonzero(is_constant).tolist()
    }


def refuse_wild_moves(market: Market, rows: IntArray, used: Mask) -> None:
    """Refuse a move of a `used` series on `rows` that is so large that it can only be a wrong number."""
    if len(
        wild := np.argwhere(
            used & ~market.is_absolute & (np.abs(market.returns[rows]) >= np.log(MAX_DAILY_FACTOR))
        )
    ):
        row, column = rows[wild[0, 0]], wild[0, 1]
        raise InputError(
            f'On {market.dates[row]} the price of "{market.assets[column]}" moves by a factor of over '
            f"{MAX_DAILY_FACTOR:.0e}, to {market.prices[row, column]:g}. Correct the price file."
        )
