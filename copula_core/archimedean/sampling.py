"""Draws of a nested Archimedean copula by frailties (Marshall and Olkin 1988; McNeil 2008).

Each node draws a frailty V given its parent's, and each of its leaves is ψ(E/V) with E exponential.
"""

import numpy as np

from copula_core.archimedean.conditional import inverse_rosenblatt
from copula_core.archimedean.density import psi_of_each
from copula_core.archimedean.generator import Generator
from copula_core.archimedean.nesting import Nesting
from copula_core.numerics.arrays import Array

# While no |log V| is above this, t = E/V is far from overflow and underflow, and needs no logarithm.
PLAIN_LOG_FRAILTY = 600.0


def uniforms_needed(nesting: Nesting) -> int:
    """Count the uniforms in one draw: two for each node, then one for each leaf.

    The frailties affect every column, so they take the first Sobol coordinates, which are the most even.
    """
    return 2 * len(nesting.thetas) + len(nesting.owners)


def draw(nesting: Nesting, uniforms: Array, rng: np.random.Generator) -> Array:
    """Make n draws, shape (n, d), from `uniforms` of shape (uniforms_needed, n), strictly inside (0, 1).

    The draws overwrite the leaves' uniforms. The leaves of an independent node keep theirs as they are.
    """
    generator, dim = nesting.generator, len(nesting.owners)
    if nesting.thetas[0] < generator.independence:
        draws = draw(nesting.with_thetas(2.0 * generator.independence - nesting.thetas), uniforms, rng)
        draws[:, 1] = 1.0 - draws[:, 1]
        return draws

    log_frailties = _log_frailties(nesting, uniforms, rng)
    leaves = uniforms[-dim:]
    if log_frailties is None:
        return inverse_rosenblatt(nesting, leaves.T)
    for node, log_frailty in log_frailties.items():
        own = [leaves[column] for column in np.flatnonzero(nesting.owners == node)]
        _to_draws(generator, nesting.thetas[node], log_frailty, own)
    return leaves.T


def _to_draws(generator: Generator, theta: float, log_frailty: Array, leaves: list[Array]) -> None:
    """Replace each uniform U of a node's leaves by ψ(−ln U/V)."""
    if generator.plain_psi and np.abs(log_frailty).max(initial=0.0) < PLAIN_LOG_FRAILTY:
        scale = -np.exp(-log_frailty)
        for leaf in leaves:
            leaf[:] = generator.plain_psi(np.log(leaf) * scale, theta)
    else:
        for leaf in leaves:
            leaf[:] = psi_of_each(generator.compiled, theta, np.log(-np.log(leaf)) - log_frailty)


def _log_frailties(nesting: Nesting, uniforms: Array, rng: np.random.Generator) -> dict[int, Array] | None:
    """The frailty of each node that is not independence, or None if the family has no sampler for one."""
    generator, thetas = nesting.generator, nesting.thetas
    found: dict[int, Array] = {}
    for node, parent in enumerate(nesting.parents):
        if nesting.is_independent(node):
            continue
        own = uniforms[2 * node : 2 * node + 2]
        if nesting.is_independent(parent):
            log_frailty = generator.log_frailty(thetas[node], own, rng)
        elif thetas[parent] == thetas[node]:
            log_frailty = found[parent]
        else:
            log_frailty = generator.log_nested_frailty(found[parent], thetas[parent], thetas[node], own, rng)
        if log_frailty is None:
            return None
        found[node] = log_frailty
    return found
