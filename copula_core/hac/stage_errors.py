"""Sandwich covariances of the estimates that are made one node at a time.

These estimates solve one equation for each node, and not the score equations of the whole likelihood. So
their standard errors differ (Okhrin, Okhrin and Schmid 2013): a multistage root's is about a fifth larger.
"""

from collections.abc import Callable

import numpy as np

from copula_core.archimedean.generator import Generator
from copula_core.archimedean.nesting import flat_nesting
from copula_core.copulas.base import Copula
from copula_core.fitting.sandwich import likelihood_covariance
from copula_core.hac.copula import HAC, to_nesting
from copula_core.hac.stages import pseudo_variable
from copula_core.hac.tree import Node, Tree, leaves, nodes, restrict
from copula_core.numerics.arrays import Array


def stagewise_covariance(copula: HAC, u: Array, method: str, ranked: bool | None) -> Array:
    """The covariance of `copula.params`. `ranked` says whether `u` holds ranks; if None, that is detected."""

    def scores(moved: Copula, points: Array) -> Array:
        assert isinstance(moved, HAC)
        return STAGE_SCORES[method](moved._nesting.generator, moved._root, points)

    return likelihood_covariance(copula, u, ranked, scores=scores)


def _multistage_scores(generator: Generator, root: Node, u: Array) -> Array:
    """Each node's score in the flat copula of its children's pseudo-variables, shape (n, nodes)."""

    def visit(tree: Tree) -> tuple[Array, list[Array]]:
        if not isinstance(tree, Node):
            return u[:, tree], []
        below = [visit(child) for child in tree.children]
        columns = np.column_stack([variable for variable, _ in below])
        own = _score(
            generator, tree, lambda theta: flat_nesting(generator, theta, len(below)).log_density(columns)
        )
        scores = [own, *(score for _, found in below for score in found)]
        return pseudo_variable(generator, tree.theta, columns), scores

    return np.column_stack(visit(root)[1])


def _recursive_scores(generator: Generator, root: Node, u: Array) -> Array:
    """Each node's score in the likelihood of its subtree, shape (n, nodes)."""

    def own(node: Node) -> Array:
        columns = leaves(node)
        subtree, rows = restrict(node, {leaf: place for place, leaf in enumerate(columns)}), u[:, columns]
        assert isinstance(subtree, Node)
        return _score(
            generator,
            node,
            lambda theta: to_nesting(generator, Node(theta, subtree.children)).log_density(rows),
        )

    return np.column_stack([own(node) for node in nodes(root)])


def _score(generator: Generator, node: Node, log_density: Callable[[float], Array]) -> Array:
    """The derivative at the node's θ, to second order, from steps that keep θ in its valid range."""
    step = 2e-6 * (1.0 + node.theta)
    ceiling = min((child.theta for child in node.children if isinstance(child, Node)), default=np.inf)
    if node.theta - 2.0 * step >= generator.independence:
        step = -step
    elif node.theta + 2.0 * step > ceiling:
        return np.zeros_like(log_density(node.theta))
    here, near, far = (log_density(node.theta + k * step) for k in range(3))
    return (4.0 * near - 3.0 * here - far) / (2.0 * step)


STAGE_SCORES = {"multistage": _multistage_scores, "recursive": _recursive_scores}
