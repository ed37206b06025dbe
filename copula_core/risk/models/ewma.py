"""The exponentially weighted covariance of RiskMetrics (J.P. Morgan 1996)."""

import numpy as np

from copula_core.numerics.arrays import Array
from copula_core.risk.model import Model, Question, Risk, Window
from copula_core.risk.normal import normal_risk


class Ewma(Model):
    """P&L linear in normal log returns of mean zero and covariance Σ λᵏ rₜ₋ₖ rₜ₋ₖ′ / Σ λᵏ, with λ = `decay`.

    The recursion expects tomorrow's covariance on every later day, so risk grows as √horizon.
    """

    options = ("decay",)

    def __init__(self, decay: float = 0.94) -> None:
        if not (isinstance(decay, float) and 0.0 < decay < 1.0):
            raise ValueError(f"decay must be a number between 0 and 1, such as 0.94, but got {decay!r}.")
        self.decay = decay

    def forecast(
        self, window: Window, state: str, params: Array, question: Question, rng: np.random.Generator
    ) -> Risk:
        n, dim = window.returns.shape
        weights = self.decay ** np.arange(n)[::-1]
        weighted = window.returns * np.sqrt(weights / weights.sum())[:, None]
        covariance = question.horizon * (weighted.T @ weighted)
        return normal_risk(np.zeros(dim), covariance, question.exposures, question.levels)
