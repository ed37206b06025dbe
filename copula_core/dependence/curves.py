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
    """λ(u) of every pair of (n, d) data or of a copula: shape (len(u), d, d), or (d, d) for one u.

    The lower curve is P(U₁ ≤ u | U₂ ≤ u) = C(u, u)/u, and the upper is P(U₁ > u | U₂ > u) (Coles, Currie and
    Tawn 1999). Their limits at 0 and at 1 are the tail dependence coefficients. Data give NaN where they have
    no row beyond u.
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
    """K(w) = P(C(U) ≤ w) of (n, d) data or of a copula, in the shape of `w` (Genest and Rivest 1993).

    For data it is the share of rows with Cₙ(Uᵢ) ≤ w. A flat Archimedean copula has a formula; any other is
    simulated, to about 0.003.
    """
    levels = np.asarray(w, dtype=np.float64)
    if not ((levels >= 0.0) & (levels <= 1.0)).all():
        raise ValueError("Kendall's distribution takes w from 0 to 1.")
    if isinstance(x, Copula):
        return Evaluator(x).kendall(levels)
    u = joint_ranks(x)
    return share_at_most(share_below(u, u), levels)
