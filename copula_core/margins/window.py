"""What a window of returns says of itself before any model is fitted, and what σ it makes believable."""

import math
from typing import NamedTuple

import numpy as np

from copula_core.numerics.arrays import Array
from copula_core.numerics.jit import vector_kernel

# arch's backcast, so that likelihoods compare directly: the first 75 squares, with weights falling by 0.94.
_WEIGHTS = 0.94 ** np.arange(75)
# A window that begins with unchanged prices must not start the recursion at zero.
_MIN_BACKCAST_SHARE = 1e-8
# The σ of a window without any variation: positive, and far below the last digit of any price.
MIN_SIGMA = 1e-12

# A forecast of σ is believable from this share of the mean absolute deviation, which outliers barely move,
_LOWEST_SIGMA = 0.02
# to this multiple of the larger of the window's and the last weeks' standard deviation. No stationary GJR
# model reacts to a shock by more than √(2/0.06) = 5.8 times as much as the last weeks' estimate does.
_HIGHEST_SIGMA = 6.0


class Summary(NamedTuple):
    """Moments of a window, around its mean."""

    mean: float
    scale: float
    backcast: float
    lowest_sigma: float
    highest_sigma: float


@vector_kernel
def summarize(returns: Array) -> tuple[float, float, float, float, float]:
    """The fields of a `Summary`, as a plain tuple, which compiled code hands over much faster."""
    n = returns.size
    mean = 0.0
    for t in range(n):
        mean += returns[t]
    mean /= n
    squares, distances = 0.0, 0.0
    for t in range(n):
        squares += (returns[t] - mean) ** 2
        distances += abs(returns[t] - mean)
    first, last, weight = 0.0, 0.0, 0.0
    for t in range(min(n, _WEIGHTS.size)):
        first += _WEIGHTS[t] * (returns[t] - mean) ** 2
        last += _WEIGHTS[t] * (returns[n - 1 - t] - mean) ** 2
        weight += _WEIGHTS[t]
    scale = max(math.sqrt(squares / n), MIN_SIGMA)
    backcast = max(first / weight, _MIN_BACKCAST_SHARE * scale * scale)
    highest = _HIGHEST_SIGMA * max(scale, math.sqrt(last / weight))
    return mean, scale, backcast, _LOWEST_SIGMA * distances / n, highest


@vector_kernel
def mostly_one_value(returns: Array) -> bool:
    """Whether over half the returns are equal, by Boyer and Moore's majority vote.

    A fat-tailed likelihood then grows without limit as σ shrinks around that value.
    """
    candidate, lead = 0.0, 0
    for t in range(returns.size):
        if lead == 0:
            candidate = returns[t]
        lead += 1 if returns[t] == candidate else -1
    count = 0
    for t in range(returns.size):
        count += returns[t] == candidate
    return 2 * count > returns.size
