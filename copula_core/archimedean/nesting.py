"""A tree of generators as three arrays: the form that the kernels take."""

from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

from copula_core.archimedean.compiled import compile_family_of_logits
from copula_core.archimedean.density import INDISTINCT, log_partial
from copula_core.archimedean.generator import Generator
from copula_core.numerics.arrays import Array, IntArray, as_kernels_take
from copula_core.numerics.caching import cached_property

# Rows go to the kernel in blocks whose polynomials hold about this many numbers, to stay in the cache.
BLOCK_SIZE = 2**18


@dataclass(frozen=True, eq=False)
class Nesting:
    """A tree of generators of one family, stored as arrays.

    Node i has θ = `thetas[i]` and the parent `parents[i]` < i. The root is node 0, and its parent is −1.
    Column j is a leaf of node `owners[j]`.
    """

    generator: Generator
    thetas: Array
    parents: IntArray
    owners: IntArray

    def with_thetas(self, thetas: Array) -> "Nesting":
        """The same tree with other θ."""
        return Nesting(self.generator, thetas, self.parents, self.owners)

    def log_partial(self, u: Array, columns: int, order: int, *, logits: bool = False) -> Array:
        """Differentiate the copula of the first `columns` columns in the first `order`; return the log.

        With `logits`, `u` holds logits, and no column beyond `order` may be a leaf of an independent node.
        """
        u = as_kernels_take(u)
        family = compile_family_of_logits(self.generator) if logits else self.generator.compiled
        tree = (family, self.thetas, self.parents, self.owners[:columns])
        block = max(BLOCK_SIZE // (len(self.thetas) * (order + 1)), 64)
        if len(u) <= block:
            return log_partial(*tree, u, order)
        return np.concatenate([log_partial(*tree, u[i : i + block], order) for i in range(0, len(u), block)])

    def log_density(self, u: Array) -> Array:
        """The log density of each row of `u`, which must lie strictly inside the cube."""
        u = as_kernels_take(u)
        closed = self.generator.flat_log_density(self.thetas[0], u) if len(self.thetas) == 1 else None
        return self.log_partial(u, len(self.owners), len(self.owners)) if closed is None else closed

    def is_independent(self, node: int) -> bool:
        """Whether a node's children are independent. The root's parent, −1, counts as independent."""
        return node < 0 or abs(self.thetas[node] - self.generator.independence) <= INDISTINCT

    @cached_property
    def descendants(self) -> NDArray[np.bool_]:
        """Whether node j is node i or lies below it, shape (nodes, nodes)."""
        below = np.eye(len(self.thetas), dtype=np.bool_)
        for node in range(len(self.thetas) - 1, 0, -1):
            below[self.parents[node]] |= below[node]
        return below

    @cached_property
    def meetings(self) -> IntArray:
        """The lowest node above each pair of columns, shape (d, d): its θ is that of the pair's copula."""
        meetings = np.zeros((len(self.owners),) * 2, np.int64)
        for node, leaves in enumerate(self.descendants[:, self.owners]):
            meetings[np.ix_(leaves, leaves)] = node
        return meetings


def flat_nesting(generator: Generator, theta: float, dim: int) -> Nesting:
    """The tree with one node."""
    return Nesting(
        generator, np.array([theta], np.float64), np.array([-1], np.int64), np.zeros(dim, np.int64)
    )
