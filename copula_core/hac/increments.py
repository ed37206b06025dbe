"""A tree's θ as increments over each parent's. The nesting condition then says that none is negative."""

import numpy as np

from copula_core.archimedean.nesting import Nesting
from copula_core.numerics.arrays import Array


def increments(nesting: Nesting) -> Array:
    """Return each θ minus its parent's. For the root, subtract the θ of independence."""
    return nesting.thetas - np.append(nesting.thetas, nesting.generator.independence)[nesting.parents]


def from_increments(nesting: Nesting, steps: Array) -> Array:
    """The θ that the tree has with these increments."""
    thetas = steps.copy()
    for node, parent in enumerate(nesting.parents):
        thetas[node] += thetas[parent] if node else nesting.generator.independence
    return thetas


def increment_scores(nesting: Nesting, thetas: Array, u: Array, log_density: Array, step: float) -> Array:
    """The derivative of each row's `log_density` at `thetas` in each increment, shape (nodes, n).

    Forward differences raise a node with all below it, so they never break the nesting, even at a tie.
    """
    scores = np.empty((len(nesting.thetas), len(u)))
    for node, size in enumerate(step * (1.0 + thetas)):
        raised = nesting.with_thetas(thetas + size * nesting.descendants[node])
        scores[node] = (raised.log_density(u) - log_density) / size
    return scores


def theta_scores(nesting: Nesting, u: Array) -> Array:
    """The derivative of each row's log density in each θ, shape (n, nodes), to second order in the step."""
    log_density = nesting.log_density(u)
    near, far = (increment_scores(nesting, nesting.thetas, u, log_density, step) for step in (2e-6, 4e-6))
    in_increments = 2.0 * near - far
    scores = in_increments.copy()
    np.subtract.at(scores, nesting.parents[1:], in_increments[1:])
    return scores.T
