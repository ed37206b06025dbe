"""Draws of a nested Archimedean copula by frailties (Marshall and Olkin 1988; McNeil 2008).

Each node draws a frailty V given its parent's, and each of its leaves is ψ(E/V) with E exponential.
"""

import numpy as np

from copula_core.archimedean.conditional import inverse_rosenblatt
from copula_core.archimedean.density import psi_of_each
from copula_core.archimedean.nesting import Nesting
from copula_core.numerics.arrays import Array


def uniforms_needed(nesting: Nesting) -> int:
    """Two for each node, then one for each leaf: the frailties move every column, so they come first."""
    return 2 * len(nesting.thetas) + len(nesting.owners)


def draw(nesting: Nesting, uniforms: Array, rng: np.random.Generator) -> Array:
    """n draws, shape (n, d), from `uniforms` of shape (uniforms_needed, n), strictly inside (0, 1)."""
    generator, dim = nesting.generator, len(nesting.owners)
    if nesting.thetas[0] < generator.independence:
        draws = draw(nesting.with_thetas(2.0 * generator.independence - nesting.thetas), uniforms, rng)
        draws[:, 1] = 1.0 - draws[:, 1]
        return draws

    log_frailties = _log_frailties(nesting, uniforms, rng)
    if log_frailties is None:
        return inverse_rosenblatt(nesting, uniforms[-dim:].T)
    draws = np.empty((uniforms.shape[1], dim), order="F")
    for column, (node, uniform) in enumerate(zip(nesting.owners, uniforms[-dim:], strict=True)):
        if nesting.is_independent(node):
            draws[:, column] = uniform
        else:
            log_t = np.log(-np.log(uniform))
            log_t -= log_frailties[node]
            draws[:, column] = psi_of_each(generator.compiled, nesting.thetas[node], log_t)
    return draws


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
