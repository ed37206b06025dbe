"""How closely the P&L of the book that was held explains the P&L that a desk reported."""

import numpy as np

from copula_core.fitting.ranks import pseudo_obs
from copula_core.numerics.arrays import Array


def rank_correlation(first: Array, second: Array) -> float | None:
    """Spearman's correlation of two series, or None if either is constant."""
    if len(first) < 2 or not (np.ptp(first) and np.ptp(second)):
        return None
    return float(np.corrcoef(pseudo_obs(first), pseudo_obs(second))[0, 1])


def ks_distance(first: Array, second: Array) -> float | None:
    """The largest difference between the empirical distribution functions of two series of equal length."""
    if not len(first):
        return None
    points = np.concatenate([first, second])
    counts = [np.searchsorted(np.sort(series), points, side="right") for series in (first, second)]
    return float(np.abs(counts[0] - counts[1]).max() / len(first))
