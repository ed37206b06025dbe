"""Kendall's tau of a sample, and its sampling error."""

import numpy as np
from numpy.typing import ArrayLike, NDArray

from copula_core.fitting.ranks import whole_ranks
from copula_core.numerics.arrays import Array, IntArray
from copula_core.numerics.jit import kernel

# Each node of the counting tree has 32 children. A few vector instructions update that many, and two levels
# then hold a window of 1,000 rows.
BRANCH_BITS = 5
BRANCHES = 1 << BRANCH_BITS

Tree = NDArray[np.int32]


def kendall_matrix(u: ArrayLike) -> Array:
    """Kendall's tau-b of every pair of columns, shape (d, d), in O(n log n) a pair.

    A constant column has tau 0 with every other.
    """
    order, levels = whole_ranks(u)
    tau = np.empty((len(order), len(order)))
    _fill_tau(order, levels, _tree_for(order.shape[1]), tau)
    return tau


def kendall_influence(u: Array) -> Array:
    """Compute each row's influence on each pair's tau (Hoeffding 1948), shape (n, pairs).

    The pairs are in the order of the upper triangle, row by row.
    """
    (order, levels), (reverse_order, reverse_levels) = whole_ranks(u), whole_ranks(-u)
    n, dim = u.shape
    scores = np.zeros((dim * (dim - 1) // 2, n), dtype=np.int64)
    tree = _tree_for(n)
    for row, i, j in zip(scores, *np.triu_indices(dim, 1), strict=True):
        _score_earlier_rows(order[i], levels[i], levels[j], tree, row)
        _score_earlier_rows(reverse_order[i], reverse_levels[i], reverse_levels[j], tree, row)
    return 2.0 * (scores.T - scores.mean(axis=1)) / (n - 1)


def _tree_for(n: int) -> Tree:
    return np.empty(max(2 << n.bit_length(), BRANCHES), dtype=np.int32)


@kernel
def _score_earlier_rows(order: IntArray, x: IntArray, y: IntArray, tree: Tree, scores: IntArray) -> int:
    """Compare each row with the rows of lower x, and add concordant minus discordant ones to its score.

    Returns the total over all rows. Each y is a leaf of `tree`. Inserting a row adds 1 to the siblings to the
    right of its path to the root, and −1 to those on the left. So the sum along the path of any y is its
    score against the rows inserted so far.
    """
    leaves = len(tree) // 2
    for node in range(len(tree)):
        tree[node] = 0
    total = passed = 0
    for row in order:
        while x[order[passed]] < x[row]:
            node = leaves + y[order[passed]]
            while node > 1:
                place = np.int32(node & (BRANCHES - 1))
                first = np.uint64(node - place)
                for k in range(BRANCHES):
                    sibling = np.int32(k)
                    tree[first + np.uint64(k)] += np.int32(sibling > place) - np.int32(sibling < place)
                node >>= BRANCH_BITS
            passed += 1
        node, score = leaves + y[row], 0
        while node > 1:
            score += tree[np.uint64(node)]
            node >>= BRANCH_BITS
        scores[row] += score
        total += score
    return total


@kernel
def _fill_tau(order: IntArray, levels: IntArray, tree: Tree, tau: Array) -> None:
    dim, n = order.shape
    scores, untied = np.empty(n, dtype=np.int64), np.empty(dim)
    for i in range(dim):
        pairs = below = 0
        for k in range(1, n):
            below = k if levels[i, order[i, k]] > levels[i, order[i, k - 1]] else below
            pairs += below
        untied[i], tau[i, i] = max(pairs, 1), 1.0
        for j in range(i):
            total = _score_earlier_rows(order[i], levels[i], levels[j], tree, scores)
            tau[i, j] = tau[j, i] = total / np.sqrt(untied[i] * untied[j])
