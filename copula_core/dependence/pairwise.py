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
    """Compute Pearson's linear correlation of every pair of columns.

    A copula alone has no linear correlation, so it is given standard normal margins.

    Parameters
    ----------
    x : array or DataFrame of shape (n, d), or Copula
        Data with one observation a row, or a copula.

    Returns
    -------
    array of shape (d, d)
        The measure for every pair of columns, with ones on the diagonal.

    Examples
    --------
    >>> import copula_core as cc
    >>> round(float(cc.dependence.pearson(cc.Gaussian(0.6))[0, 1]), 3)
    0.6
    """
    return pairs_of(x).pearson()


def kendall(x: ArrayLike | Copula) -> Array:
    """Compute Kendall's rank correlation τ = 4 ∬ C dC − 1 of every pair of columns.

    For data with ties it is tau-b.

    Parameters
    ----------
    x : array or DataFrame of shape (n, d), or Copula
        Data with one observation a row, or a copula.

    Returns
    -------
    array of shape (d, d)
        The measure for every pair of columns, with ones on the diagonal.

    Examples
    --------
    Of the six pairs of these rows, five are concordant and one is not.

    >>> import copula_core as cc
    >>> round(float(cc.dependence.kendall([[1, 1], [2, 3], [3, 2], [4, 4]])[0, 1]), 3)
    0.667
    """
    return pairs_of(x).kendall()


def spearman(x: ArrayLike | Copula) -> Array:
    """Compute Spearman's rank correlation ρ = 12 ∬ uv dC − 3 of every pair of columns.

    For data it is the linear correlation of the ranks, and ties get their average rank.

    Parameters
    ----------
    x : array or DataFrame of shape (n, d), or Copula
        Data with one observation a row, or a copula.

    Returns
    -------
    array of shape (d, d)
        The measure for every pair of columns, with ones on the diagonal.

    Examples
    --------
    >>> import copula_core as cc
    >>> round(float(cc.dependence.spearman([[1, 1], [2, 3], [3, 2], [4, 4]])[0, 1]), 3)
    0.8
    """
    return pairs_of(x).spearman()


def gini(x: ArrayLike | Copula) -> Array:
    """Compute Gini's rank association γ = 2 ∬ (|u + v − 1| − |u − v|) dC of every pair of columns.

    For data with ranks p and q it is Σ (|p + q − n − 1| − |p − q|) / ⌊n²/2⌋ (Nelsen 2006).

    Parameters
    ----------
    x : array or DataFrame of shape (n, d), or Copula
        Data with one observation a row, or a copula.

    Returns
    -------
    array of shape (d, d)
        The measure for every pair of columns, with ones on the diagonal.

    Examples
    --------
    >>> import copula_core as cc
    >>> round(float(cc.dependence.gini([[1, 1], [2, 3], [3, 2], [4, 4]])[0, 1]), 3)
    0.5
    """
    return pairs_of(x).gini()


def blomqvist(x: ArrayLike | Copula) -> Array:
    """Compute Blomqvist's medial correlation β = 4 C(½, ½) − 1 of every pair of columns.

    For data, rows that lie on a median are left out.

    Parameters
    ----------
    x : array or DataFrame of shape (n, d), or Copula
        Data with one observation a row, or a copula.

    Returns
    -------
    array of shape (d, d)
        The measure for every pair of columns, with ones on the diagonal.

    Examples
    --------
    A Gaussian copula has β = (2/π) arcsin ρ.

    >>> import copula_core as cc
    >>> round(float(cc.dependence.blomqvist(cc.Gaussian(0.5))[0, 1]), 3)
    0.333
    """
    return pairs_of(x).blomqvist()


def schweizer_wolff(x: ArrayLike | Copula) -> Array:
    """Compute Schweizer and Wolff's (1981) σ = 12 ∬ |C − uv| du dv of every pair of columns.

    It is 0 only under independence. For data it is 12/(n² − 1) ΣᵢΣⱼ |H(xᵢ, yⱼ) − F(xᵢ)G(yⱼ)|, where H, F and
    G are the joint and marginal empirical distribution functions.

    Parameters
    ----------
    x : array or DataFrame of shape (n, d), or Copula
        Data with one observation a row, or a copula.

    Returns
    -------
    array of shape (d, d)
        The measure for every pair of columns, with ones on the diagonal.

    Examples
    --------
    For a Gaussian copula it is the absolute value of Spearman's rho, (6/π) arcsin(ρ/2).

    >>> import copula_core as cc
    >>> round(float(cc.dependence.schweizer_wolff(cc.Gaussian(-0.5))[0, 1]), 3)
    0.483
    """
    return pairs_of(x).schweizer_wolff()


def hoeffding(x: ArrayLike | Copula) -> Array:
    """Compute Hoeffding's Φ² = 90 ∬ (C − uv)² du dv of every pair of columns.

    It is 0 only under independence, and 1 under perfect dependence of either sign (Nelsen 2006). For data it
    is ΣᵢΣⱼ (H(xᵢ, yⱼ) − F(xᵢ)G(yⱼ))², with the empirical distribution functions, divided by its value under
    perfect dependence.

    Parameters
    ----------
    x : array or DataFrame of shape (n, d), or Copula
        Data with one observation a row, or a copula.

    Returns
    -------
    array of shape (d, d)
        The measure for every pair of columns, with ones on the diagonal.

    Examples
    --------
    >>> import copula_core as cc
    >>> copulas = cc.Independence(), cc.Countermonotone()
    >>> [round(float(cc.dependence.hoeffding(copula)[0, 1]), 3) for copula in copulas]
    [0.0, 1.0]
    """
    return pairs_of(x).hoeffding()
