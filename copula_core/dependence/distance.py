"""How far a copula lies from the empirical copula."""

import numpy as np
from numpy.typing import ArrayLike

from copula_core.copulas.base import Copula, checked_copula
from copula_core.dependence.empirical import empirical_copula
from copula_core.dependence.evaluation import Evaluator
from copula_core.numerics.arrays import Array
from copula_core.numerics.sobol import sobol_points

# The grid's points along each side, by dimension. In more dimensions Sobol points take its place.
GRID_SIDES = {2: 20, 3: 10, 4: 6}
SOBOL_POINTS = 1024


def quadratic_distance(copula: Copula, x: ArrayLike, corner: ArrayLike = 1.0) -> Array:
    """Measure how far a copula C lies from the empirical copula Cₙ of some data.

    The distance is √(mean of (C(a) − Cₙ(a))²) over evenly spaced points a of [0, corner]^d (Xiong, definition
    5.1).

    Parameters
    ----------
    copula : Copula
        A copula of d columns.
    x : array or DataFrame of shape (n, d)
        The data, one observation a row. Only their ranks matter.
    corner : float or array, default 1.0
        The side of the lower corner to measure over, above 0 and at most 1. Xiong takes 1, 0.2, 0.1 and 0.05:
        the smaller the corner, the more the distance is about joint losses.

    Returns
    -------
    array
        The distance, in the shape of `corner`.

    Examples
    --------
    Independence and perfect dependence lie √(1/90) = 0.105 apart.

    >>> import numpy as np
    >>> import copula_core as cc
    >>> x = np.column_stack([np.arange(2000.0)] * 2)
    >>> round(float(cc.dependence.quadratic_distance(cc.Independence(), x)), 2)
    0.11
    """
    corners = np.asarray(corner, dtype=np.float64)
    if not ((corners > 0.0) & (corners <= 1.0)).all():
        raise ValueError(f"The corner must be above 0 and at most 1, but got {corner!r}.")
    if np.shape(x)[1:] != (checked_copula(copula).dim,):
        raise ValueError(f"The copula has {copula.dim} columns, but the data have the shape {np.shape(x)}.")
    points = np.multiply.outer(corners, _even_points(copula.dim)).reshape(-1, copula.dim)
    gaps = Evaluator(copula).cdf(points) - empirical_copula(x, points)
    return np.sqrt(np.mean(gaps.reshape(*corners.shape, -1) ** 2, axis=-1))


def _even_points(dim: int) -> Array:
    if dim not in GRID_SIDES:
        return sobol_points(SOBOL_POINTS, dim, np.random.default_rng(0))
    side = GRID_SIDES[dim]
    return (np.indices((side,) * dim).reshape(dim, -1).T + 0.5) / side
