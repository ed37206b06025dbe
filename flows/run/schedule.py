"""The days on which a portfolio is forecast, and those on which a model is fitted."""

import numpy as np

from copula_core.numerics.arrays import IntArray
from copula_core.risk.calendars import Dates
from copula_core.risk.histories import Histories
from copula_core.risk.positions import Membership


def forecast_rows(membership: Membership, histories: Histories, step: int) -> IntArray:
    """Every step-th of a portfolio's days, with the first possible one and the last, which is tomorrow's.

    A forecast needs a window of each holding, and enough days behind it. Those are the portfolio's own, so
    that what it does not hold cannot move them, and the study's before a first holding that is listed late.
    """
    days, columns = membership.days, membership.columns
    if not len(days):
        return days
    before = days[0] if histories.market.begins_late(days[0]) else 0
    beyond_needed = np.arange(len(days)) - histories.needed
    lacks_window = membership.held(days)[:, columns] & (days[:, None] < histories.first_rows[columns])
    possible = (beyond_needed + before >= 0) & ~lacks_window.any(axis=1)
    return np.union1d(
        days[possible & (beyond_needed % step == 0)], days[possible][[0, -1] if possible.any() else []]
    )


def periods_of(dates: Dates, refit: str) -> IntArray:
    """The number of the day, the week or the month in which each date falls."""
    if refit == "monthly":
        return dates.astype("datetime64[M]").astype(np.int64)
    # Day 0 of NumPy's calendar is a Thursday, and weeks begin on Monday.
    return (dates.astype(np.int64) + 3) // 7 if refit == "weekly" else dates.astype(np.int64)
