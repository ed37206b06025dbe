"""Past days as scenarios for today's portfolios, and those that would cost them most."""

from dataclasses import dataclass
from typing import Self

import numpy as np

from copula_core.numerics.arrays import Array, IntArray
from copula_core.risk.calendars import Mask
from copula_core.risk.market import Market
from copula_core.risk.valuation import Valuation
from copula_core.status import Cause, Status


@dataclass(frozen=True)
class PastDays:
    """The relative `changes` of the prices on each of a market's days, (d, days).

    An asset that was closed or suspended stands still. One that was not listed yet has a `borrowed` move: its
    proxy's, or else the mean of the other assets' returns.
    """

    market: Market
    changes: Array
    borrowed: Mask

    @classmethod
    def of(cls, market: Market) -> Self:
        returns, known = np.nan_to_num(market.returns).T, (~np.isnan(market.returns)).sum(axis=1)
        borrowed = np.arange(len(market.dates)) <= market.first_priced[:, None]
        moves = np.where(borrowed, returns.sum(axis=0) / np.maximum(known, 1), returns)
        for column, asset in enumerate(market.assets):
            if asset in market.proxies:
                lender = market.assets.index(market.proxies[asset])
                lent = borrowed[column] & ~borrowed[lender]
                moves[column, lent] = returns[lender, lent]
        return cls(market, np.expm1(moves), borrowed)

    def doubts(self, row: int, assets: Mask) -> dict[int, Status]:
        """By column, the status of each of some assets whose move on a row is not its own."""
        market = self.market
        found = dict.fromkeys(
            np.flatnonzero(assets & market.suspended_on(row)).tolist(), Cause.MOVE_UNKNOWN.status()
        )
        for column in np.flatnonzero(assets & self.borrowed[:, row]).tolist():
            proxy = market.proxies.get(market.assets[column])
            has_proxy = proxy is not None and not self.borrowed[market.assets.index(proxy), row]
            found[column] = Cause.MOVE_BORROWED.status(proxy if has_proxy else "the other assets")
        return found

    def worst_rows(self, rows: IntArray, valuation: Valuation, count: int) -> list[int]:
        """Among `rows`, up to `count` of each portfolio's largest daily losses.

        They come portfolio by portfolio, the worst first, and each row only once. A gain never counts.
        """
        by_portfolio = valuation.pnl(self.changes[:, rows]).totals()
        worst = (at for pnl in by_portfolio for at in np.argsort(pnl, kind="stable")[:count] if pnl[at] < 0)
        return list(dict.fromkeys(int(rows[at]) for at in worst))
