"""Finds stored prices that leap into the future, as 2090 typed for 2009 does, and says how to drop them."""

from collections.abc import Mapping
from dataclasses import dataclass
from datetime import date

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from warehouse.numerals import counted
from warehouse.readers.future import latest_today, mark_leaps
from warehouse.readers.reading import PriceWarning
from warehouse.readers.series import Integers, split_by_asset, to_date
from warehouse.shell import shell_word


@dataclass(frozen=True)
class Leap:
    """An asset's last `count` prices, which begin on `day`. The price before them is of `last_sound_day`."""

    asset: str
    last_sound_day: date
    day: date
    count: int

    @property
    def warning(self) -> PriceWarning:
        message = (
            f"{self.asset}: the warehouse holds {counted(self.count, 'price')} dated in the future, from "
            f"{self.day}, after none since {self.last_sound_day}. A study leaves such prices out, unless "
            "it has --allow-future. If the date is mistyped, correct it in the price file, and run: "
            f"{forget_command(self.asset)} --start {self.day}"
        )
        return PriceWarning("future-prices", self.asset, self.day, message)


def last_possible_day() -> date:
    """The latest day that can have a price."""
    return to_date(latest_today())


def days_before_leap(days: Integers) -> int:
    """Count the days before the first leap into the future, which are all of them if there is no leap.

    A series that runs on past today, as a simulated one does, has no leap unless it skips about a year.
    """
    if days[-1] <= (today := latest_today()):
        return len(days)
    leaps, wrong_years = mark_leaps(days, today)
    found = np.flatnonzero(wrong_years[1:] | (leaps[1:] & (days[:-1] <= today)))
    return int(found[0]) + 1 if len(found) else len(days)


def find_leaps(prices: pa.Table) -> dict[str, Leap]:
    """By asset, the leaps into the future in a table of asset, date and price."""
    if not len(prices) or pc.max(prices["date"]).as_py() <= last_possible_day():
        return {}
    return {
        asset: Leap(asset, to_date(series.days[sound - 1]), to_date(series.days[sound]), len(series) - sound)
        for asset, series in split_by_asset(prices).items()
        if (sound := days_before_leap(series.days)) < len(series)
    }


def without_leaps(prices: pa.Table, leaps: Mapping[str, Leap]) -> pa.Table:
    """The rows of asset, date and price that come before their asset's leap."""
    if not leaps:
        return prices
    which = pc.index_in(prices["asset"], pa.array(list(leaps), pa.string()))
    first_days = pa.array([leap.day for leap in leaps.values()]).take(which)
    return prices.filter(pc.less(prices["date"], first_days).fill_null(True))


def forget_command(asset: str) -> str:
    """The command that withdraws an asset's prices. Flags may be added to its end."""
    return f"copulaflow forget {'--asset=' if asset.startswith('-') else ''}{shell_word(asset)}"
