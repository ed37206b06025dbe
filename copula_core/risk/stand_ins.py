"""The returns that an asset borrows while its own history is short: a proxy's, or a cautious default's."""

import math
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from copula_core.numerics.arrays import Array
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
CORRELATION_WITH_PROXY = 0.9
# The default is as correlated with the mean of the others as they typically are, but at most this much.
HIGHEST_DEFAULT_CORRELATION = 0.7


@dataclass(frozen=True)
class StandIn:
    """Log returns for the days that an asset lacks, oldest first, as they were known on the market's `row`.

    They are those of `proxy` or, if that is None, of the default. The asset borrows some of them until it has
    `until` returns of its own. Beside what lent them, they are given this `correlation` with it, since a copy
    would make a hedge against the lender look free of risk.
    """

    proxy: str | None
    row: int
    until: int
    dates: Dates
    since: Dates
    returns: Array
    correlation: float

    def newest(self, count: int, own: Array) -> Array:
        """The newest `count` returns, scaled towards the volatility of the asset's `own` as those grow."""
        borrowed = self.returns[len(self.returns) - count :]
        if not (variance := float(np.mean(borrowed**2))):
            return borrowed
        weight = WEIGHT_OF_BORROWED_VOLATILITY
        return borrowed * math.sqrt((weight + float(np.sum(own**2)) / variance) / (weight + len(own)))


def find_stand_ins(market: Market, length: int, needed: int) -> dict[int, StandIn]:
    """By column, the stand-in of each asset that is ever forecast with fewer than `needed` returns.

    A stand-in has up to `length` returns. It is fixed on the asset's first possible forecast day. Only prices
    lend to the default or borrow from it, since a yield's or a volatility's moves are of another size.
    """
    found = {}
    for column, listed in enumerate(market.first_priced.tolist()):
        if (row := max(listed, needed)) >= len(market.dates):
            continue
        until = fewest_own_returns(market, listed, needed)
        if market.counts[row, column] >= until:
            continue
        lacking = np.isnan(market.returns[: row + 1, column])
        proxy = market.proxies.get(market.assets[column])
        of_proxy = None if proxy is None else _of_proxy(market, proxy, lacking, length)
        # A proxy that is hardly older than the asset cannot stand in for it.
        if of_proxy and len(of_proxy.returns) + market.counts[row, column] >= FEWEST_OWN_SHARE * needed:
            found[column] = StandIn(proxy, row, until, *of_proxy)
        elif market.is_price[column] and (default := _default(market, column, lacking, length)):
            found[column] = StandIn(None, row, until, *default)
    return found


def fewest_own_returns(market: Market, listed: int, needed: int) -> int:
    """The number of returns from which on a series whose first price is on the row `listed` borrows none."""
    return needed if market.begins_late(listed) else math.ceil(FEWEST_OWN_SHARE * needed)


class _Lent(NamedTuple):
    dates: Dates
    since: Dates
    returns: Array
    correlation: float


def _of_proxy(market: Market, proxy: str, lacking: Mask, length: int) -> _Lent | None:
    """The proxy's last returns on the `lacking` days, if it has any."""
    column = market.assets.index(proxy)
    if not len(rows := np.flatnonzero(lacking & ~np.isnan(market.returns[: len(lacking), column]))[-length:]):
        return None
    since = market.dates[market.last_priced[rows - 1, column]]
    return _Lent(market.dates[rows], since, market.returns[rows, column], CORRELATION_WITH_PROXY)


def _default(market: Market, column: int, lacking: Mask, length: int) -> _Lent | None:
    """The mean return of the other assets on the `lacking` days, scaled up to a cautious volatility."""
    # Twice the length leaves room for the days on which most markets were closed.
    first = max(len(lacking) - 2 * length, 0)
    lenders = market.is_price & (np.arange(len(market.assets)) != column)
    others = market.returns[first : len(lacking)].compress(lenders, axis=1)
    present = ~np.isnan(others)
    counts = present.sum(axis=1)
    is_open = (counts > 0) & (2 * counts >= np.median(counts))
    rows = np.flatnonzero(is_open & lacking[first:])[-length:]
    if not len(rows):
        return None
    # Exact sums, so that the columns of assets that are listed later cannot move a last bit.
    index = np.array([math.fsum(others[row, present[row]].tolist()) for row in rows]) / counts[rows]
    index -= index.mean()
    # Mean absolute returns measure the volatilities, since one wild day barely moves them.
    recent = rows[-RECENT_ROWS:]
    sizes = [np.abs(series[~np.isnan(series)]) for series in others[recent].T]
    most = max(map(len, sizes))
    typical, cautious = np.quantile(
        [one.mean() for one in sizes if 2 * len(one) >= most], [0.5, CAUTIOUS_QUANTILE]
    )
    of_index = np.abs(index[-RECENT_ROWS:]).mean()
    if not (of_index and typical):
        return None
    open_rows = np.append(rows[0] - 1, rows[0] + np.flatnonzero(is_open[rows[0] :]))
    since = open_rows[np.searchsorted(open_rows, rows) - 1]
    correlation = min(of_index / typical, HIGHEST_DEFAULT_CORRELATION)
    return _Lent(
        market.dates[first + rows],
        market.dates[first + since],
        CAUTION * cautious / of_index * index,
        correlation,
    )
