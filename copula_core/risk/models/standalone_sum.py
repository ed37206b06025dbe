"""The benchmark that gives no credit for diversification."""

from collections.abc import Sequence

from copula_core.risk.market import Window
from copula_core.risk.measures import Risk, undiversified_risk
from copula_core.risk.models.base import BookModel
from copula_core.risk.scenarios import (
    past_scenarios,
)
from copula_core.risk.valuation import Valuation
from copula_core.status import Status


class StandaloneSum(BookModel):
    """The sum of the historical VaR, and of the ES, that each position has by itself, long or short."""

    name = "sum"

    def risk(
        self, window: Window, valuation: Valuation, levels: Sequence[float], horizon: int
    ) -> tuple[Risk, Status]:
        scenarios = past_scenarios(window, horizon)
        return undiversified_risk(valuation.pnl(scenarios.changes), levels), scenarios.status
