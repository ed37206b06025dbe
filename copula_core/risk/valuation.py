"""What positions earn when prices change: the one valuation behind forecasts, realised P&L and stress tests.

It knows nothing of where the changes come from.
"""

from dataclasses import dataclass

import numpy as np

from copula_core.numerics.arrays import Array, IntArray
from copula_core.risk.calendars import Mask
from copula_core.risk.currencies import Conversion
from copula_core.risk.pnl import NormalPnl, ScenarioPnl, ordered_product, ordered_sums
from copula_core.risk.positions import Portfolio
from copula_core.risk.pricing import items_among, series_of


@dataclass(frozen=True)
class Valuation:
    """Values portfolios that have `exposures` (portfolios, k): the money in each item.

    The items are the d series and then, if there is a `conversion`, cash in its currencies. `held` marks the
    items that each portfolio holds, if that is more than those with an exposure.
    """

    exposures: Array
    conversion: Conversion | None = None
    held: Mask | None = None

    @property
    def gross(self) -> Array:
        """Each portfolio's long plus short exposure, (portfolios,)."""
        return ordered_sums(np.abs(self.exposures))

    @property
    def depends_on(self) -> Mask:
        """The series that matter to each portfolio, (portfolios, d)."""
        return series_of(self.exposures != 0.0 if self.held is None else self.held, self.conversion)

    def part(self, portfolios: IntArray, columns: IntArray) -> "Valuation":
        """The valuation of some portfolios under changes of some series, among them all that they need."""
        cells = np.ix_(portfolios, items_among(columns, self.conversion))
        conversion = self.conversion and self.conversion.part(columns)
        return Valuation(self.exposures[cells], conversion, None if self.held is None else self.held[cells])

    def pnl(self, changes: Array) -> ScenarioPnl:
        """The P&L under relative changes of the series, (d, n), such as −0.05 for a fall of 5%."""
        # One unit of money in an item earns the relative change of its worth.
        return ScenarioPnl(self.conversion.changes(changes) if self.conversion else changes, self.exposures)

    def first_order_pnl(self, mean: Array, covariance: Array) -> NormalPnl:
        """The P&L to first order in normal log returns that have this mean (d,) and covariance (d, d)."""
        if self.conversion:
            of_items = self.conversion.log_returns
            mean, covariance = of_items(mean[:, None])[:, 0], of_items(of_items(covariance).T)
        # The slope of exposure·(exp(x) − 1) at x = 0 is the exposure.
        return NormalPnl(mean, ordered_product(self.exposures, covariance), self.exposures)


def realised_pnl(portfolio: Portfolio, rows: IntArray, changes: Array) -> tuple[Array, Array]:
    """What a portfolio, as held on each of `rows`, earned from the `changes` after it; and its size.

    `changes` is (d, rows).
    """
    # Each day's holding counts as a portfolio of its own, and what followed that day as its scenario.
    by_day = Valuation(portfolio.exposures(rows), portfolio.membership.pricing.conversion)
    return by_day.pnl(changes).diagonal(), by_day.gross
