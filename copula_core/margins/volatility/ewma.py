"""The exponentially weighted variance of RiskMetrics (1996): σₜ² = λ·σₜ₋₁² + (1 − λ)·eₜ₋₁², with λ fixed."""

from copula_core.margins.parts import BY_LAST_SHOCK, BY_LAST_VARIANCE, VARIANCE, Values, Volatility
from copula_core.numerics.arrays import Array
from copula_core.numerics.jit import kernel

DECAY = 0.94
# Over a run of unchanged prices σ² would decay to nothing. It stops at this share of the backcast.
_FLOOR = 1e-6


@kernel
def _recursion(params: Array, backcast: float, shocks: Array, variance: Array) -> None:
    last = backcast
    variance[0] = last
    for t in range(shocks.size):
        last = max(DECAY * last + (1.0 - DECAY) * shocks[t] ** 2, _FLOOR * backcast)
        variance[t + 1] = last


@kernel
def _scores(x: Array, backcast: float, shocks: Array, table: Array) -> None:
    _recursion(x, backcast, shocks, table[VARIANCE])
    for t in range(shocks.size):
        free = 1.0 if table[VARIANCE, t + 1] > _FLOOR * backcast else 0.0
        table[BY_LAST_VARIANCE, t + 1] = free * DECAY
        table[BY_LAST_SHOCK, t + 1] = free * 2.0 * (1.0 - DECAY) * shocks[t]


class Ewma(Volatility):
    recursion = staticmethod(_recursion)
    scores = staticmethod(_scores)

    def step(self, params: Values, variance: Array, shock: Array) -> Array:
        return DECAY * variance + (1.0 - DECAY) * shock**2
