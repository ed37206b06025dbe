"""Filtered historical simulation (Barone-Adesi, Giannopoulos and Vosper 1999)."""

import numpy as np

from copula_core.numerics.arrays import Array
from copula_core.risk.model import Model, Question, Risk, Window
from copula_core.risk.scenarios import replay_status, residuals_of, revalue, run_paths, simulated_risk


class FilteredHistorical(Model):
    """Each past day's residuals at tomorrow's means and volatilities.

    A longer horizon strings days together, drawn with replacement, through the margins' recursions.
    """

    uses_margins = True
    simulates = True

    def forecast(
        self, window: Window, state: str, params: Array, question: Question, rng: np.random.Generator
    ) -> Risk:
        residuals, status = residuals_of(window).T, replay_status(window.margins)
        if question.horizon == 1:
            scenarios = np.empty(residuals.shape)
            run_paths(window.margins, residuals[None], scenarios)
            return revalue(scenarios, question).noting(status)

        def draw(n: int) -> Array:
            days = rng.integers(residuals.shape[1], size=(question.horizon, n))
            return residuals.take(days, axis=1).swapaxes(0, 1)

        return simulated_risk(window, draw, question).noting(status)
