"""The compiled maximisation of the Gaussian and t copula likelihoods, over the points (R, η).

The search is L-BFGS (Nocedal 1980) started from the inverse Fisher information, which for a correlation
matrix costs two matrix products. It needs about eight steps in any dimension. `numerics.ascent` cannot serve:
its dense metric over all d²/2 correlations would take 120 GB at 500 columns.
"""

import math

import numpy as np

from copula_core.copulas.student import MAX_DEGREES_OF_FREEDOM, MIN_DEGREES_OF_FREEDOM
from copula_core.fitting.elliptical_likelihood import Sample, invert, matrix_of, objective, product
from copula_core.numerics.arrays import Array
from copula_core.numerics.jit import kernel
from copula_core.numerics.quasi_newton import inner

LOWEST_ETA, HIGHEST_ETA = 1.0 / MAX_DEGREES_OF_FREEDOM, 1.0 / MIN_DEGREES_OF_FREEDOM
# The search ends when a full step is predicted to gain less log-likelihood than this.
TOLERANCE = 1e-8
# A failed line search still counts as convergence if the predicted gain was below this, since rounding can
# hide a gain so small.
NOISE_GAIN = 1e-3
MEMORY = 5
HALVINGS = 30


@kernel
def _apply_inverse_information(point: Array, dim: int, rows: float, vector: Array) -> None:
    """Turn a gradient G into a scoring step ∝ R(G − Λ)R, where the diagonal Λ keeps R's diagonal at 1."""
    corr, slopes, squares = matrix_of(point, dim), matrix_of(vector, dim), np.empty((dim, dim))
    half_step, diagonal = product(corr, slopes), np.empty(dim)
    for i in range(dim):
        diagonal[i] = inner(half_step[i], corr[i])
        for j in range(dim):
            squares[i, j] = corr[i, j] ** 2
    invert(squares)
    for j in range(dim):
        multiplier = inner(squares[j], diagonal)
        for i in range(dim):
            half_step[i, j] -= corr[i, j] * multiplier
    step, eta = product(half_step, corr), point[-1]
    scale = (1.0 + (dim + 2) * eta) / ((1.0 + dim * eta) * rows)
    for i in range(dim):
        for j in range(dim):
            vector[i * dim + j] = 0.0 if i == j else scale * (step[i, j] + step[j, i])
    # Roughly one row's inverse information in η: exact at independence with η = 0, and as d grows.
    vector[-1] *= 2.0 * (1.0 / (dim * (dim - 1)) + eta / dim + eta * eta) / rows


@kernel
def _add(target: Array, factor: float, vector: Array) -> None:
    for k in range(target.size):
        target[k] += factor * vector[k]


@kernel
def _direction(
    point: Array, dim: int, rows: float, gradient: Array, past_steps: Array, gradient_drops: Array
) -> Array:
    """Find the search direction by the two-loop recursion of L-BFGS. The history comes oldest first."""
    direction, shares = np.zeros(point.size), np.empty(len(past_steps))
    _add(direction, 1.0, gradient)
    for k in range(len(past_steps) - 1, -1, -1):
        shares[k] = inner(past_steps[k], direction) / inner(past_steps[k], gradient_drops[k])
        _add(direction, -shares[k], gradient_drops[k])
    _apply_inverse_information(point, dim, rows, direction)
    for k in range(len(past_steps)):
        _add(
            direction,
            shares[k] - inner(gradient_drops[k], direction) / inner(past_steps[k], gradient_drops[k]),
            past_steps[k],
        )
    return direction


@kernel
def _freeze_gradient(point: Array, gradient: Array, hold_corr: bool, hold_eta: bool) -> bool:
    """Set the gradient to zero for parameters that must not move, and return whether η is one of them."""
    eta, slope = point[-1], gradient[-1]
    held = hold_eta or (eta <= LOWEST_ETA and slope <= 0.0) or (eta >= HIGHEST_ETA and slope >= 0.0)
    if held:
        gradient[-1] = 0.0
    for k in range(gradient.size - 1 if hold_corr else 0):
        gradient[k] = 0.0
    return held


@kernel
def maximise(
    sample: Sample, series: Array, point: Array, hold_corr: bool, hold_eta: bool, steps: int
) -> tuple[float, bool]:
    """Improve `point` in place for at most `steps`. Return the objective, and whether it converged."""
    dim, n = sample.codes.shape
    level_weights, rows = np.zeros(sample.levels.size), sample.prior_rows
    for i in range(n):
        rows += sample.weights[i]
        for j in range(dim):
            level_weights[sample.codes[j, i]] += sample.weights[i]
    gradient, trial, trial_gradient = np.zeros(point.size), np.empty(point.size), np.empty(point.size)
    past_steps, gradient_drops, kept = np.empty((MEMORY, point.size)), np.empty((MEMORY, point.size)), 0
    value = objective(sample, level_weights, series, point, gradient)
    held = _freeze_gradient(point, gradient, hold_corr, hold_eta)

    for _ in range(0 if math.isnan(value) else steps):
        direction = _direction(point, dim, rows, gradient, past_steps[:kept], gradient_drops[:kept])
        predicted_gain, length = inner(gradient, direction), 1.0
        if predicted_gain < TOLERANCE:
            return value, predicted_gain > -TOLERANCE
        for _ in range(HALVINGS):
            for k in range(point.size):
                trial[k] = point[k] + length * direction[k]
            trial[-1] = point[-1] if held else min(max(trial[-1], LOWEST_ETA), HIGHEST_ETA)
            trial_value = objective(sample, level_weights, series, trial, trial_gradient)
            if trial_value > value or length * predicted_gain < TOLERANCE:
                break
            length *= 0.5
        if not trial_value > value:
            if kept == 0 or predicted_gain < NOISE_GAIN:
                return value, predicted_gain < NOISE_GAIN
            kept = 0
            continue

        was_held, held, value = (
            held,
            _freeze_gradient(trial, trial_gradient, hold_corr, hold_eta),
            trial_value,
        )
        # A full memory is cleared. That costs little, since the information matrix is a good guess already.
        slot = kept % MEMORY
        for k in range(point.size):
            past_steps[slot, k], gradient_drops[slot, k] = (
                trial[k] - point[k],
                gradient[k] - trial_gradient[k],
            )
            point[k], gradient[k] = trial[k], trial_gradient[k]
        kept = slot + 1 if held == was_held and inner(past_steps[slot], gradient_drops[slot]) > 0.0 else 0
    return value, False
