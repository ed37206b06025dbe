"""Run a margin's recursions over a window with given parameters, and check that σ is plausible."""

import math

import numpy as np

from copula_core.margins.model import MarginModel
from copula_core.margins.result import MarginFit
from copula_core.margins.volatility.implied import WEIGHT, add_implied, lagged_squares
from copula_core.margins.window import Summary
from copula_core.numerics.arrays import Array
from copula_core.numerics.jit import vector_kernel
from copula_core.status import Status

# A plausible forecast of σ is at least this share of the mean absolute deviation, which outliers barely move.
_LOWEST_SIGMA = 0.02
# It is at most this multiple of the standard deviation of the window or of its last weeks, whichever is
# larger. No stationary GJR model reacts to a shock more than √(2/0.06) = 5.8 times as strongly as the
# estimate from the last weeks does.
_HIGHEST_SIGMA = 6.0
# A price that does not move for two weeks is stale, which does not make it safe. A fit gains likelihood by
# letting σ sink on such days, and the next move is then thousands of σ large. So σ must stay above this share
# of the mean absolute deviation there.
_STALE_DAYS, _LOWEST_STALE_SIGMA = 10, 0.25


def run_filter(
    model: MarginModel, returns: Array, params: dict[str, float], status: Status, implied: Array | None = None
) -> MarginFit | None:
    """The filtered window, or None if anything in it is not finite or its σ is not plausible."""
    window = Summary.of(returns, model.spec)
    mean, volatility, _ = model.split(params)
    shocks, next_mean = model.mean.filter(mean, returns)
    sigma = model.volatility.filter(volatility, window.backcast, shocks)
    if implied is not None:
        add_implied(params[WEIGHT], params["beta"], lagged_squares(implied), sigma)
    finite = _standardize(shocks, sigma) and math.isfinite(next_mean)
    next_sigma = float(sigma[-1])
    plausible = (
        _LOWEST_SIGMA * window.mean_distance < next_sigma
        and next_sigma <= _HIGHEST_SIGMA * max(window.scale, window.recent_scale)
        and _lowest_while_stale(returns, sigma) > _LOWEST_STALE_SIGMA * window.mean_distance
    )
    if not (finite and plausible):
        return None
    return MarginFit(model.spec, params, status, returns, sigma[:-1], shocks, next_mean, next_sigma, implied)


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
