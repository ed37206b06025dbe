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
    """The boundary of the levels (x₁, x₂) ≥ 0 whose return period exceeds `years`, shape (points, 2).

    `margins` are the laws of two block maxima, and `copula` joins them. The boundary runs from the first
    axis to the second, and the failure area lies beyond it. For another quadrant, fit the maxima of −x.
    """
    if checked_copula(copula).dim != 2 or len(margins) != 2 or not all(isinstance(m, GEV) for m in margins):
        raise ValueError("A failure area takes a bivariate copula and two GEV laws, such as fit_gev(x).law.")
    checked_count(points, "points", 2)
    # For its check of the period.
    margins[0].return_level(years, blocks_per_year)
    target, at_zero = 1.0 / (years * blocks_per_year), np.array([law.sf(0.0) for law in margins])
    if exceedance_probability(copula, at_zero[None])[0] <= target:
        raise ValueError(f"Even levels of 0 are rarer than once in {years:g} years. Choose a longer period.")

    # Along each ray in the logs of the two probabilities, the joint one falls.
    slopes = np.linspace([1.0, 0.0], [0.0, 1.0], points)
    near, far = np.zeros((points, 1)), np.full((points, 1), -2.0 * np.log(target))
    for _ in range(BISECTIONS):
        middle = 0.5 * (near + far)
        likelier = exceedance_probability(copula, at_zero * np.exp(-slopes * middle))[:, None] > target
        near, far = np.where(likelier, middle, near), np.where(likelier, far, middle)
    chances = at_zero * np.exp(-slopes * far)
    levels = np.column_stack([law.isf(column) for law, column in zip(margins, chances.T, strict=True)])
    return np.where(slopes > 0.0, levels, 0.0)
