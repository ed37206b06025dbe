"""Historical simulation."""

import numpy as np

from copula_core.numerics.arrays import Array
from copula_core.risk.model import Model, Question, Risk, Window
from copula_core.risk.scenarios import historical_risk


class Historical(Model):
    """Today's exposures under the returns of every run of `horizon` days in the window."""

    def forecast(
        self, window: Window, state: str, params: Array, question: Question, rng: np.random.Generator
    ) -> Risk:
        return historical_risk(window, question)
