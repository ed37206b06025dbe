"""Dependence as a curve: in the tails, and by Kendall's distribution."""

from typing import Literal

import numpy as np
from numpy.typing import ArrayLike

from copula_core.copulas.base import Copula
from copula_core.dependence.counting import share_below
from copula_core.dependence.empirical import joint_ranks
from copula_core.dependence.evaluation import Evaluator, share_at_most
from copula_core.dependence.pairwise import pairs_of
from copula_core.numerics.arrays import Array


def tail_curve(x: ArrayLike | Copula, u: ArrayLike, tail: Literal["lower", "upper"] = "lower") -> Array:
    """Compute the chance that one column is extreme given that another is, as a function of the threshold.

    The lower curve is P(U₁ ≤ u | U₂ ≤ u) = C(u, u)/u, and the upper is P(U₁ > u | U₂ > u) (Coles, Currie and
    Tawn 1999). Their limits at 0 and at 1 are the tail dependence coefficients.

    Parameters
    ----------
    x : array or DataFrame of shape (n, d), or Copula
        Data with one observation a row, or a copula.
    u : float or array of shape (m,)
        The thresholds, strictly between 0 and 1.
    tail : {"lower", "upper"}, default "lower"
        Which curve to compute.

    Returns
    -------
    array of shape (m, d, d), or (d, d) for one threshold
        The curve of every pair of columns. Data give NaN where they have no row beyond u.

    Examples
    --------
    This Clayton copula has C(u, u)/u = 1/(2 − u), which tends to ½.

    >>> import copula_core as cc
    >>> cc.dependence.tail_curve(cc.Clayton(1.0), [0.5, 0.1, 0.001])[:, 0, 1].round(3).tolist()
    [0.667, 0.526, 0.5]
    """
    levels = np.asarray(u, dtype=np.float64)
    if tail not in ("lower", "upper"):
        raise ValueError(f'The tail is "lower" or "upper", but got {tail!r}.')
    if not ((levels > 0.0) & (levels < 1.0)).all():
        raise ValueError("A tail curve takes u strictly between 0 and 1, such as 0.05 for the lower tail.")
    pairs = pairs_of(x)
    curve = [pairs.tail(level, tail == "upper") for level in levels.ravel().tolist()]
    return np.reshape(curve, (*levels.shape, pairs.dim, pairs.dim))


def kendall_distribution(x: ArrayLike | Copula, w: ArrayLike) -> Array:
    """Compute Kendall's distribution function K(w) = P(C(U) ≤ w) (Genest and Rivest 1993).

    For data it is the share of rows with Cₙ(Uᵢ) ≤ w, where Cₙ is the empirical copula. A flat Archimedean
    copula has a formula. Any other copula is simulated, to an error of about 0.003.

    Parameters
    ----------
    x : array or DataFrame of shape (n, d), or Copula
        Data with one observation a row, or a copula.
    w : float or array
        The levels, from 0 to 1.

    Returns
    -------
    array
        K(w), in the shape of `w`.

    Examples
    --------
    A Gumbel copula has K(w) = w − w ln(w)/θ.

    >>> import copula_core as cc
    >>> cc.dependence.kendall_distribution(cc.Gumbel(2.0), [0.1, 0.5]).round(3).tolist()
    [0.215, 0.673]
    """
    levels = np.asarray(w, dtype=np.float64)
    if not ((levels >= 0.0) & (levels <= 1.0)).all():
        raise ValueError("Kendall's distribution takes w from 0 to 1.")
    if isinstance(x, Copula):
        return Evaluator(x).kendall(levels)
    u = joint_ranks(x)
    return share_at_most(share_below(u, u), levels)
