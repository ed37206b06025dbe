"""Past days as scenarios for today's portfolios, and those that would cost them most."""

from dataclasses import dataclass
from functools import cached_property
from typing import Self

import numpy as np

from copula_core.numerics.arrays import Array, IntArray
from copula_core.risk.calendars import Mask
from copula_core.risk.market import Market
from copula_core.risk.pnl import ordered_sums
from copula_core.risk.replay import Origin, Replay, changes_of
from copula_core.risk.valuation import Valuation
from copula_core.status import Cause, Status, joined_status


@dataclass(frozen=True)
class PastDays:
    """The `returns` of every series on each of a market's days, (d, days), with none missing.

    A series that was closed or suspended stands still. One that was not listed yet has a `borrowed` move: its
    proxy's, or else, if it is one of the `prices`, the mean of those. A yield, a spread or a volatility does
    not move as prices do, so without a proxy it stands still too.
    """

    market: Market
    returns: Array
    borrowed: Mask
    prices: Mask

    @classmethod
    def of(cls, market: Market, unit_sizes: Array | None = None) -> Self:
        """`unit_sizes` says what the number 1 of each series is as a fraction, with NaN if it has no unit."""
        sizes = np.full(len(market.assets), np.nan) if unit_sizes is None else unit_sizes
        prices, returns = market.is_price & np.isnan(sizes), np.nan_to_num(market.returns).T
        known = (~np.isnan(market.returns) & prices).sum(axis=1)
        mean = ordered_sums(returns.T * prices) / np.maximum(known, 1)
        borrowed = np.arange(len(market.dates)) <= market.first_priced[:, None]
        moves = np.where(borrowed, mean * prices[:, None], returns)
        for column in range(len(market.assets)):
            if (lender := _lender(market, column)) is not None:
                lent = borrowed[column] & ~borrowed[lender]
                ratio = sizes[lender] / sizes[column] if market.is_absolute[column] else 1.0
                moves[column, lent] = returns[lender, lent] * np.nan_to_num(ratio, nan=1.0)
        return cls(market, moves, borrowed, prices)

    @cached_property
    def changes(self) -> Array:
        """Each day's changes as the valuation takes them, (d, days)."""
        return changes_of(self.returns, self.market.is_absolute)

    def replay(self) -> Replay:
        """The same returns with their origins, for the model "stressed"."""
        market, own = self.market, ~np.isnan(self.market.returns.T)
        can_lend = self.prices[:, None] & ~self.borrowed
        by_others = self.borrowed & self.prices[:, None] & can_lend.any(axis=0)
        origins = np.select([by_others, self.borrowed], [Origin.OTHERS, Origin.NOBODY]).astype(np.int8)
        traded = own | by_others & (own & can_lend).any(axis=0)
        for column in range(len(market.assets)):
            if (lender := _lender(market, column)) is not None:
                lent = self.borrowed[column] & ~self.borrowed[lender]
                origins[column, lent], traded[column, lent] = Origin.PROXY, own[lender, lent]
        proxies = tuple(map(market.proxies.get, market.assets))
        settings = market.assets, proxies, market.is_absolute, market.max_stale
        return Replay(*settings, market.dates, self.returns, origins, traded)

    def over(self, rows: range) -> Array:
        """The changes over a run of days, (d,). A suspension counts if all of it lies among them."""
        market = self.market
        total = self.returns[:, rows].sum(axis=1)
        for offset, column in np.argwhere(market.long_gaps[rows] & np.isnan(market.returns[rows])).tolist():
            row = rows[offset]
            if offset and (before := market.last_priced[row - 1, column]) >= rows[0] - 1:
                new, old = market.prices[[row, before], column]
                total[column] += new - old if market.is_absolute[column] else np.log(new / old)
        return changes_of(total, market.is_absolute)

    def doubts(self, rows: range, assets: Mask) -> dict[int, Status]:
        """By column, the status of each of some assets whose move over a run of days is not its own."""
        market, first, last = self.market, rows[0], rows[-1]
        has_none = ~market.priced[rows].any(axis=0) | (first == last) & np.isnan(market.returns[first])
        suspended = market.suspended_on(last) & (has_none | ~market.priced[last])
        suspended |= market.suspended_on(first) & (market.priced[first] | ~market.priced[first - 1])
        found = {}
        for column in np.flatnonzero(assets & (has_none | suspended | self.borrowed[:, first])).tolist():
            if self.borrowed[column, first]:
                found[column] = self._borrowing(column, first)
            elif suspended[column]:
                found[column] = (Cause.MOVE_UNKNOWN if has_none[column] else Cause.MOVE_PARTLY_KNOWN).status()
            else:
                found[column] = joined_status(Cause.MARKET_SHUT.status(), self._reopening(column, last))
        return found

    def _borrowing(self, column: int, row: int) -> Status:
        lender = _lender(self.market, column)
        if lender is not None and not self.borrowed[lender, row]:
            return Cause.MOVE_BORROWED.status(self.market.assets[lender])
        if self.prices[column] and (self.prices & ~self.borrowed[:, row]).any():
            return Cause.MOVE_BORROWED.status("the other assets")
        return Cause.MOVE_NOT_LENT.status()

    def _reopening(self, column: int, row: int) -> Status:
        later = row + np.flatnonzero(self.market.priced[row:, column])
        return Cause.MARKET_REOPENED.status(self.market.dates[later[0]]) if len(later) else Status()

    def worst_rows(self, rows: IntArray, valuation: Valuation, count: int) -> list[int]:
        """Among `rows`, up to `count` of each portfolio's largest daily losses.

        They come portfolio by portfolio, the worst first, and each row only once. A gain never counts.
        """
        by_portfolio = valuation.pnl(self.changes[:, rows]).totals()
        worst = (at for pnl in by_portfolio for at in np.argsort(pnl, kind="stable")[:count] if pnl[at] < 0)
        return list(dict.fromkeys(int(rows[at]) for at in worst))


def _lender(market: Market, column: int) -> int | None:
    """The column of a series' proxy. A log return cannot stand in for a difference, nor the reverse."""
    if (proxy := market.proxies.get(market.assets[column])) is None:
        return None
    lender = market.assets.index(proxy)
    return lender if market.is_absolute[lender] == market.is_absolute[column] else None
