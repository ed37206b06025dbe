"""Estimating a given tree's θ one node at a time, from the leaves up (Okhrin, Okhrin and Schmid 2013)."""

import math
from collections.abc import Callable
from dataclasses import dataclass
from functools import lru_cache

import numpy as np

from copula_core.archimedean.density import INDISTINCT, add_child, add_expectation, add_leaf
from copula_core.archimedean.estimate import fit_flat, maximise_theta
from copula_core.archimedean.generator import Generator
from copula_core.archimedean.nesting import flat_nesting
from copula_core.hac.tree import Node, Tree, leaves
from copula_core.numerics.arrays import Array, clip_unit


def multistage(generator: Generator, u: Array, structure: Node) -> Node:
    """Fit each node as a flat copula of its children, each child node standing in as a pseudo-variable."""

    def fit(node: Node) -> tuple[Node, Array]:
        fitted = [fit(child) if isinstance(child, Node) else (child, u[:, child]) for child in node.children]
        children = tuple(child for child, _ in fitted)
        columns = np.column_stack([column for _, column in fitted])
        theta, _ = fit_flat(generator, columns, _bounds(generator, children))
        return Node(theta, children), pseudo_variable(generator, theta, columns)

    return fit(structure)[0]


def by_inversion(
    generator: Generator, structure: Node, matrix: Array, invert: Callable[[float], float]
) -> Node:
    """Give each node the θ of the mean rank correlation between its children (Górecki et al. 2016).

    All pairs that meet at a node share its copula. `invert` turns a value of `matrix` into a θ.
    """
    children = tuple(
        by_inversion(generator, child, matrix, invert) if isinstance(child, Node) else child
        for child in structure.children
    )
    lowest, highest = _bounds(generator, children)
    return Node(min(max(invert(_mean_between(matrix, children)), lowest), highest), children)


def pseudo_variable(generator: Generator, theta: float, columns: Array) -> Array:
    """Summarise a node's columns as C(m, …, m), with m each row's largest value (Górecki et al. 2016).

    This is the maximum, transformed to be uniform. Its copula with any column outside the node is that of
    their lowest common ancestor, which is not true of C(u₁, …, uₖ).
    """
    count = columns.shape[1]
    diagonal = np.repeat(columns.max(axis=1)[:, None], count, axis=1)
    return clip_unit(np.exp(flat_nesting(generator, theta, count).log_partial(diagonal, count, 0)))


@dataclass(frozen=True)
class _Subtree:
    """A fitted node, and each row's terms of `archimedean.density` that its parent's likelihood needs."""

    node: Node
    loglik: float
    log_t: Array
    polynomial: Array
    log_slopes: Array


def recursive(generator: Generator, u: Array, structure: Node, taus: Array) -> Node:
    """Fit each node in the likelihood of its whole subtree, holding the θ below. `taus` give the starts."""

    def fit(node: Node) -> _Subtree:
        below = [fit(child) for child in node.children if isinstance(child, Node)]
        columns = [child for child in node.children if not isinstance(child, Node)]
        fitted = iter(below)
        children = tuple([next(fitted).node if isinstance(c, Node) else c for c in node.children])

        @lru_cache(maxsize=3)  # The best θ is one of the last few tried.
        def at(theta: float) -> _Subtree:
            return _join(generator, u, Node(theta, children), columns, below)

        start, bounds = _mean_between(taus, children), _bounds(generator, children)
        return at(maximise_theta(generator, lambda theta: at(theta).loglik, start, len(u), bounds)[0])

    return fit(structure).node


def _join(generator: Generator, u: Array, node: Node, columns: list[int], below: list[_Subtree]) -> _Subtree:
    """Do one step of `density.log_partial`: evaluate the top node from the stored terms of its children."""
    family, rows, theta, degree = generator.compiled, len(u), node.theta, len(columns)
    width = degree + sum(child.polynomial.shape[0] - 1 for child in below) + 1
    log_t, log_slopes = np.full(rows, -math.inf), np.zeros(rows)
    polynomial = np.full((width, rows), -math.inf)
    if theta - generator.independence <= INDISTINCT:
        return _Subtree(node, sum(child.loglik for child in below), log_t, polynomial, log_slopes)

    for column in columns:
        add_leaf(family, theta, u, column, True, log_t, log_slopes)
    polynomial[degree] = 0.0
    for child in below:
        size = child.polynomial.shape[0] - 1
        state = (child.node.theta, child.log_t, child.polynomial, size)
        add_child(family, state, (theta, log_t, polynomial, degree))
        log_slopes += child.log_slopes
        degree += size
    log_density = log_slopes.copy()
    add_expectation(family, theta, log_t, polynomial, degree, log_density)
    return _Subtree(node, float(log_density.sum()), log_t, polynomial, log_slopes)


def _bounds(generator: Generator, children: tuple[Tree, ...]) -> tuple[float, float]:
    """A node's θ may rise to that of its weakest child."""
    thetas = [child.theta for child in children if isinstance(child, Node)]
    return generator.independence, min(thetas, default=generator.strongest)


def _mean_between(matrix: Array, children: tuple[Tree, ...]) -> float:
    """The mean over the pairs of columns that belong to different children."""
    groups = [leaves(child) for child in children]
    columns = np.concatenate(groups)
    labels = np.repeat(np.arange(len(groups)), [len(group) for group in groups])
    return float(matrix[columns[:, None], columns][labels[:, None] != labels].mean())
