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
# The search ends when a full step promises less log-likelihood than this.
TOLERANCE = 1e-8
# If no step gains although one promised this little, rounding hides the rest, and the search has converged.
HIDDEN_GAIN = 1e-3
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
def _direction(point: Array, dim: int, rows: float, gradient: Array, moves: Array, falls: Array) -> Array:
    """The two-loop recursion over the past `moves` and the gradient's `falls`, oldest first."""
    direction, shares = np.zeros(point.size), np.empty(len(moves))
    _add(direction, 1.0, gradient)
    for k in range(len(moves) - 1, -1, -1):
        shares[k] = inner(moves[k], direction) / inner(moves[k], falls[k])
        _add(direction, -shares[k], falls[k])
    _apply_inverse_information(point, dim, rows, direction)
    for k in range(len(moves)):
        _add(direction, shares[k] - inner(falls[k], direction) / inner(moves[k], falls[k]), moves[k])
    return direction


@kernel
def _hold(point: Array, gradient: Array, hold_corr: bool) -> bool:
    """Zero the gradient in what may not move, and say whether that includes η."""
    eta, slope = point[-1], gradient[-1]
    held = (eta <= LOWEST_ETA and slope <= 0.0) or (eta >= HIGHEST_ETA and slope >= 0.0)
    if held:
        gradient[-1] = 0.0
    for k in range(gradient.size - 1 if hold_corr else 0):
        gradient[k] = 0.0
    return held


@kernel
def maximise(sample: Sample, series: Array, point: Array, hold_corr: bool, steps: int) -> tuple[float, bool]:
    """Climb from `point`, in place, for at most `steps`. Returns the value, and whether it converged."""
    dim, n = sample.codes.shape
    mass, rows = np.zeros(sample.levels.size), sample.prior_rows
    for i in range(n):
        rows += sample.weights[i]
        for j in range(dim):
            mass[sample.codes[j, i]] += sample.weights[i]
    gradient, trial, trial_gradient = np.zeros(point.size), np.empty(point.size), np.empty(point.size)
    moves, falls, kept = np.empty((MEMORY, point.size)), np.empty((MEMORY, point.size)), 0
    value = objective(sample, mass, series, point, gradient)
    held = _hold(point, gradient, hold_corr)

    for _ in range(0 if math.isnan(value) else steps):
        direction = _direction(point, dim, rows, gradient, moves[:kept], falls[:kept])
        promise, length = inner(gradient, direction), 1.0
        if promise < TOLERANCE:
            return value, promise > -TOLERANCE
        for _ in range(HALVINGS):
            for k in range(point.size):
                trial[k] = point[k] + length * direction[k]
            trial[-1] = point[-1] if held else min(max(trial[-1], LOWEST_ETA), HIGHEST_ETA)
            trial_value = objective(sample, mass, series, trial, trial_gradient)
            if trial_value > value or length * promise < TOLERANCE:
                break
            length *= 0.5
        if not trial_value > value:
            if kept == 0 or promise < HIDDEN_GAIN:
                return value, promise < HIDDEN_GAIN
            kept = 0
            continue

        was_held, held, value = held, _hold(trial, trial_gradient, hold_corr), trial_value
        # A full memory starts afresh, which costs little: the information matrix is a good guess already.
        slot = kept % MEMORY
        for k in range(point.size):
            moves[slot, k], falls[slot, k] = trial[k] - point[k], gradient[k] - trial_gradient[k]
            point[k], gradient[k] = trial[k], trial_gradient[k]
        kept = slot + 1 if held == was_held and inner(moves[slot], falls[slot]) > 0.0 else 0
    return value, False
