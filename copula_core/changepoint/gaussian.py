"""The Gaussian copula's likelihood, which depends on an interval only through its normal scores' scatter."""

import math

import numpy as np
from scipy.special import ndtri

from copula_core.changepoint.breaks import Likelihood
from copula_core.numerics.arrays import Array, IntArray
from copula_core.numerics.jit import kernel

# If an interval has fewer rows than this for each column, its scatter matrix is shrunk towards that of all
# the data. Otherwise the dozen rows before the first break could not be fitted in many dimensions.
ROWS_PER_COLUMN = 3
# Added to each variance, so that duplicate columns keep a finite likelihood.
RIDGE = 1e-6
SMALLEST_GAIN = 2e-3
MOST_ITERATIONS = 50
MOST_HALVINGS = 12


class GaussianLikelihood(Likelihood):
    """−½ Σ (log|R| + zᵀR⁻¹z − zᵀz) with z = Φ⁻¹(u). A row of parameters is the correlation matrix R."""

    def __init__(self, u: Array) -> None:
        rows, dim = u.shape
        self._scores, self._sums = ndtri(u), np.zeros((rows + 1, dim, dim))
        np.cumsum(self._scores[:, :, None] * self._scores[:, None, :], axis=0, out=self._sums[1:])

    def fit(self, starts: IntArray, stops: IntArray) -> tuple[Array, Array]:
        logliks, matrices = np.empty(len(starts)), np.empty((len(starts), *self._sums.shape[1:]))
        _fit_intervals(self._sums, starts, stops, logliks, matrices)
        return logliks, matrices.reshape(len(starts), -1)

    def log_density(self, parameters: Array, start: int, stop: int) -> Array:
        z = self._scores[start:stop]
        corr = parameters.reshape(z.shape[1], z.shape[1])
        return -0.5 * (np.linalg.slogdet(corr)[1] + np.einsum("ni,ni->n", z @ np.linalg.inv(corr) - z, z))


@kernel
def _fit_intervals(sums: Array, starts: IntArray, stops: IntArray, logliks: Array, matrices: Array) -> None:
    dim = sums.shape[1]
    own, shrunk, work = np.empty((dim, dim)), np.empty((dim, dim)), np.empty((5, dim, dim))
    for interval in range(len(starts)):
        start, stop = starts[interval], stops[interval]
        rows = stop - start
        shrinkage = max(1.0 - rows / (ROWS_PER_COLUMN * dim), 0.0)
        for i in range(dim):
            for j in range(dim):
                ridge = RIDGE if i == j else 0.0
                own[i, j] = (sums[stop, i, j] - sums[start, i, j]) / rows + ridge
                average = sums[-1, i, j] / (len(sums) - 1) + ridge
                shrunk[i, j] = own[i, j] + shrinkage * (average - own[i, j])
        mean = _maximise(shrunk, SMALLEST_GAIN / rows, matrices[interval], work)
        if shrinkage:
            mean = _mean_log_density(matrices[interval], own, work[0], work[1])
        logliks[interval] = rows * mean


@kernel
def _maximise(scatter: Array, smallest_gain: float, corr: Array, work: Array) -> float:
    """Fill `corr` with the best correlation matrix for a mean scatter S; return the mean log density.

    The maximum has R = S + RΛR, with Λ the diagonal matrix that gives R a unit diagonal. Fisher scoring is
    the iteration of that equation, here with steps halved until they gain.
    """
    dim, factor, inverse, step, trial, weights = len(corr), work[0], work[1], work[2], work[3], work[4, 0]
    for i in range(dim):
        for j in range(dim):
            corr[i, j] = scatter[i, j] / math.sqrt(scatter[i, i] * scatter[j, j])
    value = _mean_log_density(corr, scatter, factor, inverse)
    for _ in range(MOST_ITERATIONS):
        for i in range(dim):
            weights[i] = 1.0 - scatter[i, i]
            for j in range(i + 1):
                trial[i, j] = corr[i, j] ** 2
        _factorise(trial, factor)
        _solve(factor, weights)
        for i in range(dim):
            for j in range(i):
                total = scatter[i, j] - corr[i, j]
                for k in range(dim):
                    total += corr[i, k] * weights[k] * corr[j, k]
                step[i, j] = total

        gain, share = 0.0, 1.0
        for _ in range(MOST_HALVINGS):
            for i in range(dim):
                for j in range(i + 1):
                    trial[i, j] = corr[i, j] + share * step[i, j] if j < i else 1.0
            gain = _mean_log_density(trial, scatter, factor, inverse) - value
            if gain > 0.0:
                value += gain
                for i in range(dim):
                    for j in range(i):
                        corr[i, j] = corr[j, i] = trial[i, j]
                break
            share *= 0.5
        if not gain > smallest_gain:
            break
    return value


@kernel
def _mean_log_density(corr: Array, scatter: Array, factor: Array, inverse: Array) -> float:
    """−½ (log|R| + tr R⁻¹S − tr S), from the lower triangle of R. NaN unless R is positive definite."""
    total = _factorise(corr, factor)
    for i in range(len(corr)):
        # Row i of L⁻¹, which adds its quadratic form in S to the trace.
        inverse[i, i] = factor[i, i]
        for j in range(i):
            entry = 0.0
            for k in range(j, i):
                entry -= factor[i, k] * inverse[k, j]
            inverse[i, j] = entry * factor[i, i]
        for j in range(i + 1):
            entry = 0.5 * scatter[j, j] * inverse[i, j]
            for k in range(j):
                entry += scatter[j, k] * inverse[i, k]
            total += 2.0 * entry * inverse[i, j]
        total -= scatter[i, i]
    return -0.5 * total


@kernel
def _factorise(matrix: Array, factor: Array) -> float:
    """Fill `factor` with the Cholesky factor, its diagonal inverted, and return the log determinant."""
    log_determinant = 0.0
    for i in range(len(matrix)):
        for j in range(i + 1):
            entry = matrix[i, j]
            for k in range(j):
                entry -= factor[i, k] * factor[j, k]
            if j < i:
                factor[i, j] = entry * factor[j, j]
            else:
                factor[i, i] = 1.0 / np.sqrt(entry)
                log_determinant += np.log(entry)
    return log_determinant


@kernel
def _solve(factor: Array, x: Array) -> None:
    """Replace x by (LLᵀ)⁻¹x."""
    for i in range(len(x)):
        for k in range(i):
            x[i] -= factor[i, k] * x[k]
        x[i] *= factor[i, i]
    for i in range(len(x) - 1, -1, -1):
        for k in range(i + 1, len(x)):
            x[i] -= factor[k, i] * x[k]
        x[i] *= factor[i, i]
