"""Filtered historical simulation (Barone-Adesi, Giannopoulos and Vosper 1999)."""

import numpy as np

from copula_core.numerics.arrays import Array
from copula_core.risk.lead_lag import find_lead_lag
from copula_core.risk.models.base import FitState, ScenarioModel
from copula_core.risk.scenarios import Sampling, Scenarios, replay_status, run_paths, simulated_scenarios
from copula_core.risk.window import Window


class FilteredHistorical(ScenarioModel):
    """The scenarios are each past day's residuals at tomorrow's means and volatilities.

    A longer horizon strings days together, drawn with replacement, through the margins' recursions.
    """

    name = "fhs"
    uses_margins = True
    simulates = True

    def scenarios(self, window: Window, fit: FitState, sampling: Sampling) -> Scenarios:
        residuals, statuses = window.residuals.T, map(replay_status, window.margins)
        if sampling.horizon == 1:
            returns = np.empty(residuals.shape)
            run_paths(window.margins, residuals[None], returns)
            return Scenarios.from_returns(returns, window).noting_by_asset(statuses)

        def draw(n: int) -> Array:
            days = sampling.rng.integers(residuals.shape[1], size=(sampling.horizon, n))
            return residuals.take(days, axis=1).swapaxes(0, 1)

        lead_lag = find_lead_lag(window.residuals)
        return simulated_scenarios(window, draw, sampling, lead_lag).noting_by_asset(statuses)
