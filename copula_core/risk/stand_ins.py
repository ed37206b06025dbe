"""The returns that an asset borrows while its own history is short: a proxy's, or a cautious default's."""

import math
from dataclasses import dataclass

import numpy as np

from copula_core.numerics.arrays import Array, IntArray
from copula_core.risk.calendars import Dates, Mask
from copula_core.risk.market import Market

# An asset that was there from the start borrows only while it has under this share of the returns needed.
FEWEST_OWN_SHARE = 0.25
# The default is this many times as volatile as the asset at this quantile of the others' volatilities.
CAUTION, CAUTIOUS_QUANTILE = 1.25, 0.9
# The others' volatilities are measured over this many rows.
RECENT_ROWS = 250
# When the borrowed returns are scaled to the asset's volatility, their own counts as this many returns.
WEIGHT_OF_BORROWED_VOLATILITY = 20


@dataclass(frozen=True)
class StandIn:
    """Log returns for the days that an asset lacks, oldest first, as they were known on the market's `row`.

    They are those of `proxy` or, if that is None, of the default. The asset borrows some of them until it has
    `until` returns of its own.
    """

    proxy: str | None
    row: int
    until: int
    dates: Dates
    since: Dates
    returns: Array

    def newest(self, count: int, own: Array) -> Array:
        """The newest `count` returns, scaled towards the volatility of the asset's `own` as those grow."""
        borrowed = self.returns[len(self.returns) - count :]
        if not (variance := float(np.mean(borrowed**2))):
            return borrowed
        weight = WEIGHT_OF_BORROWED_VOLATILITY
        return borrowed * math.sqrt((weight + float(np.sum(own**2)) / variance) / (weight + len(own)))


def find_stand_ins(market: Market, length: int, needed: int) -> dict[int, StandIn]:
    """By column, the stand-in of each asset that is ever forecast with fewer than `needed` returns.

    A stand-in has up to `length` returns. It is fixed on the asset's first possible forecast day.
    """
    found = {}
    for column, listed in enumerate(market.first_priced.tolist()):
        if (row := max(listed, needed)) >= len(market.dates):
            continue
        until = needed if market.begins_late(listed) else math.ceil(FEWEST_OWN_SHARE * needed)
        if market.counts[row, column] >= until:
            continue
        lacking = np.isnan(market.returns[: row + 1, column])
        proxy = market.proxies.get(market.assets[column])
        series = None if proxy is None else _of_proxy(market, proxy, lacking, length)
        # A proxy that is hardly older than the asset cannot stand in for it.
        if series is None or len(series[0]) + market.counts[row, column] < FEWEST_OWN_SHARE * needed:
            proxy, series = None, _default(market, column, lacking, length)
        rows, since, returns = series
        if len(rows):
            found[column] = StandIn(proxy, row, until, market.dates[rows], market.dates[since], returns)
    return found


def _of_proxy(market: Market, proxy: str, lacking: Mask, length: int) -> tuple[IntArray, IntArray, Array]:
    """The rows of the proxy's last returns on `lacking` days, the rows since which they run, and they."""
    column = market.assets.index(proxy)
    rows = np.flatnonzero(lacking & ~np.isnan(market.returns[: len(lacking), column]))[-length:]
    return rows, market.last_priced[rows - 1, column].astype(np.int64), market.returns[rows, column]


def _default(market: Market, column: int, lacking: Mask, length: int) -> tuple[IntArray, IntArray, Array]:
    """The same for the mean return of the other assets, scaled up to a cautious volatility."""
    # Twice the length leaves room for the days on which most markets were closed.
    first = max(len(lacking) - 2 * length, 0)
    others = np.delete(market.returns[first : len(lacking)], column, axis=1)
    present = ~np.isnan(others)
    counts = present.sum(axis=1)
    is_open = (counts > 0) & (2 * counts >= np.median(counts))
    rows = np.flatnonzero(is_open & lacking[first:])[-length:]
    if not len(rows):
        return rows, rows, np.empty(0)
    # Exact sums, so that the columns of assets that are listed later cannot move a last bit.
    index = np.array([math.fsum(others[row, present[row]].tolist()) for row in rows]) / counts[rows]
    index -= index.mean()
    # Mean absolute returns measure the volatilities, since one wild day barely moves them.
    recent = rows[-RECENT_ROWS:]
    sizes = [np.abs(series[~np.isnan(series)]) for series in others[recent].T]
    most = max(map(len, sizes))
    cautious = np.quantile([size.mean() for size in sizes if 2 * len(size) >= most], CAUTIOUS_QUANTILE)
    scale = CAUTION * cautious / (np.abs(index[-RECENT_ROWS:]).mean() or 1.0)
    open_rows = np.concatenate([[rows[0] - 1], np.flatnonzero(is_open)[np.flatnonzero(is_open) >= rows[0]]])
    since = open_rows[np.searchsorted(open_rows, rows) - 1]
    return first + rows, first + since, scale * index
