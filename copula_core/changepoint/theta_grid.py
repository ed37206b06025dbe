"""A grid of θ on which Archimedean log-likelihoods are tabulated, and then maximised by interpolation."""

import math
from dataclasses import dataclass
from functools import cache

import numpy as np

from copula_core.archimedean.density import log_partial
from copula_core.archimedean.generator import Generator
from copula_core.changepoint.breaks import Likelihood
from copula_core.changepoint.row_densities import whole_batches
from copula_core.numerics.arrays import Array
from copula_core.numerics.jit import kernel

# At this spacing a statistic is within a few hundredths of what exact fits give. A wider one saves little.
SPACING = 0.12
# Likelihoods bend sharply at independence, so the first few steps are shorter: the first by this share.
SHORTENING = 0.8
SHORTENED_STEPS = 3.0
# Generators are not defined at independence itself.
NEAREST_TO_INDEPENDENCE = 1e-8


@dataclass(frozen=True, eq=False)
class ThetaGrid:
    """A grid of θ with steps of `spacing` in z = log(1 + (θ − θ₀)/scale).

    θ₀ is independence, and Kendall's tau is ½ at θ₀ + scale. So z is about −log(1 − τ), in which an
    estimate's standard error hardly depends on τ. The grid has `size` points. A place is a position on it,
    counted in steps, and the place `origin` is independence.
    """

    generator: Generator
    scale: float
    spacing: float
    origin: int
    size: int

    def theta_at(self, places: Array) -> Array:
        """θ at places on the grid, or between them."""
        steps = places - self.origin
        distance = self.scale * np.expm1(self.spacing * _stretched(np.abs(steps)))
        return self.generator.independence + np.copysign(np.maximum(distance, NEAREST_TO_INDEPENDENCE), steps)


def _stretched(steps: Array) -> Array:
    return steps - SHORTENING * SHORTENED_STEPS * np.tanh(steps / SHORTENED_STEPS)


@cache
def theta_grid(generator: Generator, mirrored: bool) -> ThetaGrid:
    """The grid from independence, or from the strongest negative dependence, to the strongest positive."""
    scale = generator.theta(0.5) - generator.independence
    reach = math.log1p((generator.strongest - generator.independence) / scale)
    steps = math.ceil(reach / SPACING + SHORTENING * SHORTENED_STEPS)
    origin = steps if mirrored else 0
    return ThetaGrid(generator, scale, reach / float(_stretched(np.array(steps))), origin, origin + steps + 1)


@cache
def tabulated(grid: ThetaGrid, order: int) -> tuple[Array, Array]:
    """The grid's θ, and the log weights of the terms T(n, k) of |ψ⁽ⁿ⁾| at each: [place, n, k]."""
    thetas = grid.theta_at(np.arange(grid.size, dtype=np.float64))
    weights = np.full((grid.size, order + 1, order), -math.inf)
    weights[:, 1, 0] = 0.0
    for n in range(1, order):
        factors = np.array([[grid.generator.recurrence(n, k, theta) for k in range(n)] for theta in thetas])
        logs = np.log(factors, out=np.full(factors.shape, -math.inf), where=factors > 0.0)
        weights[:, n + 1, :n] = weights[:, n, :n] + logs[..., 0]
        weights[:, n + 1, 1 : n + 1] = np.logaddexp(
            weights[:, n + 1, 1 : n + 1], weights[:, n, :n] + logs[..., 1]
        )
    return thetas, weights


@kernel
def cubic_peak(a: float, b: float, c: float, d: float) -> tuple[float, float]:
    """The position in [0, 3] and the height of the maximum of the cubic through values at 0, 1, 2 and 3."""
    place, height = 0.0, a
    for x, value in ((1.0, b), (2.0, c), (3.0, d)):
        if value > height:
            place, height = x, value
    # The cubic is b + slope·x + bend·x² + twist·x³, with x counted from the place of b.
    bend, twist = 0.5 * (a + c) - b, (d - a) / 6.0 + 0.5 * (b - c)
    slope = c - b - bend - twist
    x = slope / (math.sqrt(max(bend * bend - 3.0 * twist * slope, 0.0)) - bend)
    value = b + x * (slope + x * (bend + x * twist))
    if -1.0 <= x <= 2.0 and value > height:
        return x + 1.0, value
    return place, height


class GridLikelihood(Likelihood):
    """The common base of the likelihoods of flat and nested Archimedean copulas.

    It keeps running sums of log densities on a grid of θ, so that any interval's likelihood is a difference.
    The sums are computed only where, and only as far back as, a fit asks for them. A row of parameters holds
    the nodes' places on the grid, then the `parents` and the `owners` of a `Nesting`.
    """

    def __init__(self, grid: ThetaGrid, order: int, u: Array) -> None:
        self._grid, self._u, self._family = grid, u, grid.generator.compiled
        self._thetas, self._log_weights = tabulated(grid, order)
        self._columns = np.full((u.shape[1], whole_batches(len(u))), 0.5)
        self._columns[:, : len(u)] = u.T

    def log_density(self, parameters: Array, start: int, stop: int) -> Array:
        dim = self._u.shape[1]
        nodes = (len(parameters) - dim) // 2
        thetas, links = self._grid.theta_at(parameters[:nodes]), parameters[nodes:].astype(np.int64)
        return log_partial(self._family, thetas, links[:nodes], links[nodes:], self._u[start:stop], dim)
