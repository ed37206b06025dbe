"""Sandwich covariances of copula estimates.

An estimate solves Σᵢ ψ(uᵢ; θ) = 0. Its covariance is A⁻¹BA⁻ᵀ, where A = Σᵢ ∂ψᵢ/∂θ and B = Σᵢ ψᵢψᵢ′.
"""

from collections.abc import Callable
from functools import partial
from typing import Any

import numpy as np
from numpy.typing import NDArray

from copula_core.copulas.base import Copula
from copula_core.fitting.kendall import kendall_influence
from copula_core.fitting.ranks import are_ranks
from copula_core.fitting.spearman import spearman_influence
from copula_core.numerics.arrays import Array
from copula_core.numerics.differences import OUTER_STEP, jacobian, nearby_points

Scores = Callable[[Any, Array], Array]

# A parameter this close to a bound, relative to its size, has stopped there.
AT_BOUND = 1e-7


def _own_scores(copula: Copula, u: Array) -> Array:
    return copula._scores(u)


def likelihood_covariance(
    copula: Copula, u: Array, ranked: bool | None, scores: Scores = _own_scores
) -> Array:
    """The covariance of a fit that makes `scores` sum to 0.

    `ranked` says whether `u` holds ranks, whose error is then included. If None, that is detected from `u`.
    """
    return copula_covariance(copula, *_score_equations(copula, u, ranked, scores))


def inversion_covariance(copula: Copula, u: Array, ranked: bool | None, method: str) -> Array:
    """The covariance of "itau" or "irho". A parameter that leaves tau alone comes from the likelihood."""
    pairs = np.triu_indices(copula.dim, 1)
    slopes = jacobian_in_params(copula, lambda moved: moved.tau()[pairs])
    not_in_tau = ~slopes.any(axis=0)
    if method == "irho":
        slopes = jacobian_in_params(copula, lambda moved: moved.rho()[pairs])
    influence = spearman_influence(u) if method == "irho" else kendall_influence(u)
    terms, slope = influence @ slopes, -len(u) * slopes.T @ slopes
    if not_in_tau.any():
        scores, hessian = _score_equations(copula, u, ranked, _own_scores)
        terms[:, not_in_tau], slope[not_in_tau] = scores[:, not_in_tau], hessian[not_in_tau]
    return copula_covariance(copula, terms, slope)


def jacobian_in_params(copula: Copula, function: Callable[[Copula], Array]) -> Array:
    """The derivatives of a function of the copula in its free parameters, along a new last axis."""
    free = copula._free(copula.params)
    return jacobian(lambda x: function(copula._with_free(x)), free, *copula._free_bounds(), OUTER_STEP)


def rank_term(function: Callable[[Array], Array], u: Array) -> Array:
    """Correct the terms ψ = `function`(u) for each row's effect on the other rows' ranks, shape (n, k).

    Row i adds Σⱼ (1/n) Σₗ 1{uₗⱼ ≥ uᵢⱼ} ∂ψ(uₗ)/∂uⱼ (Genest, Ghoudi and Rivest 1995).
    """
    shares = []
    for j in range(u.shape[1]):
        below, above, width = nearby_points(u, j, OUTER_STEP)
        order = np.argsort(-u[:, j], kind="stable")
        slopes = (function(above) - function(below)) / width[:, None]
        at_or_above = np.searchsorted(-u[order, j], -u[:, j], side="right")
        shares.append(np.cumsum(slopes[order], axis=0)[at_or_above - 1] / len(u))
    return np.sum(shares, axis=0)


def copula_covariance(copula: Copula, terms: Array, slope: Array) -> Array:
    """The covariance of `copula.params`, from the terms ψ (n, k) and the slope A (k, k).

    The copula's free parameters come first among the k; the rest, if any, are the margins'.
    """
    count = copula.n_params
    free = copula._free(copula.params)
    stuck = at_bound(free, *copula._free_bounds())
    moving = slope.diagonal() != 0.0
    moving[:count] &= ~stuck
    influence = np.zeros_like(terms)
    try:
        influence[:, moving] = np.linalg.solve(slope[np.ix_(moving, moving)], terms[:, moving].T).T
    except np.linalg.LinAlgError:
        moving[:] = False
    influence = influence[:, :count] - influence[:, :count].mean(axis=0)
    if count < len(copula.params):
        influence = influence @ np.array([copula._complete(free + e) - copula.params for e in np.eye(count)])
    covariance = influence.T @ influence
    undefined = covariance.diagonal() == 0.0
    covariance[undefined, :] = covariance[:, undefined] = np.nan
    return covariance


def at_bound(x: Array, lower: Array, upper: Array) -> NDArray[np.bool_]:
    """Which of `x` lie on a bound."""
    return np.minimum(x - lower, upper - x) <= AT_BOUND * np.maximum(np.abs(x), 1.0)


def _score_equations(copula: Copula, u: Array, ranked: bool | None, scores: Scores) -> tuple[Array, Array]:
    terms = scores(copula, u)
    if ranked or (ranked is None and are_ranks(u)):
        terms = terms + rank_term(partial(scores, copula), u)
    return terms, jacobian_in_params(copula, lambda moved: scores(moved, u).sum(axis=0))
