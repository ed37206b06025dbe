"""The pairs of levels that are passed together once in so many years (Bouyé and others 2000, 4.3.2.3)."""

from collections.abc import Sequence

import numpy as np

from copula_core.checks import checked_count
from copula_core.copulas.base import Copula, checked_copula
from copula_core.extremes.gev import GEV
from copula_core.extremes.joint_tail import exceedance_probability
from copula_core.numerics.arrays import Array

POINTS = 41
BISECTIONS = 52


def failure_area(
    copula: Copula, margins: Sequence[GEV], years: float, blocks_per_year: float, points: int = POINTS
) -> Array:
    """Find the pairs of levels that two block maxima exceed together once in a given number of years.

    The failure area is the set of levels (x₁, x₂) ≥ 0 whose joint return period is longer than that (Bouyé
    and others 2000, section 4.3.2.3). For another quadrant, fit the maxima of −x.

    Parameters
    ----------
    copula : Copula
        The copula of the two block maxima.
    margins : sequence of two GEV
        Their distributions, such as `fit_gev(maxima).law`.
    years : float
        The return period.
    blocks_per_year : float
        The number of blocks in a year: 250 / 44 for blocks of 44 trading days.
    points : int, default 41
        The number of points on the boundary.

    Returns
    -------
    array of shape (points, 2)
        The boundary, from the first axis to the second. The failure area lies beyond it.

    Examples
    --------
    Independent yearly maxima both exceed their 10-year levels once in 100 years.

    >>> import copula_core as cc
    >>> gev = cc.extremes.GEV(mu=10.0, sigma=1.0, xi=0.0)
    >>> boundary = cc.extremes.failure_area(cc.Independence(), [gev, gev], 100, blocks_per_year=1, points=3)
    >>> boundary[1].round(2).tolist(), round(float(gev.return_level(10, per_year=1)), 2)
    ([12.25, 12.25], 12.25)
    """
    if checked_copula(copula).dim != 2 or len(margins) != 2 or not all(isinstance(m, GEV) for m in margins):
        raise ValueError(
            "A failure area takes a bivariate copula and two GEV distributions, such as fit_gev(x).law."
        )
    checked_count(points, "points", 2)
    # This call only checks that the period is valid.
    margins[0].return_level(years, blocks_per_year)
    target, at_zero = 1.0 / (years * blocks_per_year), np.array([gev.sf(0.0) for gev in margins])
    if exceedance_probability(copula, at_zero[None])[0] <= target:
        raise ValueError(f"Even levels of 0 are rarer than once in {years:g} years. Choose a longer period.")

    # The joint probability falls along each ray in the logs of the two marginal probabilities, so bisection
    # finds the boundary.
    slopes = np.linspace([1.0, 0.0], [0.0, 1.0], points)
    near, far = np.zeros((points, 1)), np.full((points, 1), -2.0 * np.log(target))
    for _ in range(BISECTIONS):
        middle = 0.5 * (near + far)
        likelier = exceedance_probability(copula, at_zero * np.exp(-slopes * middle))[:, None] > target
        near, far = np.where(likelier, middle, near), np.where(likelier, far, middle)
    chances = at_zero * np.exp(-slopes * far)
    levels = np.column_stack([gev.isf(column) for gev, column in zip(margins, chances.T, strict=True)])
    return np.where(slopes > 0.0, levels, 0.0)
