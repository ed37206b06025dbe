"""What positions earn when prices change: the one valuation behind forecasts, realised P&L and stress tests.

It knows nothing of where the changes come from.
"""

from dataclasses import dataclass

import numpy as np

from copula_core.numerics.arrays import Array, IntArray
from copula_core.risk.calendars import Mask
from copula_core.risk.pnl import NormalPnl, ScenarioPnl, ordered_product, ordered_sums
from copula_core.risk.positions import Portfolio


@dataclass(frozen=True)
class Valuation:
    """Values portfolios that have `exposures` (portfolios, d): the money in each asset."""

    exposures: Array

    @property
    def gross(self) -> Array:
        """Each portfolio's long plus short exposure, (portfolios,)."""
        return ordered_sums(np.abs(self.exposures))

    @property
    def depends_on(self) -> Mask:
        """The assets whose prices matter to each portfolio, (portfolios, d)."""
        return np.asarray(self.exposures != 0.0)

    def part(self, portfolios: IntArray, columns: IntArray) -> "Valuation":
        """The valuation of some portfolios under changes of some assets that include their holdings."""
        return Valuation(self.exposures[np.ix_(portfolios, columns)])

    def pnl(self, changes: Array) -> ScenarioPnl:
        """The P&L under relative changes of the prices, (d, n), such as −0.05 for a fall of 5%."""
        # One unit of money in an asset earns the relative change of its price.
        return ScenarioPnl(per_unit=changes, sizes=self.exposures)

    def first_order_pnl(self, mean: Array, covariance: Array) -> NormalPnl:
        """The P&L to first order in normal log returns that have this mean (d,) and covariance (d, d)."""
        # The slope of exposure·(exp(x) − 1) at x = 0 is the exposure.
        slopes = self.exposures
        return NormalPnl(means=slopes * mean, covariances=ordered_product(slopes, covariance) * slopes)


def realised_pnl(portfolio: Portfolio, rows: IntArray, changes: Array) -> tuple[Array, Array]:
    """What a portfolio, as held on each of `rows`, earned from the `changes` after it; and its size.

    `changes` is (d, rows).
    """
    # Each day's holding counts as a portfolio of its own, and what followed that day as its scenario.
    by_day = Valuation(portfolio.exposures(rows))
    return by_day.pnl(changes).diagonal(), by_day.gross
