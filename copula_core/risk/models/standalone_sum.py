"""No credit for diversification."""

import numpy as np

from copula_core.numerics.arrays import Array
from copula_core.risk.model import Model, Question, Risk, Window
from copula_core.risk.scenarios import past_scenarios, to_simple_returns
from copula_core.risk.tail import combine, tail_measures, unreached_levels
from copula_core.status import joined_status


class StandaloneSum(Model):
    """The sum of the historical VaR, and of the ES, that each position has by itself, long or short."""

    def forecast(
        self, window: Window, state: str, params: Array, question: Question, rng: np.random.Generator
    ) -> Risk:
        scenarios, status = past_scenarios(window.returns, question.horizon)
        status = joined_status(status, to_simple_returns(scenarios))
        # One unit of money long in each asset, then one short in each.
        var, es = tail_measures(np.vstack([scenarios, -scenarios]), question.levels)
        sizes = np.maximum(np.hstack([question.exposures, -question.exposures]), 0.0)
        long, short = np.split(sizes[:, None, :] * es.T, 2, axis=2)
        return Risk(
            combine(sizes, var),
            combine(sizes, es),
            long + short,
            status,
            unreached_levels(scenarios.shape[1], question.levels),
        )
