"""Maximum likelihood for a block of windows, in one compiled call that releases the GIL.

A BFGS ascent runs from each of the model's fixed starting values, under the linear constraints. Its metric
(the estimate of the inverse Hessian) starts as the inverse outer product of the scores (Berndt, Hall, Hall
and Hausman 1974). A maximum is accepted only if a step with a freshly computed metric also promises no gain.

`numerics.ascent` takes the same steps, those of `numerics.quasi_newton`, for a Python function. This loop is
separate because it must be compiled whole, and because a margin's likelihood has kinks and several peaks.
"""

from functools import cache
from typing import Any, NamedTuple

import numpy as np

from copula_core.margins import default_likelihood, likelihood
from copula_core.margins.distributions.student import SkewStudent
from copula_core.margins.likelihood import EVALUATE, Problem, addresses_of, new_tables
from copula_core.margins.means.constant import ConstantMean
from copula_core.margins.model import MarginModel
from copula_core.margins.parts import SHOCK_BY_COORDINATE
from copula_core.margins.volatility.garch import Gjr
from copula_core.margins.volatility.implied import lagged_squares, mean_square
from copula_core.margins.window import summarize
from copula_core.numerics.addresses import address_of, caller
from copula_core.numerics.arrays import Array, IntArray
from copula_core.numerics.jit import kernel
from copula_core.numerics.quasi_newton import constrained_step, exchange, inner, update_metric

# The ascent ends when the next step promises less log-likelihood than this: 0.001 standard errors.
_TOLERANCE = 1e-6
# At a kink of the likelihood the gradient promises a gain that no step achieves. The point is accepted as a
# maximum if the promised gain is below this.
_TOLERANCE_AT_KINK = 0.5
# An ascent stops when it comes this near a higher maximum, because it would only find that one again.
# Nearness in standard errors is not enough: in a short window, distinct peaks lie within one standard error
# of each other.
_NEAR_IN_STANDARD_ERRORS, _NEAR_IN_EACH_COORDINATE = 0.5, 0.01
_MAX_STEPS = 300
_MAX_SHORTENINGS = 20
# Armijo's rule: a step must gain this share of what its slope promises.
_SUFFICIENT_GAIN = 1e-4
# Added to the information's diagonal, so that a flat direction gets a step of order 1, not an infinite one.
_RIDGE = 1.0
# A step onto a bound of zero misses it by about this much, so smaller coordinates are set to zero.
_ROUNDING = 1e-14

_evaluate = caller(EVALUATE)


class Region(NamedTuple):
    """The feasible set: normals @ x ≥ floors, which includes the bounds."""

    lower: Array
    upper: Array
    normals: Array
    floors: Array


class Optimum(NamedTuple):
    """The highest maximum so far, its log-likelihood, and the information there."""

    x: Array
    value: float
    information: Array


class Maxima(NamedTuple):
    """For each window: the search coordinates, the scale that they refer to, and whether they converged."""

    x: Array
    scale: Array
    converged: Any


def maximize(
    model: MarginModel, returns: Array, starts: IntArray, stops: IntArray, implied: Array | None = None
) -> Maxima:
    """The highest maximum found for each window `returns[start:stop]`.

    A model with an implied volatility takes one window at a time, and that window's `implied` series.
    """
    count = starts.size
    found = Maxima(np.zeros((count, len(model.free_names))), np.empty(count), np.zeros(count, dtype=np.bool_))
    _maximize_windows(
        *_kernels(model),
        (model.mean.ar_order, *(len(part.names) for part in model.parts)),
        model.spec.has_constant,
        model.spec.starts_from_sample,
        Region(model.lower, model.upper, model.normals, model.floors),
        model.starts,
        returns,
        starts,
        stops,
        np.empty(0) if implied is None else lagged_squares(implied) / mean_square(implied),
        found,
    )
    return found


@cache
def _kernels(model: MarginModel) -> tuple[int, tuple[int, ...]]:
    """The addresses of the model's likelihood and of the parts that it calls."""
    if tuple(map(type, model.parts)) == (ConstantMean, Gjr, SkewStudent):
        return address_of(default_likelihood.evaluate, EVALUATE), (0, 0, 0)
    return address_of(likelihood.evaluate, EVALUATE), addresses_of(model.parts)


@kernel
def _reset_metric(information: Array, held: int, metric: Array) -> None:
    """Set `metric` to the inverse information, with zeros that fix the first `held` coordinates."""
    for i in range(len(metric)):
        for j in range(len(metric)):
            metric[i, j] = 0.0 if i < held or j < held else information[i, j]
    for i in range(held, len(metric)):
        metric[i, i] += _RIDGE
        exchange(metric, i)


