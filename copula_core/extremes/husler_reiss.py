"""The Hüsler–Reiss family: the limit of maxima of ever more correlated normal pairs."""

import numpy as np
from scipy import special

from copula_core.extremes.jets import Jet
from copula_core.extremes.pair import ExtremeValuePair, theta_from
from copula_core.numerics.arrays import Array

# Φ(−1/θ) underflows here: independence to the last digit, with no division by 0.
SMALLEST_THETA = 1e-2


class HuslerReiss(ExtremeValuePair):
    """A(w) = w·ξ(w) + (1 − w)·ξ(1 − w), ξ(w) = Φ(1/θ + (θ/2) ln(w/(1 − w))), θ ≥ 0 (Hüsler and Reiss 1989).

    Its upper tail dependence is 2Φ(−1/θ).
    """

    family = "husler-reiss"
    parameters = (theta_from(0.0, 0.5, 1.0, 2.0, 5.0, 20.0),)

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
