"""Historical simulation."""

from copula_core.risk.models.base import FitState, ScenarioModel
from copula_core.risk.scenarios import Sampling, Scenarios, past_scenarios
from copula_core.risk.window import Window


class Historical(ScenarioModel):
    """The scenarios are the changes over every run of `horizon` days in the window."""

    name = "historical"

    def scenarios(self, window: Window, fit: FitState, sampling: Sampling) -> Scenarios:
        return past_scenarios(window, sampling.horizon)
