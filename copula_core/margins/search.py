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
from numba import types

from copula_core.margins.likelihood import Scores, Tables, gradient, information, log_likelihood, new_tables
from copula_core.margins.model import MarginModel
from copula_core.margins.parts import SHOCK_BY_COORDINATE
from copula_core.margins.volatility.implied import lagged_squares, mean_square
from copula_core.margins.window import summarize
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

_VECTOR, _TABLE = types.float64[::1], types.float64[:, ::1]
_MEAN = types.void(_VECTOR, types.int64, _VECTOR, _TABLE)
_VOLATILITY = types.void(_VECTOR, types.float64, _VECTOR, _TABLE)
_DISTRIBUTION = types.void(_VECTOR, _VECTOR, _TABLE)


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
        *pointers(model),
        (model.mean.ar_order, *(len(part.names) for part in model.parts)),
        model.spec.has_constant,
        model.spec.variance_start == "sample",
        Region(model.lower, model.upper, model.normals, model.floors),
        model.starts,
        returns,
        starts,
        stops,
        np.empty(0) if implied is None else lagged_squares(implied) / mean_square(implied),
        found,
    )
    return found


def pointers(model: MarginModel) -> tuple[Any, Any, Any]:
    """The parts' kernels as function pointers, so that one compiled optimiser serves every model."""
    mean, volatility, distribution = model.parts
    return (
        _pointer(mean.scores, _MEAN),
        _pointer(volatility.scores, _VOLATILITY),
        _pointer(distribution.scores, _DISTRIBUTION),
    )


@cache
def _pointer(scores: Any, signature: Any) -> Any:
    scores.compile(signature.args)
    return types.CompileResultWAP(scores.overloads[signature.args])


@kernel
def _reset_metric(tables: Tables, held: int, metric: Array) -> None:
    """Set `metric` to the inverse information, with zeros that fix the first `held` coordinates."""
    information(tables, metric)
    for i in range(held):
        for j in range(len(metric)):
            metric[i, j] = metric[j, i] = 0.0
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
    mean: Scores,
    volatility: Scores,
    distribution: Scores,
    ar_order: int,
    x: Array,
    returns: Array,
    backcast: float,
    tables: Tables,
    region: Region,
    optimum: Optimum,
) -> float:
    """Move x to a local maximum and return the log-likelihood there, or NaN if no new one was reached."""
    k = x.size
    slope, trial, moved, slope_change = np.empty(k), np.empty(k), np.empty(k), np.empty(k)
    metric = np.empty((k, k))
    value, stalled, fresh, hold_mean = np.nan, True, False, False
    for _ in range(_MAX_STEPS):
        if stalled:
            value = log_likelihood(mean, volatility, distribution, ar_order, x, returns, backcast, tables)
            gradient(tables, slope)
            _reset_metric(tables, hold_mean * (len(tables.mean) - SHOCK_BY_COORDINATE), metric)
            fresh = True
        step = constrained_step(metric, slope, x, region.normals, region.floors)
        promised = inner(slope, step)

        length, gain, stalled = 1.0, 0.0, True
        for _ in range(_MAX_SHORTENINGS if promised > _TOLERANCE else 0):
            for j in range(k):
                trial[j] = min(max(x[j] + length * step[j], region.lower[j]), region.upper[j])
            gain = (
                log_likelihood(mean, volatility, distribution, ar_order, trial, returns, backcast, tables)
                - value
            )
            if gain >= _SUFFICIENT_GAIN * length * promised:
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
            gradient(tables, slope_change)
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
    mean: Scores,
    volatility: Scores,
    distribution: Scores,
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
        backcast /= scale**2

        optimum = Optimum(found.x[w], -np.inf, np.empty((x.size, x.size)))
        for guess in range(len(guesses)):
            for j in range(x.size):
                x[j] = guesses[guess, j]
            value = _ascend(
                mean, volatility, distribution, ar_order, x, standardized, backcast, tables, region, optimum
            )
            if value > optimum.value:
                optimum = Optimum(optimum.x, value, optimum.information)
                information(tables, optimum.information)
                for j in range(x.size):
                    optimum.x[j] = x[j] if abs(x[j]) > _ROUNDING else 0.0
        if has_constant:
            found.x[w, 0] += center / scale
        found.scale[w], found.converged[w] = scale, np.isfinite(optimum.value)
