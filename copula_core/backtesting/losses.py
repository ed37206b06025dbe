"""Loss functions: daily scores that a correct forecast minimises on average. The arguments broadcast."""

import numpy as np
from numpy.typing import ArrayLike

from copula_core.labels import paired
from copula_core.numerics.arrays import Array, as_floats
from copula_core.numerics.levels import tail_probability


def fz0_loss(pnl: ArrayLike, var: ArrayLike, es: ArrayLike, level: float, gross: ArrayLike = 1.0) -> Array:
    """Score forecasts of VaR and ES together, day by day. The true VaR and ES have the lowest mean score.

    The score is −1{y < v}(v − y)/(αe) + v/e + ln(−e) − 1 (Patton, Ziegel and Chen 2019), where α = 1 − level,
    and y = pnl, v = −var and e = −es are each divided by the gross exposure. pandas objects are paired by
    their labels, and the result is in the order of the first of them.

    Parameters
    ----------
    pnl : float or array
        The realised profit, negative for a loss.
    var, es : float or array
        The forecasts, positive for losses.
    level : float
        Their confidence level, such as 0.99.
    gross : float or array, default 1.0
        The sum of the absolute exposures, which makes the score independent of the portfolio's size.

    Returns
    -------
    array
        The scores, in the shape to which the arguments broadcast. A score is NaN unless `es` and `gross` are
        positive.

    Examples
    --------
    A day within the VaR scores 0.8 + ln 1 − 1. A loss of 0.1 beyond it adds 0.1/0.01.

    >>> import copula_core as cc
    >>> cc.fz0_loss([0.0, -0.9], var=0.8, es=1.0, level=0.99).round(6).tolist()
    [-0.2, 9.8]
    """
    alpha = tail_probability(level)
    pnl, var, es, gross = map(as_floats, paired({"pnl": pnl, "var": var, "es": es, "gross": gross}))
    # ES is never below VaR. If it always is, the two are swapped or are quantiles of the signed P&L.
    if np.any(es < var) and not np.any(es >= var):
        raise ValueError("es is below var on every day. Give var and then es, both positive for losses.")
    es = _positive(es)
    return (np.maximum(-var - pnl, 0.0) / alpha + var) / es + np.log(es / _positive(gross)) - 1.0


def quantile_loss(pnl: Array, var: Array, level: float, gross: Array | float = 1.0) -> Array:
    """(α − 1{y < v})(y − v), for VaR alone (Koenker and Bassett 1978). NaN unless `gross` is positive."""
    return (tail_probability(level) - (pnl < -var)) * (pnl + var) / _positive(gross)


def _positive(values: Array | float) -> Array:
    return np.where(values > 0.0, values, np.nan)
