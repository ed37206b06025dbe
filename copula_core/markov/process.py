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
    """`n` independent paths at the rising `times`, shape (n, times) (Darsow, Nguyen and Olsen 1992).

    X_t = F_t⁻¹(U_t), where U_t is drawn from ∂₁C_{s,t}(U_s, ·) and s is the time before t. `copula` is one
    for every step, or a function of (s, t). `margin` is one SciPy distribution for all times, or a function
    of t, which may give a number where X_t is certain. `start` fixes X at the first time.
    """
    grid = np.asarray(times, dtype=np.float64)
    if grid.ndim != 1 or not grid.size or not np.isfinite(grid).all() or (np.diff(grid) <= 0.0).any():
        raise ValueError("The times must be a list of finite numbers that rise, such as [0.5, 1.0].")
    checked_count(n, "The number of paths")
    generator, moments = np.random.default_rng(rng), grid.tolist()
    u, x = clip_unit(generator.random(n)), np.empty((len(grid), n))
    varies = callable(margin) and not hasattr(margin, "cdf")
    for step, t in enumerate(moments):
        law = margin(t) if varies else margin
        if step:
            transition = Transition(copula(moments[step - 1], t) if callable(copula) else copula)
            u = transition.quantile(u, generator.random(n))
        elif start is not None:
            u = _starting_ranks(law, start, u)
        with np.errstate(invalid="ignore"):
            x[step] = law if isinstance(law, Real) else Univariate(law).quantile(u)
        if np.isnan(x[step]).any():
            raise ValueError(
                f"The margin at the time {t:g} has invalid parameters, such as a scale of 0. Where the "
                "process is certain, give that number as its margin."
            )
    if start is not None:
        x[0] = start
    return x.T


def _starting_ranks(law: Any, start: float, uniforms: Array) -> Array:
    """Draws of U given F⁻¹(U) = `start`: one rank or, for an atom, any within its jump."""
    if isinstance(law, Real):
        below, at = 0.0, float(law == start)
    else:
        margin, point = Univariate(law), np.asarray(start, dtype=np.float64)
        at = float(margin.cdf(point))
        below = float(margin.cdf_below(point)) if margin.discrete else at
        if not margin.discrete and 0.0 < at < 1.0:
            return np.full_like(uniforms, at)
    if not below < at:
        raise ValueError(
            f"The first margin gives the start {start} no probability. Choose a value inside it."
        )
    return clip_unit(below + (at - below) * uniforms)
