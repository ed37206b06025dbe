"""Summary statistics of a window of returns, which need no fit."""

import math
from typing import NamedTuple

import numpy as np

from copula_core.margins.spec import MarginSpec
from copula_core.numerics.arrays import Array
from copula_core.numerics.jit import vector_kernel

# The weights of the backcast, the variance with which a recursion starts. They are arch's, so that
# likelihoods compare directly: the first 75 squares, with weights that fall by a factor of 0.94.
_WEIGHTS = 0.94 ** np.arange(75)
# A window that begins with unchanged prices must not start the recursion at zero.
_MIN_BACKCAST_SHARE = 1e-8
# The σ of a window without any variation: positive, and far below the last digit of any price.
MIN_SIGMA = 1e-12
_DEFAULT = MarginSpec()


class Summary(NamedTuple):
    """The mean of a window, and four measures of the spread around it.

    `scale` is the standard deviation and `mean_distance` the mean absolute deviation. `backcast` is the
    variance that starts the recursion: that of the first weeks, or of the whole window. `recent_scale` is the
    standard deviation of the last weeks. For a margin whose mean is zero, all are measured around zero.
    """

    mean: float
    scale: float
    backcast: float
    mean_distance: float
    recent_scale: float

    @classmethod
    def of(cls, returns: Array, spec: MarginSpec = _DEFAULT) -> "Summary":
        return cls(*summarize(returns, spec.has_constant, spec.starts_from_sample))


@vector_kernel
def summarize(
    returns: Array, has_constant: bool, from_sample: bool
) -> tuple[float, float, float, float, float]:
    """The fields of a `Summary`, as a plain tuple, which compiled code hands over much faster."""
    n = returns.size
    mean = 0.0
    for t in range(n):
        mean += returns[t]
    mean /= n
    if not has_constant:
        mean = 0.0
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
    return mean, scale, scale * scale if from_sample else backcast, distances / n, math.sqrt(last / weight)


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
