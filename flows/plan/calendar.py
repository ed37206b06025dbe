"""On which days a model forecasts, and on which it is fitted."""

import numpy as np

from copula_core.numerics.arrays import IntArray
from tasks.block import Dates

# A year of returns: the least on which a forecast is worth making, unless the window itself is shorter.
FIRST_WINDOW = 250


def returns_needed(window: int) -> int:
    return min(window, FIRST_WINDOW)


def forecast_rows(days: int, window: int, step: int) -> IntArray:
    """Every step-th row from the first possible one, and the last, whose forecast is tomorrow's."""
    return np.union1d(np.arange(returns_needed(window) - 1, days, step), [days - 1])


def fitting_rows(dates: Dates, rows: IntArray, window: int, refit: str) -> IntArray:
    """The row whose fit each of `rows` uses: itself, or the first possible one of its week or month."""
    if refit == "daily":
        return rows
    # Day 0 of NumPy's calendar is a Thursday, and weeks begin on Monday.
    periods = (dates.astype(np.int64) + 3) // 7 if refit == "weekly" else dates.astype("datetime64[M]")
    return np.maximum(np.searchsorted(periods, periods[rows]), returns_needed(window) - 1)
