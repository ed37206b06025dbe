"""The days on which a portfolio is forecast, and those on which a model is fitted."""

import numpy as np

from copula_core.numerics.arrays import IntArray
from copula_core.risk.calendars import Dates, Mask
from copula_core.risk.histories import Histories
from copula_core.risk.positions import Membership


def possible_days(membership: Membership, histories: Histories) -> Mask:
    """On which of its days a portfolio can be forecast.

    It needs a window of each holding, and enough days behind it. Those are the portfolio's own, so that what
    it does not hold cannot move them, and the study's before a first holding that is listed late.
    """
    days, columns = membership.days, membership.columns
    before = days[0] if len(days) and histories.market.begins_late(days[0]) else 0
    has_history = (np.arange(len(days)) + before >= histories.needed) & (days >= membership.first_row)
    lacks_window = membership.needs(days)[:, columns] & (days[:, None] < histories.first_rows[columns])
    return np.asarray(has_history & ~lacks_window.any(axis=1))


def forecast_rows(membership: Membership, histories: Histories, step: int) -> IntArray:
    """Every step-th of a portfolio's days, with the first possible one and the last, which is tomorrow's."""
    days, possible = membership.days, possible_days(membership, histories)
    on_a_step = (np.arange(len(days)) - histories.needed) % step == 0
    return np.union1d(days[possible & on_a_step], days[possible][[0, -1] if possible.any() else []])


def periods_of(dates: Dates, refit: str) -> IntArray:
    """The number of the day, the week or the month in which each date falls."""
    if refit == "monthly":
        return dates.astype("datetime64[M]").astype(np.int64)
    # Day 0 of NumPy's calendar is a Thursday, and weeks begin on Monday.
    return (dates.astype(np.int64) + 3) // 7 if refit == "weekly" else dates.astype(np.int64)
