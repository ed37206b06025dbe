"""Paths of a Markov process that is given by its copulas and margins."""

from collections.abc import Callable
from numbers import Real
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from copula_core.checks import checked_count
from copula_core.copulas.base import Copula
from copula_core.joint.univariate import Univariate
from copula_core.markov.transition import Transition
from copula_core.numerics.arrays import Array, Seed, clip_unit


def paths(
    copula: Copula | Callable[[float, float], Copula],
    margin: Any,
    times: ArrayLike,
    n: int,
    rng: Seed = None,
    start: float | None = None,
) -> Array:
    """Simulate paths of a Markov process that is given by its copulas and margins.

    X_t = F_t⁻¹(U_t), where U_t is drawn from ∂₁C_{s,t}(U_s, ·) and s is the time before t (Darsow, Nguyen and
    Olsen 1992).

    Parameters
    ----------
    copula : Copula or callable
        The copula of two columns that joins every step, or a function of (s, t) that returns one.
    margin : SciPy distribution or callable
        The distribution of X at all times, or a function of t that returns one. The function may return a
        number where X_t is certain.
    times : array of shape (m,)
        The times, in rising order.
    n : int
        The number of independent paths.
    rng : int or numpy.random.Generator, optional
        A seed or a generator.
    start : float, optional
        The value of X at the first time. By default it is drawn from the first margin.

    Returns
    -------
    array of shape (n, m)
        One path a row.

    Examples
    --------
    A Brownian motion has Cov(W_s, W_t) = min(s, t).

    >>> import numpy as np
    >>> from scipy import stats
    >>> import copula_core as cc
    >>> def margin(t):
    ...     return stats.norm(scale=t**0.5)
    >>> w = cc.markov.paths(cc.markov.brownian_copula, margin, [1.0, 2.0], 100_000, rng=0)
    >>> np.cov(w.T).round(1).tolist()
    [[1.0, 1.0], [1.0, 2.0]]
    """
    grid = np.asarray(times, dtype=np.float64)
    if grid.ndim != 1 or not grid.size or not np.isfinite(grid).all() or (np.diff(grid) <= 0.0).any():
        raise ValueError("The times must be a list of finite numbers that rise, such as [0.5, 1.0].")
    checked_count(n, "The number of paths")
    generator, instants = np.random.default_rng(rng), grid.tolist()
    u, x = clip_unit(generator.random(n)), np.empty((len(grid), n))
    varies = callable(margin) and not hasattr(margin, "cdf")
    for step, t in enumerate(instants):
        distribution = margin(t) if varies else margin
        if step:
            transition = Transition(copula(instants[step - 1], t) if callable(copula) else copula)
            u = transition.quantile(u, generator.random(n))
        elif start is not None:
            u = _starting_ranks(distribution, start, u)
        with np.errstate(invalid="ignore"):
            x[step] = distribution if isinstance(distribution, Real) else Univariate(distribution).quantile(u)
        if np.isnan(x[step]).any():
            raise ValueError(
                f"The margin at the time {t:g} has invalid parameters, such as a scale of 0. Where the "
                "process is certain, give that number as its margin."
            )
    if start is not None:
        x[0] = start
    return x.T


def _starting_ranks(distribution: Any, start: float, uniforms: Array) -> Array:
    """Draw U given F⁻¹(U) = `start`. That is one value, or any within the jump if `start` is an atom."""
    if isinstance(distribution, Real):
        below, at = 0.0, float(distribution == start)
    else:
        margin, point = Univariate(distribution), np.asarray(start, dtype=np.float64)
        at = float(margin.cdf(point))
        below = float(margin.cdf_below(point)) if margin.discrete else at
        if not margin.discrete and 0.0 < at < 1.0:
            return np.full_like(uniforms, at)
    if not below < at:
        raise ValueError(
            f"The first margin gives the start {start} no probability. Choose a value inside it."
        )
    return clip_unit(below + (at - below) * uniforms)
