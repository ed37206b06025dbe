"""Probabilities too small to be a difference of cdfs, found by integrating the density over logits."""

import math
from functools import cache

import numpy as np
from scipy import special

from copula_core.copulas.base import Copula, warn_of_lost_digits
from copula_core.numerics.arrays import Array
from copula_core.numerics.logits import uniforms_of

# A difference of cdfs below this is integrated instead.
SMALL = 1e-6
# Where it cannot be integrated, one below this has too few digits to pass without a warning.
UNRELIABLE = 1e-11
# Each column gets these numbers of nodes in turn, until two in a row agree to TOLERANCE in the log.
NODE_COUNTS = (6, 9, 14, 22, 36, 60, 100, 170, 300, 500, 900)
TOLERANCE, LOOSEST_TOLERANCE = 1e-8, 1e-3
# The most points of one integral, and the most that go to the density at once.
MOST_POINTS, BATCH = 2**20, 2**16


def log_box_probability(copula: Copula, low: Array, high: Array, rough: Array) -> Array:
    """ln P(low < U ≤ high) for each row of logits, given its `rough` value as a sum of cdfs."""
    return _refined(copula, np.empty((len(low), 0)), low, high, rough)


def log_conditional_probability(copula: Copula, given: Array, low: Array, high: Array) -> Array:
    """ln P(low < the last column ≤ high | the other columns are `given`), all as logits."""
    below, up_to = (conditional_cdf(copula, given, end) for end in (low, high))
    return _refined(copula, given, low[:, None], high[:, None], up_to - below)


def conditional_cdf(copula: Copula, given: Array, last: Array) -> Array:
    """P(the last column ≤ `last` | the others are `given`), to a small absolute error."""
    cdf, inside = (last > 0.0).astype(np.float64), np.isfinite(last)
    if inside.any():
        cdf[inside] = copula._conditional_cdf_at_logits(np.column_stack([given, last])[inside])
    return cdf


def log_cdf(copula: Copula, logits: Array) -> Array:
    """ln C(u), to a small relative error however small C is."""
    rough = copula.cdf(special.expit(logits))
    return log_box_probability(copula, np.full_like(logits, -np.inf), logits, rough)


def _refined(copula: Copula, given: Array, low: Array, high: Array, rough: Array) -> Array:
    possible = (low < high).all(axis=1)
    with np.errstate(divide="ignore"):
        result = np.log(np.where(possible, np.maximum(rough, 0.0), 0.0))
    rows = np.flatnonzero(possible & (rough < SMALL))
    if copula._exact_in_tails and len(rows):
        found = _log_integral(copula, given[rows], low[rows], high[rows])
        if given.shape[1] > 1:
            found -= copula.subcopula(range(given.shape[1]))._logpdf_at_logits(given[rows])
        result[rows] = np.where(np.isnan(found), result[rows], found)
        rows = rows[np.isnan(found)]
    # Without a density, a box of ordinary size may rightly be empty.
    narrowest = (uniforms_of(high[rows]) - uniforms_of(low[rows])).min(axis=1, initial=1.0)
    if ((rough[rows] < UNRELIABLE) & ((narrowest < UNRELIABLE) | copula._has_density)).any():
        warn_of_lost_digits(copula)
    return result


def _log_integral(copula: Copula, given: Array, low: Array, high: Array) -> Array:
    """Integrate the density over the box in the last columns. A row that does not settle gives NaN."""
    # Beyond this the integrand has long been falling at least as fast as the tail's probability.
    reach = 100.0 + 2.0 * np.abs(np.nan_to_num(np.hstack([given, low, high]), posinf=0.0, neginf=0.0))
    reach = reach.max(axis=1, keepdims=True)
    low, high = np.maximum(low, -reach), np.minimum(high, reach)
    result, change, rows = np.full(len(low), np.inf), np.full(len(low), np.inf), np.arange(len(low))
    for count in NODE_COUNTS:
        points = count ** low.shape[1]
        if points > MOST_POINTS or not len(rows):
            break
        for batch in np.array_split(rows, min(math.ceil(len(rows) * points / BATCH), len(rows))):
            found = _product_rule(copula, given[batch], low[batch], high[batch], count)
            result[batch], change[batch] = found, np.abs(found - result[batch])
        rows = rows[~(change[rows] < TOLERANCE * np.maximum(1.0, -result[rows]))]
    return np.where(change < LOOSEST_TOLERANCE, result, np.nan)


def _product_rule(copula: Copula, given: Array, low: Array, high: Array, count: int) -> Array:
    """Gauss–Legendre in each column, with the nodes crowded where the interval holds most probability."""
    (nodes, weights), (rows, dim) = _gauss_legendre(count), low.shape
    centre = np.clip(0.0, low, high)[..., None]
    start, stop = np.arcsinh(low[..., None] - centre), np.arcsinh(high[..., None] - centre)
    s = start + (stop - start) * nodes
    logits = centre + np.sinh(s)
    log_weights = np.log((stop - start) * weights * np.cosh(s))
    log_weights += special.log_expit(logits) + special.log_expit(-logits)
    place = slice(None), np.arange(dim), np.indices((count,) * dim).reshape(dim, -1).T
    points = np.hstack([np.repeat(given, count**dim, axis=0), logits[place].reshape(-1, dim)])
    log_density = copula._logpdf_at_logits(points).reshape(rows, -1)
    return np.asarray(special.logsumexp(log_density + log_weights[place].sum(axis=2), axis=1))


@cache
def _gauss_legendre(count: int) -> tuple[Array, Array]:
    return special.roots_sh_legendre(count)
