"""The Galambos, or negative logistic, family."""

import numpy as np
from scipy import special

from copula_core.extremes.jets import Jet, norm, ordered
from copula_core.extremes.pair import ExtremeValuePair, theta_parameter
from copula_core.numerics.arrays import Array
from copula_core.numerics.logits import log_minus_log, logits_of_log_minus_log

# A smaller θ is computed as this one, to avoid dividing by 0. The tail dependence is then 1e-301, which is
# independence to the last digit.
SMALLEST_THETA = 1e-3


class Galambos(ExtremeValuePair):
    """The Galambos (1975), or negative logistic, extreme-value copula of two columns.

    Its dependence function is A(w) = 1 − (w^−θ + (1 − w)^−θ)^(−1/θ). It has all the methods of `Copula`.

    Parameters
    ----------
    theta : float
        The strength of dependence, from 0 (independence) to 200.

    Examples
    --------
    The upper tail dependence is 2^(−1/θ).

    >>> import copula_core as cc
    >>> lower, upper = cc.extremes.Galambos(0.5).tail_dependence()
    >>> round(float(upper[0, 1]), 6)
    0.25
    """

    family = "galambos"
    parameters = (theta_parameter(0.0, 0.25, 0.5, 1.0, 2.0, 5.0, 20.0),)

    def __init__(self, theta: float) -> None:
        super().__init__(theta)
        (self.theta,) = self._values
        self._power = max(self.theta, SMALLEST_THETA)

    def _stable_tail(self, *columns: Jet) -> Jet:
        # In this form the slope in the smaller argument keeps its digits under strong dependence.
        low, high = ordered(*columns)
        return high - low * (((low / high) ** self._power).log1p() / -self._power).expm1()

    def _overlap(self, x: Array, y: Array) -> Array:
        return norm(-self._power, [Jet(x), Jet(y)]).value

    def _log_derivatives(self, log_x: Array, log_y: Array) -> tuple[Array, Array]:
        # With w = y^θ/(x^θ + y^θ), ℓₓ = 1 − w^(1 + 1/θ).
        logit_w, power = self._power * (log_y - log_x), 1.0 + 1.0 / self._power
        slope = special.log_expit(-logits_of_log_minus_log(np.log(power) + log_minus_log(logit_w)))
        mixed = power * special.log_expit(logit_w) + special.log_expit(-logit_w) - log_y
        return slope, np.log1p(self._power) + mixed
