"""The probability that a copula gives to a row of counts, as a multiple of that under independence.

A count n is the interval from F(n − 1) to F(n) of its column, so a row of counts is a box in the unit cube.
"""

import itertools
from functools import cache

import numpy as np
from scipy import special

from copula_core.copulas.base import Copula
from copula_core.copulas.elliptical import Elliptical
from copula_core.numerics.arrays import Array, clip_unit
from copula_core.numerics.sobol import sobol_points
from copula_core.numerics.student import t_quantile

# These give the log of a Gaussian or t box to about 0.001.
POINTS = 512
# A difference of cdfs that is smaller than this has too few digits left for a derivative.
SMALLEST_DIFFERENCE = 1e-8


def log_cell_ratios(copula: Copula, lower: Array, upper: Array) -> Array:
    """ln P(lower < U ≤ upper) − Σ ln(upperⱼ − lowerⱼ) for each row of the two (n, d) arrays."""
    widths = upper - lower
    if isinstance(copula, Elliptical):
        chances = _elliptical_boxes(copula, lower, upper)
        is_sure = (widths.min(axis=1) > SMALLEST_DIFFERENCE) & (chances > 0.0)
    else:
        chances = _corner_sums(copula, lower, upper)
        is_sure = chances > SMALLEST_DIFFERENCE
    ratios = np.empty(len(lower))
    ratios[is_sure] = np.log(chances[is_sure]) - np.log(widths[is_sure]).sum(axis=1)
    if not is_sure.all():
        ratios[~is_sure] = _log_mean_density(copula, lower[~is_sure], widths[~is_sure])
    return ratios


@cache
def _points(dim: int) -> Array:
    """Fixed points, so that the likelihood is smooth in the parameters."""
    return sobol_points(POINTS, dim, np.random.default_rng(0))


def _corner_sums(copula: Copula, lower: Array, upper: Array) -> Array:
    """The cdf's difference along every axis (Bouyé and others 2000, section 4.3.4)."""
    is_lower = np.array(list(itertools.product((False, True), repeat=copula.dim)))
    corners = np.where(is_lower, lower[:, None], upper[:, None]).reshape(-1, copula.dim)
    return np.asarray(copula.cdf(corners).reshape(len(lower), -1) @ (-1.0) ** is_lower.sum(axis=1))


def _elliptical_boxes(copula: Elliptical, lower: Array, upper: Array) -> Array:
    """Integrate one column after another given those before, which cancels nothing (Genz and Bretz 2002)."""
    points, factor, eta = _points(copula.dim), copula._factor, copula._eta
    scales = np.sqrt(2.0 * eta * special.gammaincinv(0.5 / eta, points[:, -1])) if eta else np.ones(POINTS)
    ends = t_quantile(clip_unit(np.vstack([lower, upper])), eta).reshape(2, *lower.shape)
    chances, normals = np.ones((len(lower), POINTS)), np.zeros((len(lower), POINTS, copula.dim))
    for j in range(copula.dim):
        low, high = (ends[:, :, j, None] * scales - normals @ factor[j]) / factor[j, j]
        # An interval far in the upper tail is mirrored, since its cdfs would round to 1.
        signs = np.where(low > 5.0, -1.0, 1.0)
        start = special.ndtr(signs * low)
        step = special.ndtr(signs * high) - start
        chances *= np.abs(step)
        if j + 1 < copula.dim:
            normals[:, :, j] = signs * special.ndtri(clip_unit(start + points[:, j] * step))
    return np.asarray(chances.mean(axis=1))


def _log_mean_density(copula: Copula, lower: Array, widths: Array) -> Array:
    """The same ratio as the mean density over the box, which serves where the box is tiny."""
    inside = clip_unit(lower[:, None] + widths[:, None] * _points(copula.dim)).reshape(-1, copula.dim)
    return np.asarray(special.logsumexp(copula._logpdf(inside).reshape(len(lower), -1), axis=1, b=1 / POINTS))
