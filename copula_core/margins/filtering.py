"""Run a margin's recursions over a window with given parameters, and judge the result."""

import math

import numpy as np

from copula_core.margins.model import MarginModel
from copula_core.margins.result import MarginFit
from copula_core.margins.window import Summary
from copula_core.numerics.arrays import Array
from copula_core.numerics.jit import vector_kernel
from copula_core.status import Status

# A forecast of σ is believable from this share of the mean absolute deviation, which outliers barely move,
_LOWEST_SIGMA = 0.02
# to this multiple of the larger of the window's and the last weeks' standard deviation. No stationary GJR
# model reacts to a shock by more than √(2/0.06) = 5.8 times as much as the last weeks' estimate does.
_HIGHEST_SIGMA = 6.0
# A price that stands still for two weeks is stale, not safe. A fit that lets σ sink below this share of the
# mean absolute deviation there gains likelihood from it, and makes the next move thousands of σ large.
_STALE_DAYS, _LOWEST_STALE_SIGMA = 10, 0.25


def run_filter(
    model: MarginModel, returns: Array, params: dict[str, float], status: Status
) -> MarginFit | None:
    """The filtered window, or None if anything in it is not finite or its σ is not believable."""
    window = Summary.of(returns)
    mean, volatility, _ = model.split(params)
    shocks, next_mean = model.mean.filter(mean, returns)
    sigma = model.volatility.filter(volatility, window.backcast, shocks)
    finite = _standardize(shocks, sigma) and math.isfinite(next_mean)
    next_sigma = float(sigma[-1])
    believable = (
        _LOWEST_SIGMA * window.mean_distance < next_sigma
        and next_sigma <= _HIGHEST_SIGMA * max(window.scale, window.recent_scale)
        and _lowest_while_stale(returns, sigma) > _LOWEST_STALE_SIGMA * window.mean_distance
    )
    if not (finite and believable):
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


@vector_kernel
def _lowest_while_stale(returns: Array, sigma: Array) -> float:
    """The lowest σ that follows a long run of equal returns."""
    lowest, run = np.inf, 1
    for t in range(returns.size - 1):
        run = run + 1 if returns[t + 1] == returns[t] else 1
        if run >= _STALE_DAYS:
            lowest = min(lowest, sigma[t + 2])
    return lowest
