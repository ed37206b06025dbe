"""The past days that would cost today's portfolios most."""

import numpy as np

from copula_core.risk.market import Market
from copula_core.risk.valuation import Valuation


def worst_rows(market: Market, valuation: Valuation, count: int) -> list[int]:
    """The rows of up to `count` of each portfolio's largest daily losses.

    They come portfolio by portfolio, the worst first, and each row only once. A gain never counts.
    """
    by_portfolio = valuation.pnl(market.daily_changes).totals()
    rows = (row for pnl in by_portfolio for row in np.argsort(pnl, kind="stable")[:count] if pnl[row] < 0)
    return list(dict.fromkeys(map(int, rows)))
