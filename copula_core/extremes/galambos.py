"""The Galambos, or negative logistic, family."""

from copula_core.extremes.jets import Jet, norm, ordered
from copula_core.extremes.pair import ExtremeValuePair, theta_from
from copula_core.numerics.arrays import Array

# 2^(−1/θ) is 1e-301 here: independence to the last digit, with no division by 0.
SMALLEST_THETA = 1e-3


class Galambos(ExtremeValuePair):
    """A(w) = 1 − (w^−θ + (1 − w)^−θ)^(−1/θ), θ ≥ 0 (Galambos 1975). Its upper tail dependence is 2^(−1/θ)."""

    family = "galambos"
    parameters = (theta_from(0.0, 0.25, 0.5, 1.0, 2.0, 5.0, 20.0),)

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
