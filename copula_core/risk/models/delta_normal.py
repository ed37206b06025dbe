"""The variance-covariance method."""

import numpy as np

from copula_core.numerics.arrays import Array
from copula_core.risk.model import Model, Question, Risk, Window
from copula_core.risk.normal import normal_risk


class DeltaNormal(Model):
    """P&L linear in independent normal log returns with the window's mean and covariance."""

    def forecast(
        self, window: Window, state: str, params: Array, question: Question, rng: np.random.Generator
    ) -> Risk:
        mean = window.returns.mean(axis=0)
        deviations = window.returns - mean
        covariance = deviations.T @ deviations / max(len(deviations) - 1, 1)
        days = question.horizon
        return normal_risk(days * mean, days * covariance, question.exposures, question.levels)
