"""The probability that every column is high at once."""

import warnings
from functools import partial

import numpy as np
from numpy.typing import ArrayLike

from copula_core.archimedean.nested import NestedArchimedean
from copula_core.archimedean.nesting import Nesting
from copula_core.copulas.base import Copula, checked_copula
from copula_core.copulas.elliptical import Elliptical
from copula_core.copulas.elliptical_cdf import SMALLEST_SHARE
from copula_core.copulas.mixture import Mixture
from copula_core.extremes.asymmetric_logistic import logistic_overlap
from copula_core.extremes.copula import pair_survival
from copula_core.extremes.elliptical_tail import elliptical_corner
from copula_core.extremes.frailty_tail import gumbel_survival
from copula_core.numerics.arrays import Array, clip_unit, unit_rows

# A copula with no formula for its joint tail works with 1 − p, which keeps under three digits of a smaller p.
SMALLEST_COMPLEMENT = 1e-13


def joint_survival(copula: Copula, u: ArrayLike) -> Array:
    """Compute the probability that every column exceeds its level, P(U₁ > u₁, …, U_d > u_d).

    Small results keep their leading digits, which plain inclusion–exclusion would lose to cancellation.

    Parameters
    ----------
    copula : Copula
        Any copula.
    u : array of shape (n, dim) or (dim,)
        The levels, from 0 to 1. A level of 0 puts no condition on its column.

    Returns
    -------
    array of shape (n,), or a number for one point
        The probabilities.

    Examples
    --------
    For a pair it is 1 − 2u + C(u, u), and this Gumbel copula has C(u, u) = u^√2.

    >>> import copula_core as cc
    >>> round(float(cc.extremes.joint_survival(cc.Gumbel(2.0), [0.99, 0.99])), 5)
    0.00589
    """
    values = exceedance_probability(copula, 1.0 - unit_rows(u, checked_copula(copula).dim))
    return values[0] if np.ndim(u) == 1 else values


def exceedance_probability(copula: Copula, q: Array) -> Array:
    """P(U > 1 − q) for each row. It takes q itself, which 1 − u would round away below 1e-16."""
    if isinstance(copula, Mixture):
        parts = zip(copula.weights, copula.copulas, strict=True)
        found = np.sum([weight * exceedance_probability(part, q) for weight, part in parts if weight], axis=0)
    elif isinstance(copula, Elliptical):
        found = np.array([_elliptical(copula, point) for point in q])
    elif (nesting := gumbel_nesting(copula)) is None:
        found = copula._reflected_cdf(clip_unit(q))
        if type(copula)._reflected_cdf is Copula._reflected_cdf:
            _warn_of_rounding(q, found)
    elif copula.dim == 2:
        found = pair_survival(partial(logistic_overlap, nesting.thetas[0]), q)
    else:
        found = gumbel_survival(nesting, q)
    # The Fréchet bounds make it exact where at most one column is restricted.
    upper = q.min(axis=1)
    return np.where((q < 1.0).sum(axis=1) < 2, upper, np.clip(found, 0.0, upper))


def _elliptical(copula: Elliptical, q: Array) -> float:
    columns = np.flatnonzero(q < 1.0)
    if len(columns) <= 3:
        # The cdf has a formula in up to three columns, which is used unless cancellation has spoilt it.
        found = float(copula.cdf(q))
        if found >= SMALLEST_SHARE * q.min():
            return found
    return elliptical_corner(q[columns], copula.corr[np.ix_(columns, columns)], copula._eta)


def _warn_of_rounding(q: Array, found: Array) -> None:
    """Warn if the smallest q, or another column's probability given it, is too small to be accurate."""
    narrowest, others = q.min(axis=1), (q < 1.0).sum(axis=1) - 1
    doubtful = (narrowest < SMALLEST_COMPLEMENT) | (found < narrowest * SMALLEST_COMPLEMENT**others)
    if (doubtful & (others > 0) & (narrowest > 0.0)).any():
        warnings.warn("So far out, this copula's joint probability has few right digits.", RuntimeWarning, 3)


def gumbel_nesting(copula: Copula) -> Nesting | None:
    """The tree of a max-stable Archimedean copula, flat or nested. Only Gumbel's generator makes one."""
    if isinstance(copula, NestedArchimedean) and copula._nesting.generator.max_stable:
        return copula._nesting
    return None
