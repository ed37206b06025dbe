"""The HAC of three columns, by maximum likelihood over its three trees and both θ.

Running sums are kept for the cells of a lattice. A cell has three indices: the tree, named by the column
outside the inner node; the root's place on the grid of θ; and the gap from there to the inner node's place.
The likelihood is maximised over the root for each gap, and that profile is maximised over the gap. When a
search needs a cell whose sums do not cover enough rows, it returns that cell's number, and is run again once
they have been extended.
"""

import numpy as np

from copula_core.archimedean.compiled import Family
from copula_core.archimedean.generator import Generator
from copula_core.changepoint.row_densities import invert, nested_density, whole_batches
from copula_core.changepoint.theta_grid import SPACING, GridLikelihood, cubic_peak, theta_grid
from copula_core.numerics.arrays import Array, IntArray
from copula_core.numerics.jit import kernel

# An upper bound on what a row's log density can gain between two places of the grid, which is about
# information × (spacing/2)²/2.
GAIN_PER_ROW = 0.25 * SPACING**2
NONE_MISSING = -1


class TripleLikelihood(GridLikelihood):
    """The full likelihood of a three-dimensional HAC."""

    # Near a gap of 0 the likelihood bends sharply, so a cubic finds the position of the maximum better than
    # its height.
    is_exact = False

    def __init__(self, generator: Generator, u: Array) -> None:
        super().__init__(theta_grid(generator, mirrored=False), 3, u)
        size, rows = self._grid.size, whole_batches(len(u))
        self._tables = (
            np.empty((3 * size * size, rows + 1)),
            np.zeros(3 * size * size, np.int64),
            np.empty((size, 3, 2, rows)),
            np.zeros(size, np.int64),
        )
        # For each tree and gap, where the root was last found; in the last column, the tree's last gap.
        self._guesses = np.zeros((3, size + 1), np.int64)
        self._guesses[:, :size] = 3

    def fit(self, starts: IntArray, stops: IntArray) -> tuple[Array, Array]:
        logliks, parameters = np.empty(len(starts)), np.empty((len(starts), 7))
        model = (self._family, self._thetas, self._log_weights, self._columns)
        _fit_intervals(model, self._tables, self._guesses, starts, stops, logliks, parameters)
        return logliks, parameters


# The generator, its θ and weights on the grid, and the data by columns.
Model = tuple[Family, Array, Array, Array]
# The running sums (cell, row) and the number of rows in each, then the inverted generator at each θ and the
# number of rows in each of those.
Tables = tuple[Array, IntArray, Array, IntArray]


@kernel
def _fit_intervals(
    model: Model,
    tables: Tables,
    guesses: IntArray,
    starts: IntArray,
    stops: IntArray,
    logliks: Array,
    found: Array,
) -> None:
    sums, summed, size = tables[0], tables[1], len(model[1])
    # By gap, the root's best place and the log-likelihood there.
    profile, tree = np.empty((size, 2)), 0
    for interval in range(len(starts)):
        start, stop = starts[interval], stops[interval]
        logliks[interval], favourite = -np.inf, tree
        for turn in range(3):
            outsider, to_beat = (favourite + turn) % 3, logliks[interval]
            while True:
                missing, root, gap, loglik = _fit_tree(
                    sums, summed, guesses, profile, outsider, start, stop, to_beat
                )
                if missing == NONE_MISSING:
                    break
                _extend(model, tables, missing, whole_batches(stop))
            if turn == 0 or loglik > to_beat:
                logliks[interval], tree = loglik, outsider
                found[interval, 0], found[interval, 1] = root, min(root + gap, size - 1)
        found[interval, 2], found[interval, 3] = -1, 0  # The nodes' parents, and then the columns' owners.
        for column in range(3):
            found[interval, 4 + column] = column != tree


