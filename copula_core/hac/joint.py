"""Maximum likelihood over all of a tree's θ together, and the pruning of nodes by a penalised likelihood."""

import math
from dataclasses import dataclass
from functools import lru_cache

import numpy as np

from copula_core.archimedean.generator import Generator
from copula_core.archimedean.nesting import Nesting
from copula_core.hac.copula import to_nesting
from copula_core.hac.increments import from_increments, increment_scores, increments
from copula_core.hac.tree import Node, merge, merge_close, nodes, with_thetas
from copula_core.numerics.arrays import Array
from copula_core.numerics.ascent import Constraints, ascend

# Balances a forward difference's bias against the rounding of a log density.
DIFFERENCE_STEP = 1e-7
# A smaller increment is set to 0. The search reaches a constraint only to within rounding, and nodes are
# merged only if their θ are exactly equal.
SMALLEST_INCREMENT = 1e-11


@dataclass(frozen=True)
class JointFit:
    """A tree with its maximum-likelihood θ, the log-likelihood there, and whether the search converged."""

    tree: Node
    loglik: float
    converged: bool


def maximise_jointly(generator: Generator, u: Array, start: Node) -> JointFit:
    """Maximise the likelihood from `start`, over the increments of θ, none of which may be negative."""
    nesting, strongest = to_nesting(generator, start), generator.strongest
    # The likelihood of duplicate columns rises for ever, so a node that has reached the bound stays there.
    free = nesting.thetas < strongest
    if not free.any():
        return JointFit(start, float(nesting.log_density(u).sum()), True)

    @lru_cache(maxsize=1)  # The search asks for the slope at the point that it has just evaluated.
    def at(*x: float) -> tuple[Array, Array]:
        steps = np.full(len(free), strongest)
        steps[free] = [step if step > SMALLEST_INCREMENT else 0.0 for step in x]
        thetas = np.minimum(from_increments(nesting, steps), strongest)
        return thetas, nesting.with_thetas(thetas).log_density(u)

    def slope(x: Array) -> tuple[Array, Array]:
        thetas, log_density = at(*x)
        scores = increment_scores(nesting, thetas, u, log_density, DIFFERENCE_STEP)
        # A node at the bound does not move with its ancestors.
        for node in (thetas >= strongest).nonzero()[0]:
            scores[nesting.descendants[:, node]] -= scores[node]
        return scores[free].sum(axis=1), scores[free].T

    first = increments(nesting)[free]
    positive = Constraints.box(np.zeros_like(first), np.full_like(first, np.inf))
    optimum = ascend(lambda x: float(at(*x)[1].sum()), slope, first, positive)
    thetas = at(*optimum.x)[0]
    if (thetas[free] >= strongest).any():
        return maximise_jointly(generator, u, with_thetas(start, thetas))
    return JointFit(with_thetas(start, thetas), optimum.value, optimum.converged)


def prune(generator: Generator, u: Array, fit: JointFit) -> JointFit:
    """Merge nodes into their parents for as long as that lowers −2 log L + (log n + 2 log d) × nodes.

    The log n is the BIC's. The 2 log d pays for the node having been picked as the most promising of many,
    as in Chen and Chen's (2008) extended BIC. Wald statistics say which merge to try; the likelihood decides.
    """
    penalty = math.log(len(u)) + 2.0 * math.log(u.shape[1])

    def cost(fit: JointFit) -> float:
        return penalty * len(nodes(fit.tree)) - 2.0 * fit.loglik

    while len(nodes(fit.tree)) > 1:
        weakest = _weakest_nodes(to_nesting(generator, fit.tree), u, penalty / 2.0)
        for dissolved in (weakest, weakest[:1]) if len(weakest) > 1 else (weakest,):
            simpler = maximise_jointly(generator, u, merge_close(merge(fit.tree, dissolved), 0.0))
            if cost(simpler) < cost(fit):
                fit = simpler
                break
        else:
            break
    return fit


def _weakest_nodes(nesting: Nesting, u: Array, limit: float) -> list[int]:
    """Choose the nodes to merge, starting with the one whose increment has the lowest Wald statistic.

    More are added while their statistics, given the merges so far, stay below `limit`.
    """
    steps = increments(nesting)
    scores = increment_scores(nesting, nesting.thetas, u, nesting.log_density(u), DIFFERENCE_STEP)
    information = np.einsum("in,jn->ij", scores, scores)
    # The ridge keeps it invertible with fewer rows than nodes.
    covariance = np.linalg.inv(information + np.diag(1e-8 * information.diagonal() + 1e-8))
    remaining, chosen = list(range(1, len(steps))), list[int]()
    while remaining:
        statistics = steps[remaining] ** 2 / covariance.diagonal()[remaining]
        if chosen and not statistics.min() < limit:
            break
        chosen.append(node := remaining.pop(int(statistics.argmin())))
        regression = covariance[node] / covariance[node, node]
        steps, covariance = (
            steps - regression * steps[node],
            covariance - np.outer(regression, covariance[node]),
        )
    return chosen
