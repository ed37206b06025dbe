"""Archimedean fits made of one-parameter likelihoods: a flat copula's own, or a large HAC's pairs'."""

import math
from functools import cache

import numpy as np

from copula_core.archimedean.compiled import Family
from copula_core.archimedean.generator import Generator
from copula_core.changepoint.row_densities import flat_density, invert, whole_batches
from copula_core.changepoint.theta_grid import GridLikelihood, cubic_peak, theta_grid
from copula_core.numerics.arrays import Array, IntArray
from copula_core.numerics.jit import kernel


class PooledLikelihood(GridLikelihood):
    """The likelihood of the flat copula of all columns or, if `pairwise`, of a HAC built from its pairs.

    In a HAC all pairs that meet at a node have that node's copula, so their log-likelihoods can be added. The
    tree is built by repeatedly joining the two groups whose pooled likelihood peaks at the largest θ. A panel
    is a set of columns with one likelihood: a pair, or all the columns of a flat copula.
    """

    def __init__(self, generator: Generator, u: Array, *, pairwise: bool, mirrored: bool = False) -> None:
        rows, dim = whole_batches(len(u)), u.shape[1]
        grid = theta_grid(generator, mirrored)
        self._panels = _pairs(dim) if pairwise else np.arange(dim)[None]
        super().__init__(grid, self._panels.shape[1], u)
        self.is_exact, self._nodes = not pairwise, dim - 1 if pairwise else 1
        self._sums = np.empty((grid.size, rows + 1, len(self._panels)))
        self._sums[:, 0] = 0.0
        self._summed, self._leaves = np.zeros(grid.size, np.int64), np.empty((dim, 2, rows))
        self._guess = grid.origin + 5

    def fit(self, starts: IntArray, stops: IntArray) -> tuple[Array, Array]:
        logliks, parameters = (
            np.empty(len(starts)),
            np.zeros((len(starts), 2 * self._nodes + self._u.shape[1])),
        )
        model = (self._family, self._thetas, self._log_weights, self._columns, self._panels)
        tables = (self._sums, self._summed, self._leaves)
        _fit_intervals(model, tables, self._guess, starts, stops, logliks, parameters)
        self._guess = int(parameters[0, 0])
        return logliks, parameters


@cache
def _pairs(dim: int) -> IntArray:
    """The pairs i > j, in the order of `_pair`."""
    return np.ascontiguousarray(np.column_stack(np.tril_indices(dim, -1)), dtype=np.int64)


@kernel
def _pair(i: int, j: int) -> int:
    """The index of the pair of columns i and j, in either order."""
    return max(i, j) * (max(i, j) - 1) // 2 + min(i, j)


# The generator, its θ and weights on the grid, the data by columns, and the columns in each panel.
Model = tuple[Family, Array, Array, Array, IntArray]
# The running sums (grid, row, panel), the number of rows summed so far at each θ, and scratch space for the
# inverted generator.
Tables = tuple[Array, IntArray, Array]


@kernel
def _fit_intervals(
    model: Model, tables: Tables, guess: int, starts: IntArray, stops: IntArray, logliks: Array, found: Array
) -> None:
    """Fit each interval on a part [low, high] of the grid, widened until every peak lies well inside it."""
    sums, summed = tables[0], tables[1]
    top, panels = len(sums) - 1, sums.shape[2]
    nodes = (found.shape[1] - len(model[3])) // 2
    curves, peaks, heads = np.empty((panels, top + 1)), np.empty((panels, 2)), np.empty(nodes + 1, np.int64)
    low = min(max(guess - 1, 0), top - 3)
    high, interval = low + 3, 0
    while interval < len(starts):
        start, stop = starts[interval], stops[interval]
        for place in range(low, high + 1):
            if summed[place] < stop:
                _extend(model, tables, place, whole_batches(stop))
            for panel in range(panels):
                curves[panel, place] = sums[place, stop, panel] - sums[place, start, panel]
        weakest, strongest = math.inf, -math.inf
        for panel in range(panels):
            peaks[panel, 0], peaks[panel, 1] = _peak(curves, panel, low, high)
            weakest, strongest = min(weakest, peaks[panel, 0]), max(strongest, peaks[panel, 0])
        if low > 0 and weakest < low + 1:
            low -= 1
        elif high < top and strongest > high - 1:
            high += 1
        else:
            logliks[interval] = _join_groups(curves, low, high, peaks, heads, found[interval])
            interval += 1


@kernel
def _extend(model: Model, tables: Tables, place: int, stop: int) -> None:
    """Extend the running sums at one θ to row `stop`."""
    (family, thetas, log_weights, columns, panels), (sums, summed, leaves) = model, tables
    first, theta = summed[place], thetas[place]
    invert(family, theta, columns, first, stop, leaves)
    for panel in range(len(panels)):
        log_density = flat_density(family, theta, log_weights[place], leaves, panels[panel], first, stop)
        total = sums[place, first, panel]
        for row in range(first, stop):
            total += log_density[row - first]
            sums[place, row + 1, panel] = total
    summed[place] = stop


@kernel
def _peak(curves: Array, panel: int, low: int, high: int) -> tuple[float, float]:
    """The position and height of a curve's maximum, interpolated from the four points around it."""
    first = low
    for at in range(low, high - 3):
        first += curves[panel, at + 3] > curves[panel, at + 1]
    place, height = cubic_peak(
        curves[panel, first], curves[panel, first + 1], curves[panel, first + 2], curves[panel, first + 3]
    )
    return first + place, height


@kernel
def _join_groups(curves: Array, low: int, high: int, peaks: Array, heads: IntArray, found: Array) -> float:
    """Build the tree into `found` from the leaves up, and return the sum of its nodes' pooled likelihoods.

    A group is numbered by its lowest column, and `heads` says where in `found` its parent is to be written. A
    flat copula is the case of two groups and one curve.
    """
    groups, nodes = len(heads), len(heads) - 1
    for group in range(groups):
        heads[group] = 2 * nodes + group
    total, ceiling = 0.0, math.inf
    for node in range(nodes - 1, -1, -1):
        kept, absorbed, place = 0, 1, -math.inf
        for i in range(groups):
            for j in range(i if heads[i] >= 0 else 0):
                if heads[j] >= 0 and peaks[_pair(i, j), 0] > place:
                    kept, absorbed, place = j, i, peaks[_pair(i, j), 0]
        total += peaks[_pair(kept, absorbed), 1]
        # A pooled peak lies between those of its parts, so θ can rise towards the root only by rounding.
        found[node] = ceiling = min(place, ceiling)
        found[heads[kept]] = found[heads[absorbed]] = node
        heads[kept], heads[absorbed] = nodes + node, -1
        for other in range(groups):
            if other != kept and heads[other] >= 0:
                into, out_of = _pair(kept, other), _pair(absorbed, other)
                for at in range(low, high + 1):
                    curves[into, at] += curves[out_of, at]
                peaks[into, 0], peaks[into, 1] = _peak(curves, into, low, high)
    found[nodes] = -1
    return total
