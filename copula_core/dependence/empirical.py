"""The empirical copula, plain and smoothed, and the bounds that hold every copula."""

import numpy as np
from numpy.typing import ArrayLike

from copula_core.copulas.base import cdf_bounds
from copula_core.dependence.counting import share_below
from copula_core.fitting.ranks import pseudo_obs
from copula_core.numerics.arrays import Array, unit_rows

# Kernel weights held at once, which bounds the memory.
VALUES_AT_ONCE = 2**18


def joint_ranks(x: ArrayLike) -> Array:
    """The pseudo-observations of data whose dependence is defined, or a ValueError."""
    u = np.asarray(pseudo_obs(x))
    if u.ndim != 2 or min(u.shape) < 2:
        raise ValueError(f"Dependence needs two or more rows and columns, but got the shape {u.shape}.")
    if (constant := np.flatnonzero(u.min(axis=0) == u.max(axis=0))).size:
        raise ValueError(f"Column {constant[0]} is constant, so it depends on nothing. Drop it.")
    return u


def empirical_copula(x: ArrayLike, u: ArrayLike) -> Array:
    """Cₙ(u) = (1/n) Σᵢ Πⱼ 1{Uᵢⱼ ≤ uⱼ}, where U = pseudo_obs(x) (Deheuvels 1979).

    `x` is (n, d) data. `u` is (m, d), which gives shape (m,), or one point.
    """
    ranks = joint_ranks(x)
    values = share_below(ranks, unit_rows(u, ranks.shape[1]))
    return values[0] if np.ndim(u) == 1 else values


def smoothed_copula(x: ArrayLike, u: ArrayLike, bandwidth: float | None = None) -> Array:
    """(1/n) Σᵢ Πⱼ K((uⱼ − Uᵢⱼ)/h), where K is the cdf of Epanechnikov's kernel. Shapes as `empirical_copula`.

    Mass that would leave the cube is mirrored back (Gijbels and Mielniczuk 1990), which keeps the margins
    uniform. The bandwidth h is n^(−1/3) by default.
    """
    ranks = joint_ranks(x)
    points = unit_rows(u, ranks.shape[1])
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
    """max(Σuⱼ − d + 1, 0) and min uⱼ, between which every copula lies, for `u` (m, d) or one point."""
    lower, upper = cdf_bounds(unit_rows(u))
    return (lower[0], upper[0]) if np.ndim(u) == 1 else (lower, upper)
