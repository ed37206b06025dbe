"""The probability of a corner of the unit cube, for copulas that have no formula for it."""

from collections.abc import Sequence
from typing import Protocol

import numpy as np

from copula_core.numerics.arrays import HIGHEST_U, Array, clip_unit
from copula_core.numerics.sobol import sobol_points

# Up to this many columns, the 2^d terms of inclusion–exclusion cost less than integration.
MOST_COLUMNS_TO_EXPAND = 16
# Each term is accurate to about 1e-16, so a sum below this times √terms has under five correct digits.
SMALLEST_SUM_PER_TERM = 1e-11
# How many corners go to the cdf at once, which bounds the memory.
BATCH = 2**16
# This many points give about four digits.
INTEGRATION_POINTS = 2**10


class CopulaLike(Protocol):
    """The methods of `Copula` that this module calls. `Copula` builds its defaults on this module."""

    dim: int

    def cdf(self, u: Array) -> Array: ...
    def rosenblatt(self, u: Array) -> Array: ...
    def inverse_rosenblatt(self, v: Array) -> Array: ...
    def subcopula(self, columns: Sequence[int]) -> "CopulaLike": ...
    def _conditioning_order(self) -> Sequence[int]: ...
    def _reflected_cdf(self, u: Array) -> Array: ...


def upper_orthant(copula: CopulaLike, u: Array) -> Array:
    """Compute P(U > 1 − u) for each row, by inclusion–exclusion where that is cheap and accurate."""
    terms = 2 ** min(copula.dim, MOST_COLUMNS_TO_EXPAND)
    result = np.zeros(len(u))
    if copula.dim <= MOST_COLUMNS_TO_EXPAND:
        rows = BATCH // terms
        for start in range(0, len(u), rows):
            result[start : start + rows] = _inclusion_exclusion(copula, u[start : start + rows])
    # The rounding errors of many terms add up like a random walk.
    for row in np.flatnonzero(result < SMALLEST_SUM_PER_TERM * np.sqrt(terms)):
        result[row] = _upper_orthant_at_point(copula, u[row])
    return result


def integrated_orthant(copula: CopulaLike, u: Array, upper: bool) -> float:
    """P(U ≤ u), or P(U > 1 − u) if `upper`, at one point, by separation of variables (Genz 1992).

    Draw each coordinate within the corner given the earlier ones, and average the product of the
    conditional probabilities of the corner. No term is negative, so small results keep their digits.
    The draws are fixed Sobol points.
    """
    order, points = list(copula._conditioning_order()), INTEGRATION_POINTS
    widths, shares = u[order], sobol_points(points, copula.dim, np.random.default_rng(0))
    draws, v = np.tile(clip_unit(np.abs(upper - widths)), (points, 1)), np.empty_like(shares)
    draws[:, 0] = v[:, 0] = clip_unit(np.abs(upper - widths[0] * shares[:, 0]))
    probability = np.full(points, widths[0])
    for j in range(1, copula.dim):
        leading = copula.subcopula(order[: j + 1])
        inside = np.abs(upper - leading.rosenblatt(draws[:, : j + 1])[:, j])
        probability *= inside
        if j + 1 < copula.dim:
            v[:, j] = np.abs(upper - inside * shares[:, j])
            draws[:, j] = leading.inverse_rosenblatt(v[:, : j + 1])[:, j]
    return float(probability.mean())


def _inclusion_exclusion(copula: CopulaLike, u: Array) -> Array:
    """Σ over subsets S of (−1)^|S| C(1 − u on S, 1 elsewhere)."""
    subsets = (np.arange(2**copula.dim)[:, None] >> np.arange(copula.dim)) & 1
    corners = 1.0 - u[:, None, :] * subsets
    signs = 1.0 - 2.0 * (subsets.sum(axis=1) % 2)
    return (copula.cdf(corners.reshape(-1, copula.dim)).reshape(len(u), -1) * signs).sum(axis=1)


def _upper_orthant_at_point(copula: CopulaLike, u: Array) -> float:
    """P(U > 1 − u) at one point, leaving out the columns that it does not restrict."""
    columns = np.argsort(u, kind="stable")[: np.count_nonzero(u < HIGHEST_U)]
    if len(columns) < 2 or u.min() < 1.0 - HIGHEST_U:
        return float(u.min() if len(columns) < 2 else u.prod())
    # With the narrowest column first, the later conditional probabilities vary least.
    reduced = copula.subcopula(columns.tolist())
    if len(columns) < copula.dim:
        return float(reduced._reflected_cdf(u[None, columns])[0])
    return integrated_orthant(reduced, u[columns], upper=True)
