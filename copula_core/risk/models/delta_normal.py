"""The variance-covariance method."""

from collections.abc import Callable, Sequence

import numpy as np

from copula_core.numerics.arrays import Array
from copula_core.risk.lead_lag import find_lead_lag
from copula_core.risk.measures import Risk, normal_risk
from copula_core.risk.models.base import BookModel
from copula_core.risk.valuation import Valuation
from copula_core.risk.window import Window
from copula_core.status import OK, Status


class DeltaNormal(BookModel):
    """P&L is linear in normal log returns that have the window's mean and covariance."""

    name = "delta-normal"
    is_first_order = True

    def risk(
        self, window: Window, valuation: Valuation, levels: Sequence[float], horizon: int
    ) -> tuple[Risk, Status]:
        covariance = covariance_over(horizon, window, _sample_covariance)
        return normal_risk(valuation.first_order_pnl(horizon * window.means, covariance), levels), OK


def _sample_covariance(returns: Array) -> Array:
    deviations = returns - returns.mean(axis=0)
    return np.asarray(deviations.T @ deviations / max(len(deviations) - 1, 1))


def covariance_over(horizon: int, window: Window, estimate: Callable[[Array], Array]) -> Array:
    """The covariance of the log returns over a horizon, given an `estimate` of one day's from returns (n, d).

    The days are independent, but for any lead and lag between the assets.
    """
    daily = window.covariance(estimate)
    lead_lag = find_lead_lag(window.paired_returns, window.paired_evidence) if horizon > 1 else None
    return lead_lag.total_covariance(daily, horizon) if lead_lag else horizon * daily
