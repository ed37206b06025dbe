"""The asymmetric logistic family, of which Gumbel's is the symmetric case."""

from typing import Self

import numpy as np

from copula_core.extremes.jets import Jet, norm
from copula_core.extremes.pair import ExtremeValuePair, theta_parameter, weight_parameter
from copula_core.numerics.arrays import LOWEST_U, Array


class AsymmetricLogistic(ExtremeValuePair):
    """The asymmetric logistic extreme-value copula of two columns (Tawn 1988).

    Its dependence function is A(w) = (1 − p₁)w + (1 − p₂)(1 − w) + ((p₁w)^θ + (p₂(1 − w))^θ)^(1/θ). It is
    Gumbel's copula where both weights are 1. It has all the methods of `Copula`.

    Parameters
    ----------
    theta : float
        The strength of dependence, from 1 (independence) to 200.
    p1, p2 : float
        The weight of each column in the dependent part, from 0 to 1.

    Examples
    --------
    The upper tail dependence is p₁ + p₂ − (p₁^θ + p₂^θ)^(1/θ).

    >>> import copula_core as cc
    >>> lower, upper = cc.extremes.AsymmetricLogistic(2.0, 0.6, 0.8).tail_dependence()
    >>> round(float(upper[0, 1]), 6)
    0.4
    """

    family = "asymmetric-logistic"
    parameters = (theta_parameter(1.0, 1.3, 2.0, 4.0), weight_parameter("p1"), weight_parameter("p2"))

    def __init__(self, theta: float, p1: float, p2: float) -> None:
        super().__init__(theta, p1, p2)
        self.theta, self.p1, self.p2 = self._values

    def _stable_tail(self, *columns: Jet) -> Jet:
        x, y = columns
        return (1.0 - self.p1) * x + (1.0 - self.p2) * y + norm(self.theta, [self.p1 * x, self.p2 * y])

    def _overlap(self, x: Array, y: Array) -> Array:
        return logistic_overlap(self.theta, self.p1 * x, self.p2 * y)

    def _log_derivatives(self, log_x: Array, log_y: Array) -> tuple[Array, Array]:
        theta, above = self.theta, self.theta - 1.0
        log_p1, log_p2 = np.log(np.maximum([self.p1, self.p2], LOWEST_U))
        log_norm = np.logaddexp(theta * (log_p1 + log_x), theta * (log_p2 + log_y)) / theta
        in_x = np.log(self.p1) + above * (log_p1 + log_x - log_norm)
        in_y = np.log(self.p2) + above * (log_p2 + log_y - log_norm)
        return np.logaddexp(np.log1p(-self.p1), in_x), np.log(above) + in_x + in_y - log_norm

    def _swapped(self) -> Self:
        return type(self)(self.theta, self.p2, self.p1)


def logistic_overlap(theta: float, x: Array, y: Array) -> Array:
    """x + y − (x^θ + y^θ)^(1/θ), accurate to the last digits however near θ is to 1, or x/y to 0."""
    high = np.maximum(np.maximum(x, y), LOWEST_U)
    ratio = np.maximum(np.minimum(x, y) / high, LOWEST_U)
    # The log of the norm divided by the sum is written as two terms that vanish at θ = 1 and have the same
    # sign, so nothing cancels.
    shrinkage = np.log1p(ratio * np.expm1((theta - 1.0) * np.log(ratio)) / (1.0 + ratio))
    return -(x + y) * np.expm1((shrinkage - (theta - 1.0) * np.log1p(ratio)) / theta)
