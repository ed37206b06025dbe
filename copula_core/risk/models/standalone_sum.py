"""The benchmark that gives no credit for diversification."""

from collections.abc import Sequence

from copula_core.risk.measures import Risk, undiversified_risk
from copula_core.risk.models.base import BookModel
from copula_core.risk.scenarios import past_scenarios
from copula_core.risk.valuation import Valuation
from copula_core.risk.window import Window
from copula_core.status import Status, joined_status


class StandaloneSum(BookModel):
    """The sum of the historical VaR, and of the ES, that each position has by itself, long or short."""

    name = "sum"

    def risk(
        self, window: Window, valuation: Valuation, levels: Sequence[float], horizon: int
    ) -> tuple[Risk, Status]:
        scenarios = past_scenarios(window, horizon)
        status = joined_status(scenarios.status, *(own for _, own in scenarios.by_asset))
        return undiversified_risk(valuation.pnl(scenarios.changes), levels), status
