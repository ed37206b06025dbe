"""The Gumbel II, or mixed, family."""

import numpy as np

from copula_core.extremes.jets import Jet, norm
from copula_core.extremes.pair import ExtremeValuePair, weight_parameter
from copula_core.numerics.arrays import Array


class GumbelII(ExtremeValuePair):
    """The Gumbel II, or mixed, extreme-value copula of two columns (Tawn 1988).

    Its dependence function is A(w) = θw² − θw + 1. It has all the methods of `Copula`.

    Parameters
    ----------
    theta : float
        The strength of dependence, from 0 (independence) to 1.

    Examples
    --------
    The upper tail dependence is θ/2, so this family cannot describe strong dependence.

    >>> import copula_core as cc
    >>> lower, upper = cc.extremes.GumbelII(0.8).tail_dependence()
    >>> round(float(upper[0, 1]), 6)
    0.4
    """

    family = "gumbel-ii"
    parameters = (weight_parameter("theta"),)

    def __init__(self, theta: float) -> None:
        super().__init__(theta)
        (self.theta,) = self._values

    def _stable_tail(self, *columns: Jet) -> Jet:
        x, y = columns
        return x + y - self.theta * norm(-1.0, columns)

    def _overlap(self, x: Array, y: Array) -> Array:
        return self.theta / (1.0 / x + 1.0 / y)

    def _log_derivatives(self, log_x: Array, log_y: Array) -> tuple[Array, Array]:
        # With w = x/(x + y), ℓₓ = 1 − θ + θw(2 − w).
        log_sum = np.logaddexp(log_x, log_y)
        shared = np.log(self.theta) + log_x - log_sum
        slope = np.logaddexp(np.log1p(-self.theta), shared + np.log1p(np.exp(log_y - log_sum)))
        return slope, np.log(2.0) + shared + log_y - 2.0 * log_sum
