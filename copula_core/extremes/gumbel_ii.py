"""The Gumbel II, or mixed, family."""

from copula_core.extremes.jets import Jet, norm
from copula_core.extremes.pair import ExtremeValuePair, weight_called
from copula_core.numerics.arrays import Array


class GumbelII(ExtremeValuePair):
    """A(w) = θw² − θw + 1, 0 ≤ θ ≤ 1 (Tawn 1988). Its upper tail dependence is θ/2, so it is never strong."""

    family = "gumbel-ii"
    parameters = (weight_called("theta"),)

    def __init__(self, theta: float) -> None:
        super().__init__(theta)
        (self.theta,) = self._values

    def _stable_tail(self, *columns: Jet) -> Jet:
        x, y = columns
        return x + y - self.theta * norm(-1.0, columns)

    def _overlap(self, x: Array, y: Array) -> Array:
        return self.theta / (1.0 / x + 1.0 / y)
