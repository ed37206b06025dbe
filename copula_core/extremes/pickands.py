"""Pickands' dependence function A of a pair, computed for a copula or estimated from data."""

import numpy as np
from numpy.typing import ArrayLike

from copula_core.copulas.base import Copula, checked_copula
from copula_core.extremes.tail_fit import FEWEST_EXTREMES
from copula_core.numerics.arrays import LOWEST_U, Array, clip_unit, unit_rows

METHODS = ("cfg", "pickands")
# An estimate is made convex on this grid.
GRID = np.linspace(0.0, 1.0, 201)
# The weights at which A is stored and drawn.
DRAWN_W = np.arange(41) / 40


def dependence_function(copula: Copula, w: ArrayLike) -> Array:
    """Compute Pickands' dependence function of a bivariate extreme-value copula.

    It is A(w) = −ln C(e^−w, e^−(1 − w)), and lies between max(w, 1 − w) for perfect dependence and 1 for
    independence (Pickands 1981).

    Parameters
    ----------
    copula : Copula
        A max-stable copula of two columns.
    w : float or array
        The weights of the first column, from 0 to 1.

    Returns
    -------
    array
        A(w), in the shape of `w`.

    Examples
    --------
    This Gumbel copula has A(w) = √(w² + (1 − w)²).

    >>> import copula_core as cc
    >>> cc.extremes.dependence_function(cc.Gumbel(2.0), [0.0, 0.25, 0.5]).round(4).tolist()
    [1.0, 0.7906, 0.7071]
    """
    if checked_copula(copula).dim != 2:
        raise ValueError(f"A is that of a pair, but the copula has {copula.dim} columns. Take a subcopula().")
    probe = np.array([[0.3, 0.4], [0.8, 0.6]])
    if not np.allclose(copula.cdf(probe**3), copula.cdf(probe) ** 3, rtol=1e-7, atol=0.0):
        raise ValueError(f"{copula!r} is not max-stable, so it has no dependence function.")
    return -np.log(copula.cdf(np.exp(-_weights(w)))).reshape(np.shape(w))[()]


def empirical_dependence_function(
    u: ArrayLike, w: ArrayLike, method: str = "cfg", convex: bool = True
) -> Array:
    """Estimate Pickands' dependence function from a pair's block maxima, without assuming a family.

    With x = −ln u, ξ(w) = min(x₁/w, x₂/(1 − w)) is exponential with the rate A(w). Both estimators are
    corrected to equal 1 at the ends (Genest and Segers 2009).

    Parameters
    ----------
    u : array or DataFrame of shape (n, 2)
        The pseudo-observations of at least 20 block maxima.
    w : float or array
        The weights of the first column, from 0 to 1.
    method : {"cfg", "pickands"}, default "cfg"
        "cfg" takes ln A from the mean of ln ξ (Capéraà, Fougères and Genest 1997). "pickands" takes 1/A from
        the mean of ξ (Pickands 1981).
    convex : bool, default True
        Whether to make the estimate a valid dependence function: the largest convex one below it that lies
        within the bounds.

    Returns
    -------
    array
        The estimate of A(w), in the shape of `w`.

    Examples
    --------
    The true value for this Gumbel copula is √½.

    >>> import copula_core as cc
    >>> u = cc.pseudo_obs(cc.Gumbel(2.0).sample(2000, rng=0))
    >>> round(float(cc.extremes.empirical_dependence_function(u, 0.5)), 1)
    0.7
    """
    if method not in METHODS:
        raise ValueError(f'Unknown method {method!r}. Choose "cfg" or "pickands".')
    x, weights = -np.log(clip_unit(unit_rows(u, 2))), _weights(w)
    if len(x) < FEWEST_EXTREMES:
        raise ValueError(f"Too few blocks: the estimate needs {FEWEST_EXTREMES} maxima, but got {len(x)}.")
    if convex:
        bounded = np.clip(_estimate(x, _weights(GRID), method), np.maximum(GRID, 1.0 - GRID), 1.0)
        corners = _lower_hull(GRID, bounded)
        values = np.interp(weights[:, 0], GRID[corners], bounded[corners])
    else:
        values = _estimate(x, weights, method)
    return values.reshape(np.shape(w))[()]


def _weights(w: ArrayLike) -> Array:
    """The rows (w, 1 − w)."""
    first = np.asarray(w, dtype=np.float64).ravel()
    if not ((first >= 0.0) & (first <= 1.0)).all():
        raise ValueError("A dependence function takes w from 0 to 1.")
    return np.column_stack([first, 1.0 - first])


def _estimate(x: Array, weights: Array, method: str) -> Array:
    scale = np.log if method == "cfg" else np.positive
    means = np.array([scale(np.minimum(*(x / pair).T)).mean() for pair in np.maximum(weights, LOWEST_U)])
    shortfall = weights @ scale(x).mean(axis=0) - means
    return np.exp(shortfall) if method == "cfg" else 1.0 / (1.0 - shortfall)


def _lower_hull(x: Array, y: Array) -> list[int]:
    corners: list[int] = []
    for k in range(len(x)):
        while len(corners) > 1:
            i, j = corners[-2:]
            if (y[j] - y[i]) * (x[k] - x[i]) < (y[k] - y[i]) * (x[j] - x[i]):
                break
            corners.pop()
        corners.append(k)
    return corners
