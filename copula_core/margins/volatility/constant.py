"""A constant variance: σₜ² = ω."""

from copula_core.margins.parts import (
    BY_LAST_SHOCK,
    BY_LAST_VARIANCE,
    VARIANCE,
    VARIANCE_BY_COORDINATE,
    Values,
    Volatility,
)
from copula_core.numerics.arrays import Array
from copula_core.numerics.jit import kernel


@kernel
def _scores(x: Array, backcast: float, shocks: Array, table: Array) -> None:
    for t in range(shocks.size + 1):
        table[VARIANCE, t] = x[0]
        table[BY_LAST_VARIANCE, t] = 0.0
        table[BY_LAST_SHOCK, t] = 0.0
        table[VARIANCE_BY_COORDINATE, t] = 1.0


def _recursion(params: Array, backcast: float, shocks: Array, variance: Array) -> None:
    variance.fill(params[0])


class Constant(Volatility):
    names = ("omega",)
    bounds = ((1e-8, 100.0),)
    starts = ((1.0,),)
    recursion = staticmethod(_recursion)
    scores = staticmethod(_scores)

    def to_params(self, x: Values, scale: float) -> Values:
        return (x[0] * scale**2,)

    def to_search(self, params: Values, scale: float) -> Values:
        return (params[0] / scale**2,)

    def step(self, params: Values, variance: Array, shock: Array) -> Array:
        return variance
