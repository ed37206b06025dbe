"""Run a margin's recursions over a window with given parameters."""

import math

import numpy as np

from copula_core.margins.model import MarginModel
from copula_core.margins.result import MarginFit
from copula_core.margins.window import Summary, summarize
from copula_core.numerics.arrays import Array
from copula_core.numerics.jit import vector_kernel


def run_filter(model: MarginModel, returns: Array, params: dict[str, float], status: str) -> MarginFit | None:
    """The filtered window, or None if anything in it is not finite or its forecast is not believable."""
    summary = Summary(*summarize(returns))
    mean, volatility, _ = model.split(params)
    shocks, next_mean = model.mean.filter(mean, returns)
    sigma = model.volatility.filter(volatility, summary.backcast, shocks)
    finite = _standardize(shocks, sigma)
    next_sigma = float(sigma[-1])
    if not (
        finite and math.isfinite(next_mean) and summary.lowest_sigma < next_sigma <= summary.highest_sigma
    ):
        return None
    return MarginFit(model.spec, params, status, returns, sigma[:-1], shocks, next_mean, next_sigma)


@vector_kernel
def _standardize(shocks: Array, variance: Array) -> bool:
    """In place, turn shocks into residuals and variances into σ. Say whether all are finite."""
    total = 0.0
    for t in range(variance.size):
        variance[t] = math.sqrt(variance[t])
    for t in range(shocks.size):
        shocks[t] /= variance[t]
        total += shocks[t] * shocks[t] + variance[t]
    return bool(np.isfinite(total))
