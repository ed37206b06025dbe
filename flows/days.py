"""The days that a command covers, and whether the prices on them can be used."""

from dataclasses import dataclass
from datetime import date

import numpy as np
from numpy.typing import NDArray

from copula_core.risk.market import MAX_DAILY_FACTOR, Dates, Market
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


def require_shared_days(market: Market) -> None:
    """Refuse a market that has no return at all."""
    if not len(market.dates):
        raise InputError(
            "The assets have no two days in common. `copulaflow ingest --dry-run` shows each file's range; "
            "choose assets that overlap with --assets."
        )


def refuse_unusable_prices(market: Market) -> None:
    """Refuse a price that never changes, and a move so large that it can only be a wrong number."""
    for asset, returns in zip(market.assets, market.returns.T, strict=True):
        if not returns.any():
            raise InputError(
                f'The price of "{asset}" never changes, so it has no risk to model. '
                "Leave it out with --assets, or with assets under [data]."
            )
    if len(wild := np.argwhere(~(np.abs(market.returns) < np.log(MAX_DAILY_FACTOR)))):
        row, column = wild[0]
        raise InputError(
            f'On {market.dates[row]} the price of "{market.assets[column]}" moves by a factor of over '
            f"{MAX_DAILY_FACTOR:.0e}, to {market.prices[row, column]:g}. Correct the price file."
        )
