"""The compiled maximisation of the Gaussian and t copula likelihoods.

A point of the search is the correlation matrix R, flattened, followed by η = 1/df, which is 0 for the
Gaussian. The search is L-BFGS (Nocedal 1980) started from the inverse Fisher information, which for a
correlation matrix costs two matrix products. It needs about eight steps in any dimension.
"""

import math
from typing import NamedTuple

import numpy as np

from copula_core.copulas.student import MAX_DEGREES_OF_FREEDOM, MIN_DEGREES_OF_FREEDOM
from copula_core.numerics.arrays import Array, IntArray
from copula_core.numerics.digamma import digamma
from copula_core.numerics.jit import kernel, vector_kernel
from copula_core.numerics.quasi_newton import exchange, inner
from copula_core.numerics.student import log1p_ratio, normal_to_t

LOWEST_ETA, HIGHEST_ETA = 1.0 / MAX_DEGREES_OF_FREEDOM, 1.0 / MIN_DEGREES_OF_FREEDOM
# A matrix counts as singular once a column's variance given the earlier ones is below this.
SMALLEST_PIVOT = 1e-10
# The search ends when a full step promises less log-likelihood than this.
TOLERANCE = 1e-8
# If no step gains although one promised this little, rounding hides the rest, and the search has converged.
HIDDEN_GAIN = 1e-3
MEMORY = 5
HALVINGS = 30
ETA_STEP = 1e-7


class Sample(NamedTuple):
    """Weighted rows, and a prior worth `prior_rows` uncorrelated normal rows.

    `levels` are the distinct normal scores, and `codes`, (d, n), say which of them each value is.
    """

    levels: Array
    codes: IntArray
    weights: Array
    prior_rows: float


@kernel
def _product(a: Array, b: Array) -> Array:
    return np.dot(a, b)


@kernel
def _gram(a: Array) -> Array:
    return np.dot(a, a.T)


@kernel
def _invert(matrix: Array) -> float:
    """Invert in place and return the log determinant, or NaN if the matrix is not positive definite."""
    log_determinant = 0.0
    for i in range(len(matrix)):
        if not matrix[i, i] > SMALLEST_PIVOT:
            return math.nan
        log_determinant += math.log(matrix[i, i])
        exchange(matrix, i)
    return log_determinant


@kernel
def _matrix_of(point: Array, dim: int) -> Array:
    matrix = np.empty((dim, dim))
    for i in range(dim):
        for j in range(dim):
            matrix[i, j] = point[i * dim + j]
    return matrix


@vector_kernel
def _margins_loglik(x: Array, mass: Array, eta: float) -> float:
    """The log-likelihood of the quantiles under their t margins, without its constant."""
    total = 0.0
    for k in range(x.size):
        total += mass[k] * x[k] * x[k] * log1p_ratio(eta * x[k] * x[k])
    return -0.5 * (1.0 + eta) * total


@kernel
def _log_constant(dim: int, eta: float) -> tuple[float, float]:
    """ln K of the t copula's density, and its derivative in η."""
    if eta == 0.0:
        return 0.0, 0.0
    half = 0.5 / eta
    value = math.lgamma(half + 0.5 * dim) + (dim - 1) * math.lgamma(half) - dim * math.lgamma(half + 0.5)
    slope = digamma(half + 0.5 * dim) + (dim - 1) * digamma(half) - dim * digamma(half + 0.5)
    return value, -slope * half / eta


@vector_kernel
def _joint_loglik(
    sample: Sample, quantiles: Array, drift: Array, precision: Array, eta: float
) -> tuple[float, float, Array]:
    """Σ −(df + d)/2 · ln(1 + x′R⁻¹x/df), its derivative in η, and twice its derivative in R.

    `drift` holds the derivatives of the quantiles in η.
    """
    codes, weights = sample.codes, sample.weights
    dim, n = codes.shape
    x = np.empty((dim, n))
    for j in range(dim):
        for i in range(n):
            x[j, i] = quantiles[np.uint64(codes[j, i])]
    pull = _product(precision, x)
    form, form_drift = np.zeros(n), np.zeros(n)
    for j in range(dim):
        for i in range(n):
            form[i] += pull[j, i] * x[j, i]
            form_drift[i] += pull[j, i] * drift[np.uint64(codes[j, i])]
    value = slope = 0.0
    for i in range(n):
        ratio, damping = log1p_ratio(eta * form[i]), (1.0 + dim * eta) / (1.0 + eta * form[i])
        value -= weights[i] * 0.5 * (1.0 + dim * eta) * form[i] * ratio
        slope -= weights[i] * (damping * form_drift[i] + 0.5 * form[i] * (damping - ratio) / eta)
        form[i] = math.sqrt(weights[i] * damping)
    for j in range(dim):
        for i in range(n):
            pull[j, i] *= form[i]
    return value, slope, _gram(pull)


@kernel
def _objective(sample: Sample, mass: Array, series: Array, point: Array, gradient: Array) -> float:
    """The log-likelihood with the prior's, or NaN if R is not positive definite. Fills `gradient`."""
    dim, eta = len(sample.codes), point[-1]
    precision = _matrix_of(point, dim)
    log_determinant = _invert(precision)
    if math.isnan(log_determinant):
        return math.nan

    quantiles = normal_to_t(series, eta, sample.levels) if eta else sample.levels
    margins, margins_slope, drift = _margins_loglik(quantiles, mass, eta), 0.0, np.zeros(mass.size)
    if eta:
        moved = normal_to_t(series, eta + ETA_STEP, sample.levels)
        margins_slope = (_margins_loglik(moved, mass, eta + ETA_STEP) - margins) / ETA_STEP
        for k in range(drift.size):
            drift[k] = (moved[k] - quantiles[k]) / ETA_STEP
    joint, joint_slope, scatter = _joint_loglik(sample, quantiles, drift, precision, eta)
    constant, constant_slope = _log_constant(dim, eta)

    rows = 0.0
    for weight in sample.weights:
        rows += weight
    value = rows * constant + joint - margins - 0.5 * (rows + sample.prior_rows) * log_determinant
    gradient[-1] = rows * constant_slope + joint_slope - margins_slope if eta else 0.0
    prior = _product(precision, precision) if sample.prior_rows else scatter
    for i in range(dim):
        value -= 0.5 * sample.prior_rows * precision[i, i]
        for j in range(dim):
            twice = (
                scatter[i, j] + sample.prior_rows * prior[i, j] - (rows + sample.prior_rows) * precision[i, j]
            )
            gradient[i * dim + j] = 0.0 if i == j else 0.5 * twice
    return value


@kernel
def _apply_inverse_information(point: Array, dim: int, rows: float, vector: Array) -> None:
    """Turn a gradient G into a scoring step ∝ R(G − Λ)R, where the diagonal Λ keeps R's diagonal at 1."""
    corr, slopes, squares = _matrix_of(point, dim), _matrix_of(vector, dim), np.empty((dim, dim))
    half_step, diagonal = _product(corr, slopes), np.empty(dim)
    for i in range(dim):
        diagonal[i] = inner(half_step[i], corr[i])
        for j in range(dim):
            squares[i, j] = corr[i, j] ** 2
    _invert(squares)
    for j in range(dim):
        multiplier = inner(squares[j], diagonal)
        for i in range(dim):
            half_step[i, j] -= corr[i, j] * multiplier
    step, eta = _product(half_step, corr), point[-1]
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
    value = _objective(sample, mass, series, point, gradient)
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
            trial_value = _objective(sample, mass, series, trial, trial_gradient)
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
