"""Tells a mistyped date in the future from a series that runs on past today, as a simulated one does.

One such date would keep every study "as of" that day, and no later price would raise an alert.
"""

import datetime
from collections.abc import Callable, Mapping

import numpy as np

from warehouse.errors import InputError
from warehouse.readers.checks import MAX_CLOSURE_DAYS
from warehouse.readers.reading import PriceWarning
from warehouse.readers.series import Integers, Mask, Series, to_date

# The zone in which each day begins first.
_EARLIEST_ZONE = datetime.timezone(datetime.timedelta(hours=14))
# A series that goes on for this many prices after a gap was suspended, or begins late, and was not mistyped.
_STEADY_PRICES = 20
# A step this long comes from a wrong year, however many rows repeat the mistake.
_WRONG_YEAR_DAYS = 300
_LONGEST_USUAL_STEP = 366


def latest_today() -> int:
    """The latest day that has begun anywhere on Earth, counted from 1970-01-01."""
    return (datetime.datetime.now(_EARLIEST_ZONE).date() - to_date(0)).days


def refuse_leaps(days: Mapping[str, Integers], place: Callable[[str, int], str]) -> None:
    """Refuse a date after today that lies far beyond the one before it.

    `days` holds each asset's days in order, and `place` gives the file and line of an asset's day.
    """
    today = latest_today()
    ahead = {asset: own for asset, own in days.items() if own[-1] > today}
    if not ahead:
        return
    # A thinly traded or newly listed asset may skip days that the other assets fill.
    calendar = np.unique(np.concatenate(list(days.values())))
    isolated = calendar[mark_leaps(calendar, today)[0]]
    for asset, own in ahead.items():
        leaps, wrong_years = mark_leaps(own, today)
        if (refused := wrong_years | (leaps & np.isin(own, isolated))).any():
            at = int(refused.argmax())
            before = f"the price before it is of {to_date(own[at - 1])}" if at else "no price leads up to it"
            raise InputError(
                f"{place(asset, int(own[at]))}: the date {to_date(own[at])} of {asset} is in the future, and "
                f"{before}. Correct the date, or pass --allow-future if it is meant."
            )


def future_warnings(series: Mapping[str, Series]) -> list[PriceWarning]:
    """Warn of each series that ends after today."""
    today = latest_today()
    ends = {asset: to_date(own.days[-1]) for asset, own in series.items() if own.days[-1] > today}
    advice = "Unless the prices are simulated, check the dates: a study will be as of that day."
    return [
        PriceWarning("future", asset, end, f"{asset}: the prices run into the future, to {end}. {advice}")
        for asset, end in ends.items()
    ]


def mark_leaps(days: Integers, today: int) -> tuple[Mask, Mask]:
    """Mark the future days that follow a leap, and those among them that leap by about a year or more.

    The step to the first day is measured from today.
    """
    steps = np.diff(days, prepend=today)
    usual = np.quantile(steps[1:], 0.5, method="lower") if len(days) > 2 else 1
    unusual = (days > today) & (steps > max(MAX_CLOSURE_DAYS, 3 * min(usual, _LONGEST_USUAL_STEP)))
    position = np.arange(len(days))
    wrong_years = unusual & (steps > _WRONG_YEAR_DAYS) & (position > 0)
    return wrong_years | (unusual & (len(days) - position < _STEADY_PRICES)), wrong_years
