"""The compiled log-likelihood of the Gaussian and t copulas, with its gradient.

A point is the correlation matrix R, flattened, followed by η = 1/df, which is 0 for the Gaussian.
"""

import math
from typing import NamedTuple

import numpy as np

from copula_core.numerics.arrays import Array, IntArray
from copula_core.numerics.digamma import digamma
from copula_core.numerics.jit import kernel, vector_kernel
from copula_core.numerics.quasi_newton import exchange
from copula_core.numerics.student import log1p_ratio, normal_to_t

# A matrix counts as singular once a column's variance given the earlier ones is below this.
SMALLEST_PIVOT = 1e-10
# The quantiles have no formula for their derivative in η, so it is a forward difference of this step.
ETA_STEP = 1e-7


class Sample(NamedTuple):
    """Weighted rows of data, and a prior that counts as `prior_rows` uncorrelated normal rows.

    `levels` holds the distinct normal scores. `codes`, shape (d, n), holds each value's index in `levels`.
    """

    levels: Array
    codes: IntArray
    weights: Array
    prior_rows: float


@kernel
def product(a: Array, b: Array) -> Array:
    """The matrix product, compiled once for all its callers."""
    return np.dot(a, b)


@kernel
def _gram(a: Array) -> Array:
    return np.dot(a, a.T)


@kernel
def invert(matrix: Array) -> float:
    """Invert in place and return the log determinant, or NaN if the matrix is not positive definite."""
    log_determinant = 0.0
    for i in range(len(matrix)):
        if not matrix[i, i] > SMALLEST_PIVOT:
            return math.nan
        log_determinant += math.log(matrix[i, i])
        exchange(matrix, i)
    return log_determinant


@kernel
def matrix_of(point: Array, dim: int) -> Array:
    """Copy the d × d matrix out of the first d² elements of a point."""
    matrix = np.empty((dim, dim))
    for i in range(dim):
        for j in range(dim):
            matrix[i, j] = point[i * dim + j]
    return matrix


@vector_kernel
def _margins_loglik(x: Array, level_weights: Array, eta: float) -> float:
    """The log-likelihood of the quantiles under their t margins, without its constant."""
    total = 0.0
    for k in range(x.size):
        total += level_weights[k] * x[k] * x[k] * log1p_ratio(eta * x[k] * x[k])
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
    sample: Sample, quantiles: Array, quantile_slopes: Array, precision: Array, eta: float
) -> tuple[float, float, Array]:
    """Σ −(df + d)/2 · ln(1 + x′R⁻¹x/df), its derivative in η, and twice its derivative in R.

    `quantile_slopes` holds the derivatives of the quantiles in η.
    """
    codes, weights = sample.codes, sample.weights
    dim, n = codes.shape
    x = np.empty((dim, n))
    for j in range(dim):
        for i in range(n):
            x[j, i] = quantiles[np.uint64(codes[j, i])]
    precision_x = product(precision, x)
    form, form_slope = np.zeros(n), np.zeros(n)
    for j in range(dim):
        for i in range(n):
            form[i] += precision_x[j, i] * x[j, i]
            form_slope[i] += precision_x[j, i] * quantile_slopes[np.uint64(codes[j, i])]
    value = slope = 0.0
    for i in range(n):
        ratio, damping = log1p_ratio(eta * form[i]), (1.0 + dim * eta) / (1.0 + eta * form[i])
        value -= weights[i] * 0.5 * (1.0 + dim * eta) * form[i] * ratio
        slope -= weights[i] * (damping * form_slope[i] + 0.5 * form[i] * (damping - ratio) / eta)
        form[i] = math.sqrt(weights[i] * damping)
    for j in range(dim):
        for i in range(n):
            precision_x[j, i] *= form[i]
    return value, slope, _gram(precision_x)


@kernel
def objective(sample: Sample, level_weights: Array, series: Array, point: Array, gradient: Array) -> float:
    """Return the log-likelihood plus the log prior, or NaN if R is not positive definite. Fill `gradient`.

    `level_weights` holds the total weight of the values at each of `sample.levels`.
    """
    dim, eta = len(sample.codes), point[-1]
    precision = matrix_of(point, dim)
    log_determinant = invert(precision)
    if math.isnan(log_determinant):
        return math.nan

    quantiles = normal_to_t(series, eta, sample.levels) if eta else sample.levels
    margins, margins_slope, quantile_slopes = (
        _margins_loglik(quantiles, level_weights, eta),
        0.0,
        np.zeros(level_weights.size),
    )
    if eta:
        moved = normal_to_t(series, eta + ETA_STEP, sample.levels)
        margins_slope = (_margins_loglik(moved, level_weights, eta + ETA_STEP) - margins) / ETA_STEP
        for k in range(quantile_slopes.size):
            quantile_slopes[k] = (moved[k] - quantiles[k]) / ETA_STEP
    joint, joint_slope, scatter = _joint_loglik(sample, quantiles, quantile_slopes, precision, eta)
    constant, constant_slope = _log_constant(dim, eta)

    rows = 0.0
    for weight in sample.weights:
        rows += weight
    value = rows * constant + joint - margins - 0.5 * (rows + sample.prior_rows) * log_determinant
    gradient[-1] = rows * constant_slope + joint_slope - margins_slope if eta else 0.0
    prior = product(precision, precision) if sample.prior_rows else scatter
    for i in range(dim):
        value -= 0.5 * sample.prior_rows * precision[i, i]
        for j in range(dim):
            twice = (
                scatter[i, j] + sample.prior_rows * prior[i, j] - (rows + sample.prior_rows) * precision[i, j]
            )
            gradient[i * dim + j] = 0.0 if i == j else 0.5 * twice
    return value
