"""The variance-covariance method."""

from collections.abc import Sequence

from copula_core.risk.market import Window
from copula_core.risk.measures import Risk, normal_risk
from copula_core.risk.models.base import BookModel
from copula_core.risk.valuation import Valuation
from copula_core.status import OK, Status


class DeltaNormal(BookModel):
    """P&L is linear in independent normal log returns that have the window's mean and covariance."""

    name = "delta-normal"

    def risk(
        self, window: Window, valuation: Valuation, levels: Sequence[float], horizon: int
    ) -> tuple[Risk, Status]:
        mean = window.returns.mean(axis=0)
        deviations = window.returns - mean
        covariance = deviations.T @ deviations / max(len(deviations) - 1, 1)
        return normal_risk(valuation.first_order_pnl(horizon * mean, horizon * covariance), levels), OK
