"""The asymmetric logistic family, of which Gumbel's is the symmetric case."""

from typing import Self

import numpy as np

from copula_core.extremes.jets import Jet, norm
from copula_core.extremes.pair import ExtremeValuePair, theta_from, weight_called
from copula_core.numerics.arrays import LOWEST_U, Array


class AsymmetricLogistic(ExtremeValuePair):
    """A(w) = (1 − p₁)w + (1 − p₂)(1 − w) + ((p₁w)^θ + (p₂(1 − w))^θ)^(1/θ) (Tawn 1988).

    θ ≥ 1, and each p is from 0 to 1. It is Gumbel's copula where both are 1.
    """

    family = "asymmetric-logistic"
    parameters = (theta_from(1.0, 1.3, 2.0, 4.0), weight_called("p1"), weight_called("p2"))

    def __init__(self, theta: float, p1: float, p2: float) -> None:
        super().__init__(theta, p1, p2)
        self.theta, self.p1, self.p2 = self._values

    def _stable_tail(self, *columns: Jet) -> Jet:
        x, y = columns
        return (1.0 - self.p1) * x + (1.0 - self.p2) * y + norm(self.theta, [self.p1 * x, self.p2 * y])

    def _overlap(self, x: Array, y: Array) -> Array:
        return logistic_overlap(self.theta, self.p1 * x, self.p2 * y)

    def _swapped(self) -> Self:
        return type(self)(self.theta, self.p2, self.p1)


def logistic_overlap(theta: float, x: Array, y: Array) -> Array:
    """x + y − (x^θ + y^θ)^(1/θ), right to the last digits however near θ is to 1, or x/y to 0."""
    high = np.maximum(np.maximum(x, y), LOWEST_U)
    ratio = np.maximum(np.minimum(x, y) / high, LOWEST_U)
    # The log of the norm over the sum, as two terms that both vanish at θ = 1 and have one sign.
    shrinkage = np.log1p(ratio * np.expm1((theta - 1.0) * np.log(ratio)) / (1.0 + ratio))
    return -(x + y) * np.expm1((shrinkage - (theta - 1.0) * np.log1p(ratio)) / theta)
