"""A mean of zero: rₜ = eₜ."""

from copula_core.margins.parts import SHOCK, Mean, Values
from copula_core.numerics.arrays import Array
from copula_core.numerics.jit import kernel


@kernel
def _scores(x: Array, ar_order: int, returns: Array, table: Array) -> None:
    for t in range(returns.size):
        table[SHOCK, t] = returns[t]


class ZeroMean(Mean):
    scores = staticmethod(_scores)

    def filter(self, params: Values, returns: Array) -> tuple[Array, float]:
        return returns.copy(), 0.0

    def extend(self, params: Values, returns: Array, future_shocks: Array) -> Array:
        return future_shocks
