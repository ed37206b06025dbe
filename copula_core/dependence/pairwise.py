"""Measures of the dependence of every pair of columns (Nelsen 2006; Bouyé et al. 2000, section 2.2).

Each takes (n, d) data or a copula, and returns a d × d matrix with ones on the diagonal.
"""

from numpy.typing import ArrayLike

from copula_core.copulas.base import Copula
from copula_core.dependence.of_copula import CopulaPairs
from copula_core.dependence.of_data import DataPairs
from copula_core.numerics.arrays import Array


def pairs_of(x: ArrayLike | Copula) -> CopulaPairs | DataPairs:
    return CopulaPairs(x) if isinstance(x, Copula) else DataPairs(x)


def pearson(x: ArrayLike | Copula) -> Array:
    """The linear correlation, (d, d). A copula alone has none: it is given standard normal margins."""
    return pairs_of(x).pearson()


def kendall(x: ArrayLike | Copula) -> Array:
    """Kendall's τ = 4 ∬ C dC − 1, (d, d). For data with ties, tau-b."""
    return pairs_of(x).kendall()


def spearman(x: ArrayLike | Copula) -> Array:
    """Spearman's ρ = 12 ∬ uv dC − 3, (d, d). For data, the correlation of the average ranks."""
    return pairs_of(x).spearman()


def gini(x: ArrayLike | Copula) -> Array:
    """Gini's γ = 2 ∬ (|u + v − 1| − |u − v|) dC, (d, d).

    For data with ranks p and q, Σ (|p + q − n − 1| − |p − q|) / ⌊n²/2⌋.
    """
    return pairs_of(x).gini()


def blomqvist(x: ArrayLike | Copula) -> Array:
    """Blomqvist's β = 4 C(½, ½) − 1, (d, d). For data, rows on a median are left out."""
    return pairs_of(x).blomqvist()


def schweizer_wolff(x: ArrayLike | Copula) -> Array:
    """σ = 12 ∬ |C − uv| du dv, (d, d), which is 0 only under independence (Schweizer and Wolff 1981).

    For data, 12/(n² − 1) ΣᵢΣⱼ |H(xᵢ, yⱼ) − F(xᵢ)G(yⱼ)|, with the empirical distribution functions.
    """
    return pairs_of(x).schweizer_wolff()


def hoeffding(x: ArrayLike | Copula) -> Array:
    """Hoeffding's Φ² = 90 ∬ (C − uv)² du dv, (d, d), which is 0 only under independence.

    For data, ΣᵢΣⱼ (H(xᵢ, yⱼ) − F(xᵢ)G(yⱼ))² over its value under perfect dependence.
    """
    return pairs_of(x).hoeffding()
