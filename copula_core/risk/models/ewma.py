"""The exponentially weighted covariance of RiskMetrics (J.P. Morgan 1996)."""

from collections.abc import Sequence

import numpy as np

from copula_core.numerics.arrays import Array
from copula_core.options import Option
from copula_core.risk.measures import Risk, normal_risk
from copula_core.risk.models.base import BookModel
from copula_core.risk.models.delta_normal import covariance_over
from copula_core.risk.valuation import Valuation
from copula_core.risk.window import Window
from copula_core.status import OK, Status


class Ewma(BookModel):
    """P&L is linear in normal log returns of mean zero and covariance Σ λᵏ rₜ₋ₖ rₜ₋ₖ′ / Σ λᵏ.

    λ is `decay`. The recursion expects tomorrow's covariance on every later day, so risk grows as
    √horizon, unless one asset leads another.
    """

    name = "ewma"
    is_first_order = True
    options = (Option("decay", "ewma: the weight of yesterday's covariance.", float),)

    def __init__(self, decay: float = 0.94) -> None:
        if not (isinstance(decay, float) and 0.0 < decay < 1.0):
            raise ValueError(f"decay must be a number between 0 and 1, such as 0.94, but got {decay!r}.")
        self.decay = decay

    def risk(
        self, window: Window, valuation: Valuation, levels: Sequence[float], horizon: int
    ) -> tuple[Risk, Status]:
        covariance = covariance_over(horizon, window, self._weighted_covariance)
        return normal_risk(valuation.first_order_pnl(np.zeros(len(covariance)), covariance), levels), OK

    def volatility_of(self, returns: Array) -> float:
        return float(np.sqrt(self._weighted_covariance(returns[:, None])[0, 0]))

    def _weighted_covariance(self, returns: Array) -> Array:
        weights = self.decay ** np.arange(len(returns))[::-1]
        weighted = returns * np.sqrt(weights / weights.sum())[:, None]
        return np.asarray(weighted.T @ weighted)