@kernel
def _fit_tree(
    sums: Array,
    summed: IntArray,
    guesses: IntArray,
    profile: Array,
    outsider: int,
    start: int,
    stop: int,
    to_beat: float,
) -> tuple[int, float, float, float]:
    """Fit one tree. Return NONE_MISSING, the root's place, the gap and the log-likelihood.

    If a cell's sums are too short, return its number first, and the rest means nothing. A log-likelihood
    below `to_beat` may be only approximate.
    """
    size, too_far_behind = len(profile), to_beat - GAIN_PER_ROW * (stop - start)
    first, known_from, known_to = guesses[outsider, size], size, -1
    for _ in range(size):
        for gap in range(first, first + 4):
            if not known_from <= gap <= known_to:
                missing, profile[gap, 0], profile[gap, 1] = _fit_root(
                    sums, summed, guesses, outsider, gap, start, stop
                )
                if missing != NONE_MISSING:
                    return missing, 0.0, 0.0, 0.0
            # A tree whose best gap is 0, and which is far behind the best tree, needs no more cells.
            if first == 0 and gap == 1 and profile[1, 1] < profile[0, 1] < too_far_behind:
                return NONE_MISSING, profile[0, 0], 0.0, profile[0, 1]
        known_from, known_to = min(known_from, first), max(known_to, first + 3)
        move = _move(profile[first, 1], profile[first + 1, 1], profile[first + 2, 1], profile[first + 3, 1])
        if not 0 <= first + move <= size - 4 or move == 0:
            break
        guesses[outsider, size] = first = first + move

    place, loglik = cubic_peak(
        profile[first, 1], profile[first + 1, 1], profile[first + 2, 1], profile[first + 3, 1]
    )
    below = first + min(int(place), 2)
    root = profile[below, 0] + (first + place - below) * (profile[below + 1, 0] - profile[below, 0])
    if root + first + place < size - 2:
        return NONE_MISSING, root, first + place, loglik
    # The likelihood of near-duplicate columns rises to the grid's end, a kink that no cubic follows.
    missing, root, loglik = _fit_root(sums, summed, guesses, outsider, size - 1, start, stop)
    return missing, root, size - 1.0, loglik


@kernel
def _fit_root(
    sums: Array, summed: IntArray, guesses: IntArray, outsider: int, gap: int, start: int, stop: int
) -> tuple[int, float, float]:
    """Fit the root for one tree and gap.

    Return a missing cell as `_fit_tree` does, the place and the value.
    """
    size = guesses.shape[1] - 1
    tree = outsider if gap else 0  # Without a gap the three trees are one flat copula.
    first, missing, place, loglik = guesses[tree, gap], NONE_MISSING, 0.0, 0.0
    for _ in range(size):
        cell = (tree * size + gap) * size + first
        for wanted in (cell, cell + 3, cell + 1, cell + 2):
            missing = wanted if summed[wanted] < stop else missing
        if missing != NONE_MISSING:
            break
        a, b = sums[cell, stop] - sums[cell, start], sums[cell + 1, stop] - sums[cell + 1, start]
        c, d = sums[cell + 2, stop] - sums[cell + 2, start], sums[cell + 3, stop] - sums[cell + 3, start]
        move = _move(a, b, c, d)
        if not 0 <= first + move <= size - 4 or move == 0:
            place, loglik = cubic_peak(a, b, c, d)
            break
        guesses[tree, gap] = first = first + move
    return missing, first + place, loglik


@kernel
def _move(a: float, b: float, c: float, d: float) -> int:
    """Which way four successive places must shift for the top to lie between the middle two."""
    if a >= max(c, d):
        return -1
    return 1 if d > max(a, b) else 0


@kernel
def _extend(model: Model, tables: Tables, cell: int, stop: int) -> None:
    """Extend a cell's running sums to row `stop`."""
    (family, thetas, log_weights, columns), (sums, summed, leaves, inverted) = model, tables
    size = len(thetas)
    outsider, root = cell // size**2, cell % size
    inner = min(root + cell // size % size, size - 1)
    for place in (root, inner):
        if inverted[place] < stop:
            invert(family, thetas[place], columns, inverted[place], stop, leaves[place])
            inverted[place] = stop
    first, pair = summed[cell], (thetas[root], thetas[inner])
    log_density = nested_density(
        family, pair, log_weights[root], (leaves[root], leaves[inner]), outsider, first, stop
    )
    sums[cell, 0] = 0.0
    total = sums[cell, first]
    for row in range(first, stop):
        total += log_density[row - first]
        sums[cell, row + 1] = total
    summed[cell] = stop
