"""The cdf of the Gaussian and t copulas, with η = 1/df. The same input always gives the same answer."""

import itertools
import math
import warnings

import numpy as np

from copula_core.numerics.arrays import HIGHEST_U, Array, clip_unit
from copula_core.numerics.sobol import sobol_columns
from copula_core.numerics.student import t_cdf, t_log_kernel, t_quantile
from copula_core.numerics.tanh_sinh import tanh_sinh_rule

# Plackett's formula subtracts from min(u). A result below this share of that has too few digits left.
SMALLEST_SHARE = 1e-5
ROWS_AT_ONCE = 256
# Integration stops when four standard errors are within the absolute tolerance. Below CHEAP_POINTS they must
# be within the relative tolerance too.
TOLERANCE = 1e-5
RELATIVE_TOLERANCE = 1e-3
FEWEST_POINTS, CHEAP_POINTS = 2**9, 2**13
MOST_VALUES = 2**23
REPLICATES = 10


def elliptical_cdf(u: Array, corr: Array, eta: float) -> Array:
    """C(u) for each row: to about 1e-8 in two and three dimensions, and to 1e-5 in more."""
    result = np.zeros(len(u))
    if len(corr) <= 3:
        for start in range(0, len(u), ROWS_AT_ONCE):
            result[start : start + ROWS_AT_ONCE] = _plackett(u[start : start + ROWS_AT_ONCE], corr, eta)
    for row in np.flatnonzero(result < SMALLEST_SHARE * u.min(axis=1)):
        # Putting the smallest u first reduces the integrand's variance. Columns at 1 restrict nothing and are
        # dropped.
        columns = np.argsort(u[row], kind="stable")[: max(np.count_nonzero(u[row] < HIGHEST_U), 2)]
        point, block = u[row, columns], corr[np.ix_(columns, columns)]
        if len(columns) < len(corr):
            result[row] = elliptical_cdf(point[None], block, eta)[0]
        else:
            result[row] = _integrate(point, block, eta)
    return result


def _plackett(u: Array, corr: Array, eta: float) -> Array:
    """min(u) less the integral of ∂C/∂ρ along the line from all ρ = 1 to `corr` (Plackett 1954, Genz 2004).

    ∂C/∂ρᵢⱼ = (1 + ηf)^(−1/2η) / (2π√(1 − ρ²)), where f is the pair's quadratic form; with a third column it
    has a t cdf as a further factor. The code works in a = 1 − ρ, so that nothing cancels near ρ = 1.
    """
    root, weights = tanh_sinh_rule(16)
    x = t_quantile(u, eta)[:, :, None]
    gaps = (1.0 - corr)[:, :, None] * root**2
    result = u.min(axis=1)
    for i, j in itertools.combinations(range(len(corr)), 2):
        a = gaps[i, j]
        variance = a * (2.0 - a)
        form = ((x[:, i] - x[:, j]) ** 2 + 2.0 * a * x[:, i] * x[:, j]) / variance
        slope = np.exp(-0.5 * t_log_kernel(form, eta))
        if len(corr) == 3:
            k = 3 - i - j
            b, c = gaps[i, k], gaps[j, k]
            mean = ((a + c - b - a * c) * x[:, i] + (a + b - c - a * b) * x[:, j]) / variance
            determinant = np.maximum(4.0 * a * b - (a + b - c) ** 2 - 2.0 * a * b * c, 1e-17 * a * b)
            slope *= t_cdf((x[:, k] - mean) / np.sqrt(determinant / variance * (1.0 + eta * form)), eta)
        result -= (slope * (weights * a / (root * math.pi * np.sqrt(variance)))).sum(axis=1)
    return result


def _integrate(u: Array, corr: Array, eta: float) -> float:
    """Estimate C(u) on more and more Sobol points, until independent scramblings agree."""
    rng, limits, n = np.random.default_rng(0), t_quantile(u, eta), FEWEST_POINTS
    factor = np.asarray(np.linalg.cholesky(corr))
    while True:
        means = [
            _mean_by_separation_of_variables(limits, factor, eta, sobol_columns(n, len(u), rng))
            for _ in range(REPLICATES)
        ]
        value, error = float(np.mean(means)), 4.0 * np.std(means, ddof=1) / math.sqrt(REPLICATES)
        if error <= TOLERANCE and (error <= RELATIVE_TOLERANCE * value or n >= CHEAP_POINTS):
            return value
        if 4 * n * len(u) > MOST_VALUES:
            warnings.warn(
                f"In {len(u)} dimensions this cdf is only accurate to about {error:.0e}.",
                RuntimeWarning,
                stacklevel=2,
            )
            return value
        n *= 4


def _mean_by_separation_of_variables(limits: Array, factor: Array, eta: float, x: Array) -> float:
    """Estimate the probability that a t vector lies below `limits` (Genz and Bretz 2002).

    Each spherical coordinate is drawn below its limit, given the earlier ones, and the conditional
    probabilities are multiplied. `x` holds uniform points, shape (d, n), and is overwritten by those
    coordinates.
    """
    probability, squares = np.ones(x.shape[1]), np.zeros(x.shape[1])
    for j, limit in enumerate(limits):
        scale, eta_j = np.sqrt((1.0 + eta * squares) / (1.0 + j * eta)), eta / (1.0 + j * eta)
        inside = t_cdf((limit - factor[j, :j] @ x[:j]) / (factor[j, j] * scale), eta_j)
        probability *= inside
        if j + 1 < len(limits):
            x[j] = scale * t_quantile(clip_unit(inside * x[j]), eta_j)
            squares += x[j] ** 2
    return float(probability.mean())
