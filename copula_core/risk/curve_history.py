"""Completes the history of a curve whose points come and go.

On a day on which the curve has yields but one point has none, that point moves as its neighbours do. So a
point that is new, or back after years, has a recent history, and its arrival makes no jump in any P&L.
"""

from collections.abc import Collection, Sequence
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from copula_core.numerics.arrays import Array
from copula_core.risk.calendars import Dates, Mask, alike_rows, newest_rows
from copula_core.risk.curves import Curve
from copula_core.risk.market import Market


class _Completed(NamedTuple):
    """Each array is (the curve's days, points). `linked` differs from `levels` by the jumps of arrivals."""

    levels: Array
    linked: Array
    quoted: Mask


def market_with_curves(
    assets: Sequence[str],
    dates: Dates,
    prices: Array,
    calendar: str,
    absolute: Collection[str],
    curves: Sequence[Curve],
    max_stale: int,
) -> Market:
    """As `Market.from_prices`. A point leaves its curve after `max_stale` days without a yield."""
    if not curves:
        return Market.from_prices(assets, dates, prices, calendar, absolute)
    linked, found = prices.copy(), []
    for curve in curves:
        columns = np.array([assets.index(name) for name in curve.series])
        days = np.flatnonzero(np.isfinite(prices[:, columns]).any(axis=1))
        completed = _complete(prices[np.ix_(days, columns)], [one.years for one in curve.tenors], max_stale)
        linked[np.ix_(days, columns)] = completed.linked
        found.append((columns, dates[days], completed))
    market = Market.from_prices(assets, dates, linked, calendar, absolute)
    levels, unquoted = market.prices.copy(), np.zeros(market.prices.shape, bool)
    for columns, days_of_curve, completed in found:
        newest = (np.searchsorted(days_of_curve, market.dates, side="right") - 1).clip(0)
        levels[:, columns] = np.where(market.priced[:, columns], completed.levels[newest], np.nan)
        unquoted[:, columns] = ~completed.quoted[newest]
    return replace(market, prices=levels, linked_prices=market.prices, unquoted=unquoted)


def _complete(yields: Array, years: Sequence[float], max_stale: int) -> _Completed:
    known = np.isfinite(yields)
    newest = newest_rows(known)
    quoted = (newest >= 0) & (np.arange(len(yields))[:, None] - newest <= max_stale)
    drift = np.cumsum(
        np.vstack([np.zeros(len(years)), _interpolated(np.diff(yields, axis=0), years)]), axis=0
    )
    start, since = _interpolated(yields[:1], years), newest.clip(0)
    carried = np.where(newest < 0, start, np.take_along_axis(yields, since, axis=0))
    levels = np.where(known, yields, carried + (drift - np.take_along_axis(drift, since, axis=0)))
    jumps = np.zeros(yields.shape)
    jumps[1:] = np.where(known[1:] & ~quoted[:-1], np.diff(levels, axis=0) - np.diff(drift, axis=0), 0.0)
    return _Completed(levels, levels - np.cumsum(jumps, axis=0), quoted)


def _interpolated(values: Array, years: Sequence[float]) -> Array:
    """Fill each NaN of `values` (days, points) linearly in the tenor, flat at the ends, or else with 0."""
    filled, tenors = np.nan_to_num(values), np.array(years)
    for days, known in alike_rows(np.isfinite(values)):
        columns = np.flatnonzero(known)
        for point in np.flatnonzero(~known).tolist() if len(columns) else ():
            place = np.interp(tenors[point], tenors[columns], np.arange(len(columns)))
            left, right = values[days, columns[int(place)]], values[days, columns[int(np.ceil(place))]]
            filled[days, point] = left + place % 1.0 * (right - left)
    return filled