@kernel
def _is_near(x: Array, optimum: Optimum) -> bool:
    total = 0.0
    for i in range(x.size):
        if abs(x[i] - optimum.x[i]) > _NEAR_IN_EACH_COORDINATE:
            return False
        for j in range(x.size):
            total += (x[i] - optimum.x[i]) * optimum.information[i, j] * (x[j] - optimum.x[j])
    return total < _NEAR_IN_STANDARD_ERRORS**2


@kernel
def _ascend(
    kernel_address: int, problem: Problem, x: Array, information: Array, region: Region, optimum: Optimum
) -> float:
    """Move x to a local maximum and return the log-likelihood there, or NaN if no new one was reached.

    At a maximum, `information` is left holding the outer product of the scores.
    """
    k = x.size
    slope, trial, moved, slope_change = np.empty(k), np.empty(k), np.empty(k), np.empty(k)
    metric, unwanted = np.empty((k, k)), np.empty((0, 0))
    mean_size = len(problem.tables.mean) - SHOCK_BY_COORDINATE
    value, stalled, fresh, hold_mean = np.nan, True, False, False
    for _ in range(_MAX_STEPS):
        if stalled:
            value = _evaluate(kernel_address, (problem, x, -np.inf, slope, information))
            _reset_metric(information, hold_mean * mean_size, metric)
            fresh = True
        step = constrained_step(metric, slope, x, region.normals, region.floors)
        promised = inner(slope, step)

        length, gain, stalled = 1.0, 0.0, True
        for _ in range(_MAX_SHORTENINGS if promised > _TOLERANCE else 0):
            for j in range(k):
                trial[j] = min(max(x[j] + length * step[j], region.lower[j]), region.upper[j])
            needed = value + _SUFFICIENT_GAIN * length * promised
            reached = _evaluate(kernel_address, (problem, trial, needed, slope_change, unwanted))
            gain = reached - value
            if reached >= needed:
                stalled = False
                break
            # Step to the top of the parabola through the value, the slope and the trial, but shorten the step
            # by a factor of 10 at most, and by that factor if the top is NaN.
            top = 0.5 * length * promised / (length * promised - gain)
            length *= top if top > 0.1 else 0.1

        if fresh and (stalled or gain < _TOLERANCE):
            if abs(promised) < (_TOLERANCE_AT_KINK if hold_mean else 100.0 * _TOLERANCE):
                return value
            if hold_mean:
                break
            # Stuck at a kink, where a shock is zero. The likelihood is still smooth in the other coordinates.
            hold_mean, stalled = True, True
        if not stalled:
            for j in range(k):
                moved[j], x[j] = trial[j] - x[j], trial[j]
                slope[j], slope_change[j] = slope_change[j], slope[j] - slope_change[j]
            update_metric(metric, moved, slope_change)
            value += gain
            if value < optimum.value and _is_near(x, optimum):
                break
            stalled, fresh = gain < 0.01 * _TOLERANCE, False
    return np.nan


@kernel
def _maximize_windows(
    kernel_address: int,
    parts: tuple[int, ...],
    sizes: tuple[int, ...],
    has_constant: bool,
    from_sample: bool,
    region: Region,
    guesses: Array,
    returns: Array,
    starts: IntArray,
    stops: IntArray,
    implied_squares: Array,
    found: Maxima,
) -> None:
    """Fill `found` with the best maximum of each window, searched on its standardised returns."""
    ar_order, mean_size, volatility_size, distribution_size = sizes
    x = np.empty(guesses.shape[1])
    for w in range(starts.size):
        window = returns[starts[w] : stops[w]]
        center, scale, backcast, _, _ = summarize(window, has_constant, from_sample)
        standardized = np.empty(window.size)
        for t in range(window.size):
            standardized[t] = (window[t] - center) / scale
        tables = new_tables(window.size, mean_size, volatility_size, distribution_size)
        for t in range(implied_squares.size):
            tables.volatility[-1, t] = implied_squares[t]
        problem = Problem(parts, ar_order, standardized, backcast / (scale * scale), tables)

        optimum = Optimum(found.x[w], -np.inf, np.empty((x.size, x.size)))
        for guess in range(len(guesses)):
            for j in range(x.size):
                x[j] = guesses[guess, j]
            information = np.empty((x.size, x.size))
            value = _ascend(kernel_address, problem, x, information, region, optimum)
            if value > optimum.value:
                optimum = Optimum(optimum.x, value, information)
                for j in range(x.size):
                    optimum.x[j] = x[j] if abs(x[j]) > _ROUNDING else 0.0
        if has_constant:
            found.x[w, 0] += center / scale
        found.scale[w], found.converged[w] = scale, np.isfinite(optimum.value)
