"""Finds prices that leap into the future, as when 2090 is typed for 2009, and says how to remove them."""

import re
import shlex
from collections.abc import Mapping
from dataclasses import dataclass
from datetime import date, timedelta

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from warehouse.numerals import counted
from warehouse.readers.reading import PriceWarning
from warehouse.readers.series import Integers, split_by_asset, to_date

# A longer step is more than a long weekend.
MAX_DAYS_BETWEEN_PRICES = 6
# A mistyped year moves a date by at least this much. A series that was simulated past today has no such step.
MIN_DAYS_OF_A_WRONG_YEAR = 300
# Not even a yearly series has a longer step.
MAX_DAYS_OF_A_YEAR = 400
# After a shorter step, this many prices are a series that carries on, and not a few mistyped dates.
MIN_PRICES_OF_A_SERIES = 20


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
            f"{self.day}, after none since {self.last_sound_day}. Studies leave such prices out. Correct the "
            f"date in the price file, and run: {forget_command(self.asset)} --start {self.day}"
        )
        return PriceWarning("future-prices", self.asset, self.day, message)


def last_possible_day() -> date:
    """The latest day that can have a price. It is tomorrow, which has begun in time zones further east."""
    return date.today() + timedelta(days=1)


def days_before_leap(days: Integers) -> int:
    """Count the days before the first leap into the future, which are all of them if there is no leap.

    A series that runs on steadily past today, as a simulated one does, has no leap.
    """
    if len(days) < 2 or to_date(days[-1]) <= last_possible_day():
        return len(days)
    is_future = days.astype("datetime64[D]") > np.datetime64(last_possible_day())
    steps = np.diff(days)
    longest = np.clip(
        3 * np.quantile(steps, 0.5, method="lower"), MAX_DAYS_BETWEEN_PRICES, MAX_DAYS_OF_A_YEAR
    )
    few_follow = np.arange(len(steps), 0, -1) < MIN_PRICES_OF_A_SERIES
    is_mistyped = (steps >= MIN_DAYS_OF_A_WRONG_YEAR) | (~is_future[:-1] & few_follow)
    leaps = np.flatnonzero(is_future[1:] & (steps > longest) & is_mistyped)
    return int(leaps[0]) + 1 if len(leaps) else len(days)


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
    """The command that withdraws an asset's prices. Flags may be added to its end.

    It is stored in messages, so it uses double quotes where it can: every platform's shell reads those.
    """
    word = asset if re.fullmatch(r"[\w.:/-]+", asset) else f'"{asset}"'
    if re.search(r'["$`\\!]', asset):
        word = shlex.quote(asset)
    return f"copulaflow forget {'--asset=' if asset.startswith('-') else ''}{word}"
