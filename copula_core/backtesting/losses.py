"""Daily scores that a right forecast minimises on average. The arguments broadcast."""

import numpy as np
from numpy.typing import ArrayLike

from copula_core.numerics.arrays import Array, as_floats
from copula_core.numerics.levels import tail_probability


def fz0_loss(pnl: ArrayLike, var: ArrayLike, es: ArrayLike, level: float, gross: ArrayLike = 1.0) -> Array:
    """−1{y < v}(v − y)/(αe) + v/e + ln(−e) − 1, for VaR and ES together (Patton, Ziegel and Chen 2019).

    y = pnl, v = −var and e = −es, each over the gross exposure. NaN unless `es` and `gross` are positive.
    """
    alpha = tail_probability(level)
    pnl, var, es, gross = as_floats(pnl), as_floats(var), as_floats(es), as_floats(gross)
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
