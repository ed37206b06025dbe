"""Daily scores that a right forecast minimises on average. The arguments broadcast."""

import numpy as np

from copula_core.numerics.arrays import Array
from copula_core.numerics.levels import tail_probability


def fz0_loss(pnl: Array, var: Array, es: Array, level: float, gross: Array | float = 1.0) -> Array:
    """−1{y < v}(v − y)/(αe) + v/e + ln(−e) − 1, for VaR and ES together (Patton, Ziegel and Chen 2019).

    y = pnl, v = −var and e = −es, each over the gross exposure. NaN unless `es` and `gross` are positive.
    """
    alpha = tail_probability(level)
    es = _positive(es)
    return (np.maximum(-var - pnl, 0.0) / alpha + var) / es + np.log(es / _positive(gross)) - 1.0


def quantile_loss(pnl: Array, var: Array, level: float, gross: Array | float = 1.0) -> Array:
    """(α − 1{y < v})(y − v), for VaR alone (Koenker and Bassett 1978). NaN unless `gross` is positive."""
    return (tail_probability(level) - (pnl < -var)) * (pnl + var) / _positive(gross)


def _positive(values: Array | float) -> Array:
    return np.where(values > 0.0, values, np.nan)
