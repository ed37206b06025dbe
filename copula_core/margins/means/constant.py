"""A constant mean: rₜ = μ + eₜ."""

from math import inf

from copula_core.margins.parts import SHOCK, SHOCK_BY_COORDINATE, Mean, Values
from copula_core.numerics.arrays import Array
from copula_core.numerics.jit import kernel


@kernel
def _scores(x: Array, ar_order: int, returns: Array, table: Array) -> None:
    mu = x[0]
    for t in range(returns.size):
        table[SHOCK, t] = returns[t] - mu
        table[SHOCK_BY_COORDINATE, t] = -1.0


class ConstantMean(Mean):
    names = ("mu",)
    bounds = ((-inf, inf),)
    starts = ((0.0,),)
    scores = staticmethod(_scores)

    def to_params(self, x: Values, scale: float) -> Values:
        return (x[0] * scale,)

    def to_search(self, params: Values, scale: float) -> Values:
        return (params[0] / scale,)

    def filter(self, params: Values, returns: Array) -> tuple[Array, float]:
        return returns - params[0], params[0]

    def extend(self, params: Values, returns: Array, future_shocks: Array) -> Array:
        return params[0] + future_shocks
