"""The empirical copula, plain and smoothed, and the bounds that hold every copula."""

import numpy as np
from numpy.typing import ArrayLike

from copula_core.copulas.base import cdf_bounds
from copula_core.dependence.counting import share_below
from copula_core.fitting.ranks import pseudo_obs
from copula_core.labels import columns_like
from copula_core.numerics.arrays import Array, unit_rows

# At most this many kernel weights are held at once, which bounds the memory.
VALUES_AT_ONCE = 2**18


def joint_ranks(x: ArrayLike) -> Array:
    """Return the pseudo-observations of `x`. Raise ValueError if its dependence is undefined."""
    u = np.asarray(pseudo_obs(x))
    if u.ndim != 2 or min(u.shape) < 2:
        raise ValueError(f"Dependence needs two or more rows and columns, but got the shape {u.shape}.")
    if (constant := np.flatnonzero(u.min(axis=0) == u.max(axis=0))).size:
        raise ValueError(f"Column {constant[0]} is constant, so it depends on nothing. Drop it.")
    return u


def empirical_copula(x: ArrayLike, u: ArrayLike) -> Array:
    """Compute the share of the data's rows whose ranks lie at or below each point.

    This is Cₙ(u) = (1/n) Σᵢ Πⱼ 1{Uᵢⱼ ≤ uⱼ}, where U = pseudo_obs(x) (Deheuvels 1979).

    Parameters
    ----------
    x : array or DataFrame of shape (n, d)
        The data, one observation a row. Only their ranks matter.
    u : array of shape (m, d) or (d,)
        Points in the unit cube.

    Returns
    -------
    array of shape (m,), or a number for one point
        The empirical copula at each point.

    Examples
    --------
    Two of these four rows are in the lower half of both columns.

    >>> import copula_core as cc
    >>> x = [[1.0, 20.0], [2.0, 10.0], [3.0, 40.0], [4.0, 30.0]]
    >>> float(cc.dependence.empirical_copula(x, [0.5, 0.5]))
    0.5
    """
    ranks = joint_ranks(x)
    values = share_below(ranks, unit_rows(columns_like(u, x), ranks.shape[1]))
    return values[0] if np.ndim(u) == 1 else values


def smoothed_copula(x: ArrayLike, u: ArrayLike, bandwidth: float | None = None) -> Array:
    """Compute the empirical copula smoothed by a kernel.

    This is (1/n) Σᵢ Πⱼ K((uⱼ − Uᵢⱼ)/h), where K is the cdf of Epanechnikov's kernel and U = pseudo_obs(x).
    Mass that would leave the unit cube is mirrored back (Gijbels and Mielniczuk 1990), which keeps the
    margins uniform.

    Parameters
    ----------
    x : array or DataFrame of shape (n, d)
        The data, one observation a row. Only their ranks matter.
    u : array of shape (m, d) or (d,)
        Points in the unit cube.
    bandwidth : float, optional
        The bandwidth h, above 0 and at most 1. The default is n^(−1/3).

    Returns
    -------
    array of shape (m,), or a number for one point
        The smoothed copula at each point.

    Examples
    --------
    The true value for this Clayton copula is 1/3.

    >>> import copula_core as cc
    >>> x = cc.Clayton(1.0).sample(20_000, rng=0)
    >>> round(float(cc.dependence.smoothed_copula(x, [0.5, 0.5])), 2)
    0.33
    """
    ranks = joint_ranks(x)
    points = unit_rows(columns_like(u, x), ranks.shape[1])
    h = len(ranks) ** (-1 / 3) if bandwidth is None else bandwidth
    if not 0.0 < h <= 1.0:
        raise ValueError(f"The bandwidth must be above 0 and at most 1, but got {bandwidth!r}.")
    values, step = np.empty(len(points)), max(1, VALUES_AT_ONCE // ranks.size)
    for start in range(0, len(points), step):
        at = points[start : start + step, None, :]
        mirrored = _kernel_cdf((at + ranks - 2.0) / h) - _kernel_cdf((-at - ranks) / h)
        values[start : start + step] = (_kernel_cdf((at - ranks) / h) + mirrored).prod(axis=2).mean(axis=1)
    return values[0] if np.ndim(u) == 1 else values


def _kernel_cdf(t: Array) -> Array:
    t = np.clip(t, -1.0, 1.0)
    return 0.5 + t * (0.75 - 0.25 * t * t)


def frechet_bounds(u: ArrayLike) -> tuple[Array, Array]:
    """Compute the Fréchet–Hoeffding bounds, between which every copula lies.

    Parameters
    ----------
    u : array of shape (m, d) or (d,)
        Points in the unit cube.

    Returns
    -------
    lower : array of shape (m,), or a number for one point
        max(Σuⱼ − d + 1, 0).
    upper : array of shape (m,), or a number for one point
        min uⱼ.

    Examples
    --------
    >>> import copula_core as cc
    >>> lower, upper = cc.dependence.frechet_bounds([0.5, 0.75])
    >>> float(lower), float(upper)
    (0.25, 0.5)
    """
    lower, upper = cdf_bounds(unit_rows(u))
    return (lower[0], upper[0]) if np.ndim(u) == 1 else (lower, upper)
