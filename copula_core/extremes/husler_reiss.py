"""The Hüsler–Reiss family: the limit of maxima of ever more correlated normal pairs."""

import numpy as np
from scipy import special

from copula_core.extremes.jets import Jet
from copula_core.extremes.pair import ExtremeValuePair, theta_parameter
from copula_core.numerics.arrays import Array

# The term 1/θ uses at least this θ, to avoid dividing by 0. Φ(−1/θ) underflows there, which is independence
# to the last digit.
SMALLEST_THETA = 1e-2


class HuslerReiss(ExtremeValuePair):
    """The Hüsler–Reiss (1989) extreme-value copula of two columns.

    Its dependence function is A(w) = w·ξ(w) + (1 − w)·ξ(1 − w), where ξ(w) = Φ(1/θ + (θ/2) ln(w/(1 − w))). It
    has all the methods of `Copula`.

    Parameters
    ----------
    theta : float
        The strength of dependence, from 0 (independence) to 200.

    Examples
    --------
    The upper tail dependence is 2Φ(−1/θ).

    >>> import copula_core as cc
    >>> lower, upper = cc.extremes.HuslerReiss(1.0).tail_dependence()
    >>> round(float(upper[0, 1]), 4)
    0.3173
    """

    family = "husler-reiss"
    parameters = (theta_parameter(0.0, 0.5, 1.0, 2.0, 5.0, 20.0),)

    def __init__(self, theta: float) -> None:
        super().__init__(theta)
        (self.theta,) = self._values
        self._centre = 1.0 / max(self.theta, SMALLEST_THETA)

    def _stable_tail(self, *columns: Jet) -> Jet:
        x, y = columns
        shift = 0.5 * self.theta * (x.log() - y.log())
        return x * (self._centre + shift).normal_cdf() + y * (self._centre - shift).normal_cdf()

    def _overlap(self, x: Array, y: Array) -> Array:
        shift = 0.5 * self.theta * (np.log(x) - np.log(y))
        return x * special.ndtr(-self._centre - shift) + y * special.ndtr(shift - self._centre)

    def _log_derivatives(self, log_x: Array, log_y: Array) -> tuple[Array, Array]:
        z = self._centre + 0.5 * self.theta * (log_x - log_y)
        return special.log_ndtr(z), np.log(self.theta / np.sqrt(8.0 * np.pi)) - 0.5 * z * z - log_y
