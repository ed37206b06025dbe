"""Choosing a tree: join the most dependent columns, treat them as one, and repeat."""

import math
from collections.abc import Callable
from itertools import combinations

import numpy as np

from copula_core.archimedean.conditional import rosenblatt
from copula_core.archimedean.estimate import fit_flat
from copula_core.archimedean.generator import Generator
from copula_core.archimedean.nesting import flat_nesting
from copula_core.hac.stages import pseudo_variable
from copula_core.hac.tree import Node, Tree, join, link
from copula_core.numerics.arrays import Array, clip_unit

# The level is low because a tree needs many tests, and each false rejection adds a needless node.
GOF_LEVEL = 0.01
# Without an epsilon, θ count as near-equal within this many standard errors of the strongest pair's tau.
NEAR_EQUAL_ERRORS = 3.0

# Whether a group's columns make one node, given their pairs' θ and the θ of their flat copula.
GroupTest = Callable[[Generator, Array, list[float], float], bool]


def by_tau(generator: Generator, u: Array, taus: Array, epsilon: float) -> Node:
    """Join the two groups with the largest mean Kendall's tau. In a HAC all those pairs share one tau."""
    return link(taus)


def by_theta(generator: Generator, u: Array, taus: Array, epsilon: float) -> Node:
    """Join the two variables whose copula has the largest likelihood estimate of θ."""
    return _agglomerate(generator, u, None)


def by_subsets(generator: Generator, u: Array, taus: Array, epsilon: float) -> Node:
    """Join a pair as `by_theta` does, then add variables while every pair's θ is near the whole group's."""

    def near_equal(generator: Generator, columns: Array, pairs: list[float], theta: float) -> bool:
        if epsilon:
            return max(abs(pair - theta) for pair in pairs) < epsilon
        tau = generator.tau(theta)
        # The standard error of tau is 2/(3√n) at independence, and falls about as 1 − τ².
        error = 2.0 / 3.0 * (1.0 - tau**2) / math.sqrt(len(columns))
        return max(abs(generator.tau(pair) - tau) for pair in pairs) < NEAR_EQUAL_ERRORS * error

    return _agglomerate(generator, u, near_equal)


def by_goodness_of_fit(generator: Generator, u: Array, taus: Array, epsilon: float) -> Node:
    """Join a pair as `by_theta` does, then add variables while a test accepts the group's flat copula."""
    return _agglomerate(generator, u, _fits_flat)


CRITERIA = {"tau": by_tau, "theta": by_theta, "subsets": by_subsets, "gof": by_goodness_of_fit}


def _fits_flat(generator: Generator, columns: Array, pairs: list[float], theta: float) -> bool:
    """Test whether the group follows its flat copula.

    If it does, the normal scores of its Rosenblatt transform are independent, so n Σ r² over their
    correlations is about χ². Unequal dependence within the group shows up in those correlations.
    """
    from scipy.special import chdtri, ndtri

    rows, count = columns.shape
    scores = ndtri(clip_unit(rosenblatt(flat_nesting(generator, theta, count), columns)))
    products = np.einsum("ni,nj->ij", scores, scores)
    scale = np.sqrt(np.maximum(products.diagonal(), 1e-300))
    correlations = (products / np.outer(scale, scale))[np.triu_indices(count, 1)]
    return bool(rows * (correlations**2).sum() < chdtri(len(pairs), GOF_LEVEL))


def _agglomerate(generator: Generator, u: Array, forms_one_node: GroupTest | None) -> Node:
    bounds = generator.independence, generator.strongest
    # A group and its pseudo-variable are both keyed by the group's lowest leaf.
    groups: dict[int, Tree] = {column: column for column in range(u.shape[1])}
    values = dict(enumerate(u.T))

    def columns_of(members: list[int]) -> Array:
        return np.column_stack([values[member] for member in members])

    def fit(*members: int) -> float:
        return fit_flat(generator, columns_of(list(members)), bounds)[0]

    thetas = {frozenset(pair): fit(*pair) for pair in combinations(groups, 2)}
    while True:
        strongest = max(thetas, key=thetas.__getitem__)
        members, theta = sorted(strongest), thetas[strongest]
        while forms_one_node and (others := [other for other in groups if other not in members]):
            nearest = max(others, key=lambda other: sum(thetas[frozenset((other, m))] for m in members))
            larger = [*members, nearest]
            pairs, shared = [thetas[frozenset(pair)] for pair in combinations(larger, 2)], fit(*larger)
            if not forms_one_node(generator, columns_of(larger), pairs, shared):
                break
            members, theta = larger, shared

        node, key = join([groups.pop(member) for member in members], theta), min(members)
        if not groups:
            return node
        values[key] = pseudo_variable(generator, theta, columns_of(members))
        thetas = {pair: value for pair, value in thetas.items() if pair.isdisjoint(members)}
        thetas |= {frozenset((key, other)): fit(key, other) for other in groups}
        groups[key] = node
