"""P(U > u) of a flat or nested Gumbel copula, as integrals of positive functions.

Given its node's frailty V, column j passes its level with the probability 1 − exp(−V·xⱼ^θ), x = −ln u, and
independently of the others (Marshall and Olkin 1988). In y = ln(V)/θ a node's frailty is its parent's plus an
independent step, so averaging over it is a convolution. Nothing is subtracted, and the cost grows with the
number of nodes instead of 2^d.
"""

import math
from dataclasses import dataclass
from functools import lru_cache

import numpy as np

from copula_core.archimedean.nesting import Nesting
from copula_core.numerics.arrays import HIGHEST_U, LOWEST_U, Array

# The grid of y needs this margin at each end. A frailty lies below y = −MARGIN with a probability under
# 1e-23. A column fails to pass its level with no greater probability once y is MARGIN above −ln x.
MARGIN = 4
# The least number of grid points per unit of θ·y. Many columns make the product steeper, so there is also at
# least one point for every two columns.
POINTS_PER_UNIT = 12
# Between grid points a function is the polynomial through this many neighbours.
STENCIL = 12
# A distribution's tail is cut off where this much probability is left.
NEGLIGIBLE = 1e-305


@dataclass(frozen=True)
class _Kernel:
    """A discrete distribution on the grid, with the probability weights[k] at `first` + k steps."""

    first: int
    weights: Array

    def average(self, values: Array, stride: int = 1) -> Array:
        """E f(y + step) at every `stride`-th point, for an f that is 0 before the grid and 1 after it."""
        padded = np.concatenate([np.zeros(-self.first), values, np.ones(len(self.weights) + self.first - 1)])
        phases = range(min(stride, len(self.weights)))
        count = (len(values) - 1) // stride + 1
        return np.sum([np.correlate(padded[k::stride], self.weights[k::stride])[:count] for k in phases], 0)


def gumbel_survival(nesting: Nesting, q: Array) -> Array:
    """P(U > 1 − q) for each row of `q`, to ten digits however small. Rows reuse each other's subtrees."""
    known: dict[tuple[int, int, bytes], Array] = {}
    return np.array([_survival(nesting, point, known) for point in q])


def _survival(nesting: Nesting, q: Array, known: dict[tuple[int, int, bytes], Array]) -> float:
    log_x = np.log(-np.log1p(-np.clip(q, LOWEST_U, HIGHEST_U)))
    top = MARGIN + max(math.ceil(-log_x.min()), 0)
    # The root's parent has θ = 1 and no frailty: y = 0.
    thetas = np.append(nesting.thetas, 1.0)
    # Powers of two, so that a parent's grid is part of its child's.
    densities = [2 ** math.ceil(math.log2(theta * max(POINTS_PER_UNIT, len(q) / 2))) for theta in thetas]
    products: dict[int, Array] = {}
    for node in reversed(range(len(nesting.thetas))):
        parent, theta = int(nesting.parents[node]), thetas[node]
        key = node, top, q[nesting.descendants[node, nesting.owners]].tobytes()
        if key not in known:
            y = np.arange(-MARGIN * densities[node], top * densities[node] + 1) / densities[node]
            own = log_x[(nesting.owners == node) & (q < 1.0), None]
            passing = -np.expm1(-np.exp(np.minimum(theta * (y + own), 10.0)))
            given = passing.prod(axis=0) * products.get(node, 1.0)
            known[key] = _mean_given_parent(given, thetas[parent], theta, densities[parent], densities[node])
        products[parent] = known[key] * products.get(parent, 1.0)
    return float(products[-1][MARGIN * densities[-1]])


def _mean_given_parent(
    values: Array, outer: float, inner: float, outer_density: int, inner_density: int
) -> Array:
    """From a function of a node's y to its mean given the parent's, on the parent's grid."""
    if outer == inner:
        return values
    span = (len(values) - 1) // inner_density
    # The first part of the step smooths the function enough for the parent's grid.
    smoothed = _exponential_part(outer, inner, inner_density, span).average(
        values, inner_density // outer_density
    )
    return _angular_part(outer, inner, outer_density, span).average(smoothed)


@lru_cache(maxsize=128)
def _exponential_part(outer: float, inner: float, density: int, span: int) -> _Kernel:
    """The part of the step that is a multiple of −ln E, for an exponential E.

    In Kanter's (1975) representation of a stable distribution, the step is this plus `_angular_part`.
    """
    scale = (inner - outer) / (inner * outer)
    spacing = min(0.2, 1.0 / (density * scale))
    g = np.arange(-4.0, min(span / scale, -math.log(NEGLIGIBLE)) + 40.0, spacing)
    return _spread(scale * g * density, np.exp(-g - np.exp(-g)), span * density)


@lru_cache(maxsize=128)
def _angular_part(outer: float, inner: float, density: int, span: int) -> _Kernel:
    """ln(sin(απt)^α · sin(βπt)^β / sin(πt))/θ_outer for a uniform t, α = θ_outer/θ_inner and β = 1 − α."""
    alpha, beta = outer / inner, (inner - outer) / inner
    reach = span * outer - math.log(min(alpha, beta))
    logits = np.arange(-40.0, min(reach + 40.0, -math.log(NEGLIGIBLE)), outer / density)
    t, rest = 1.0 / (1.0 + np.exp(-logits)), 1.0 / (1.0 + np.exp(logits))

    def log_sine(angle: Array, supplement: Array) -> Array:
        return np.log(np.sin(math.pi * np.minimum(angle, supplement)))

    tilted = alpha * log_sine(alpha * t, beta + alpha * rest) + beta * log_sine(beta * t, alpha + beta * rest)
    return _spread((tilted - log_sine(t, rest)) * density / outer, t * rest, span * density)


def _spread(places: Array, masses: Array, furthest: int) -> _Kernel:
    """Share the masses at `places`, in grid steps, among their neighbours by Lagrange's weights."""
    # From `furthest` on the function is 1 wherever the step starts.
    places = np.minimum(places, furthest)
    cells, offsets = np.floor(places), np.arange(STENCIL) - (STENCIL // 2 - 1)
    gaps = places - cells - offsets[:, None]
    first = min(int(cells.min()), 0) + int(offsets[0])
    weights = np.zeros(max(int(cells.max()), 0) + STENCIL - first)
    for k, offset in enumerate(offsets):
        others = np.arange(STENCIL) != k
        shares = gaps[others].prod(axis=0) / (offset - offsets[others]).prod()
        weights += np.bincount((cells + offset - first).astype(np.int64), masses * shares, len(weights))
    return _Kernel(first, weights / masses.sum())
