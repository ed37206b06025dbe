"""What positions earn when prices change: the one valuation behind forecasts, realised P&L and stress tests.

It knows nothing of where the changes come from.
"""

from dataclasses import dataclass

import numpy as np

from copula_core.numerics.arrays import Array, IntArray
from copula_core.risk.market import Market
from copula_core.risk.pnl import NormalPnl, ScenarioPnl, ordered_product
from copula_core.risk.positions import Book


@dataclass(frozen=True)
class Valuation:
    """Values portfolios that have `exposures` (portfolios, d): the money in each asset."""

    exposures: Array

    @property
    def gross(self) -> Array:
        """Each portfolio's long plus short exposure, (portfolios,)."""
        return np.abs(self.exposures).sum(axis=1)

    def pnl(self, changes: Array) -> ScenarioPnl:
        """The P&L under relative changes of the prices, (d, n), such as −0.05 for a fall of 5%."""
        # One unit of money in an asset earns the relative change of its price.
        return ScenarioPnl(per_unit=changes, sizes=self.exposures)

    def first_order_pnl(self, mean: Array, covariance: Array) -> NormalPnl:
        """The P&L to first order in normal log returns that have this mean (d,) and covariance (d, d)."""
        # The slope of exposure·(exp(x) − 1) at x = 0 is the exposure.
        slopes = self.exposures
        return NormalPnl(means=slopes * mean, covariances=ordered_product(slopes, covariance) * slopes)


def realised_pnl(book: Book, market: Market, rows: IntArray, horizon: int) -> tuple[Array, Array]:
    """What each portfolio, as held on each of `rows`, earned in the next `horizon` days; and its gross size.

    Each array is (portfolios, rows). The P&L is NaN where the horizon ends after the last price.
    """
    prices, changes = market.prices[rows], market.changes_after(rows, horizon)
    pnl, gross = np.empty((2, len(book.names), len(rows)))
    for portfolio in range(len(book.names)):
        # Each day's holding counts as a portfolio of its own, and what followed that day as its scenario.
        by_day = Valuation(book.exposures(prices, portfolio))
        pnl[portfolio], gross[portfolio] = by_day.pnl(changes).diagonal(), by_day.gross
    return pnl, gross
