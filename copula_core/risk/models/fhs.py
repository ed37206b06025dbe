"""Filtered historical simulation (Barone-Adesi, Giannopoulos and Vosper 1999)."""

import numpy as np

from copula_core.numerics.arrays import Array
from copula_core.risk.market import Window
from copula_core.risk.models.base import FitState, ScenarioModel
from copula_core.risk.scenarios import Sampling, Scenarios, replay_status, run_paths, simulated_scenarios


class FilteredHistorical(ScenarioModel):
    """The scenarios are each past day's residuals at tomorrow's means and volatilities.

    A longer horizon strings days together, drawn with replacement, through the margins' recursions.
    """

    name = "fhs"
    uses_margins = True
    simulates = True

    def scenarios(self, window: Window, fit: FitState, sampling: Sampling) -> Scenarios:
        residuals, status = window.residuals.T, replay_status(window.margins)
        if sampling.horizon == 1:
            returns = np.empty(residuals.shape)
            run_paths(window.margins, residuals[None], returns)
            return Scenarios.from_log_returns(returns).noting(status)

        def draw(n: int) -> Array:
            days = sampling.rng.integers(residuals.shape[1], size=(sampling.horizon, n))
            return residuals.take(days, axis=1).swapaxes(0, 1)

        return simulated_scenarios(window, draw, sampling).noting(status)
