"""Periods such as "10Y", and the dates and year fractions that follow. No date is moved off a holiday."""

import re
from dataclasses import dataclass
from functools import lru_cache
from typing import Self

import numpy as np

from copula_core.numerics.arrays import Array, IntArray
from copula_core.risk.calendars import Dates

DAYS_PER_YEAR = 365.0
LONGEST_TENOR_YEARS = 200
_MONTHS_AND_DAYS = {"D": (0, 1), "W": (0, 7), "M": (1, 0), "Y": (12, 0)}


@dataclass(frozen=True)
class Tenor:
    """A number of months or else of days."""

    months: int
    days: int = 0

    @classmethod
    def parse(cls, text: object) -> Self:
        """Raises ValueError unless `text` is a count and one of D, W, M and Y."""
        if found := re.fullmatch(r"\s*(\d{1,5})\s*([DWMY])\s*", str(text).upper(), re.ASCII):
            tenor = cls(*(int(found[1]) * size for size in _MONTHS_AND_DAYS[found[2]]))
            if 0 < tenor.years <= LONGEST_TENOR_YEARS:
                return tenor
        raise ValueError(
            f'{text!r:.40} is no tenor. Write a whole number and D, W, M or Y, as in "3M" or "10Y"'
        )

    @property
    def years(self) -> float:
        return self.months / 12 + self.days / DAYS_PER_YEAR

    def after(self, dates: Dates) -> Dates:
        return add_months(dates, np.array(self.months)) + np.timedelta64(self.days, "D")

    def coupons(self, starts: Dates, frequency: int) -> tuple[Dates, Array]:
        """When bonds of this tenor pay, (starts, payments), and the share of a year's coupon that is due.

        The periods are counted back from the end, so only the first can be short.
        """
        return _coupons(self, starts.tobytes(), frequency)


@lru_cache(maxsize=256)
def _coupons(tenor: Tenor, days: bytes, frequency: int) -> tuple[Dates, Array]:
    """A day's curve and each of its bonds ask for the same schedules several times."""
    starts, step = np.frombuffer(days, "datetime64[D]")[:, None], 12 // frequency
    if tenor.days:
        return tenor.after(starts), np.array([tenor.years])
    months = np.arange(tenor.months, 0, -step)[::-1]
    return add_months(starts, months), np.minimum(months, step) / 12


def add_months(dates: Dates, months: IntArray) -> Dates:
    """The same day of the month, or the last day of a month that is too short. The arguments broadcast."""
    firsts = dates.astype("datetime64[M]")
    later = firsts + months.astype("timedelta64[M]")
    last_days = (later + np.timedelta64(1, "M")).astype("datetime64[D]") - np.timedelta64(1, "D")
    return np.minimum(later.astype("datetime64[D]") + (dates - firsts), last_days)


def years_between(starts: Dates, ends: Dates) -> Array:
    """Actual days over 365, or 0 where the end has passed. The arguments broadcast."""
    return np.maximum((ends - starts).astype(np.int64), 0) / DAYS_PER_YEAR
