"""The tree of a hierarchical Archimedean copula, and the operations on its structure."""

import math
from collections.abc import Iterator, Mapping
from typing import NamedTuple, TypeAlias

import numpy as np

from copula_core.numerics.arrays import Array


class Node(NamedTuple):
    """A node holds its θ, which is NaN until estimated, and its children ordered by their lowest leaves."""

    theta: float
    children: tuple["Tree", ...]


# A leaf is a column index.
Tree: TypeAlias = Node | int


def join(children: list[Tree], theta: float = math.nan) -> Node:
    """A node with its children in the standard order."""
    return Node(theta, tuple(sorted(children, key=_lowest_leaf)))


def _lowest_leaf(tree: Tree) -> int:
    while isinstance(tree, Node):
        tree = tree.children[0]
    return tree


def walk(tree: Tree) -> Iterator[Tree]:
    """Every node and leaf: root first, depth first."""
    stack = [tree]
    while stack:
        yield (item := stack.pop())
        if isinstance(item, Node):
            stack.extend(reversed(item.children))


def nodes(tree: Tree) -> list[Node]:
    """The nodes, in the order of a copula's parameters."""
    return [item for item in walk(tree) if isinstance(item, Node)]


def leaves(tree: Tree) -> list[int]:
    """The columns below, from left to right."""
    return [item for item in walk(tree) if not isinstance(item, Node)]


def with_thetas(root: Node, thetas: Array) -> Node:
    """The same structure with other θ, given in the order of `nodes`."""
    remaining = iter(thetas.tolist())

    def rebuild(node: Node) -> Node:
        return Node(next(remaining), tuple([rebuild(c) if isinstance(c, Node) else c for c in node.children]))

    return rebuild(root)


def merge(root: Node, dissolved: list[int]) -> Node:
    """Remove the nodes whose indices in `nodes` are `dissolved`. Their parents take their children."""
    places = iter(range(len(nodes(root))))

    def rebuild(tree: Tree) -> list[Tree]:
        if not isinstance(tree, Node):
            return [tree]
        place = next(places)
        children = [item for child in tree.children for item in rebuild(child)]
        return children if place in dissolved or place == 0 else [join(children, tree.theta)]

    return join(rebuild(root), root.theta)


def merge_close(node: Node, epsilon: float) -> Node:
    """Merge each node into its parent where their θ are equal or differ by less than `epsilon`.

    It works down from the root and keeps the parent's θ, so that many small steps do not add up to a merge.
    """
    pending = list(node.children)
    children: list[Tree] = []
    while pending:
        child = pending.pop()
        if not isinstance(child, Node):
            children.append(child)
        elif child.theta == node.theta or child.theta - node.theta < epsilon:
            pending.extend(child.children)
        else:
            children.append(merge_close(child, epsilon))
    return join(children, node.theta)


def restrict(tree: Tree, renumbered: Mapping[int, int]) -> Tree | None:
    """The tree of the leaves that `renumbered` holds, under their new numbers; None if it has none."""
    if not isinstance(tree, Node):
        return renumbered.get(tree)
    children = [kept for child in tree.children if (kept := restrict(child, renumbered)) is not None]
    if len(children) < 2:
        return children[0] if children else None
    return join(children, tree.theta)


def link(similarity: Array) -> Node:
    """Build a binary tree by average linkage: repeatedly join the two groups of largest mean similarity.

    Each node's θ is that mean. Ties go to the lowest columns.
    """
    means, dim = similarity.astype(np.float64), len(similarity)
    np.fill_diagonal(means, -np.inf)
    groups: list[Tree] = list(range(dim))
    sizes = [1] * dim
    for _ in range(dim - 1):
        i, j = sorted(divmod(int(means.argmax()), dim))
        groups[i] = root = join([groups[i], groups[j]], float(means[i, j]))
        mixed = (sizes[i] * means[i] + sizes[j] * means[j]) / (sizes[i] + sizes[j])
        # The mean of equal numbers must be that number, to the last bit.
        means[i] = means[:, i] = np.where(means[i] == means[j], means[i], mixed)
        means[j] = means[:, j] = -np.inf
        sizes[i] += sizes[j]
    return root
