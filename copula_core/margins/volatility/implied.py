"""GARCH or GJR with the day before's implied volatility v as a further term (Blair, Poon and Taylor 2001):

    σₜ² = ω + (α + γ·1{eₜ₋₁ < 0})·eₜ₋₁² + β·σₜ₋₁² + κ·vₜ₋₁².

The recursion is linear, so σₜ² is the plain model's plus κ·Σ βⁱ·vₜ₋₁₋ᵢ². Before the window v equals its first
value.
"""

import numpy as np

from copula_core.margins.parts import VARIANCE, Part, Values
from copula_core.margins.volatility.garch import OMEGA_BOUNDS, Garch, garch_scores
from copula_core.numerics.arrays import Array
from copula_core.numerics.jit import kernel

# The name of κ among a fit's parameters.
WEIGHT = "implied"
# The search starts at these (ω, α, β, κ): near the plain model's three peaks, where the implied volatility
# shares the work with the returns, and where it does all of it.
_STARTS = (*((*start, 0.0) for start in Garch.starts), (0.02, 0.05, 0.65, 0.28), (0.05, 0.02, 0.05, 0.88))


def lagged_squares(implied: Array) -> Array:
    """The v² that enters the variance of each of n returns and of the next, (n + 1,)."""
    return np.square(np.concatenate([implied[:1], implied]))


def mean_square(implied: Array) -> float:
    """The unit of v² in the search, which frees a fit from the unit of the series."""
    return float(np.square(implied).mean())


@kernel
def add_implied(weight: float, beta: float, squares: Array, variance: Array) -> None:
    """Add κ·Σ βⁱ·vₜ₋₁₋ᵢ² to the plain model's variances."""
    carried = 0.0
    for t in range(variance.size):
        carried = weight * squares[t] + beta * carried
        variance[t] += carried


@kernel
def _scores(x: Array, backcast: float, shocks: Array, table: Array) -> None:
    variance, by_beta, by_weight = table[VARIANCE], table[-2], table[-1]
    garch_scores(x[:-1], backcast, shocks, table[:-1])
    add_implied(x[-1], x[-2], by_weight, variance)
    for t in range(shocks.size):
        by_beta[t + 1] = variance[t]


class WithImplied(Part):
    """Takes the place of a plain volatility in the search. Its last coordinate is κ for a v² of mean 1.

    The derivative of σₜ² by κ is vₜ₋₁² at any parameters. So the search writes that row of the table once,
    and the kernel reads the series from it and needs no further argument.
    """

    scores = staticmethod(_scores)

    def __init__(self, plain: Garch) -> None:
        self._plain = plain
        self.names = (*plain.names, WEIGHT)
        self.bounds = (*plain.bounds, (0.0, OMEGA_BOUNDS[1]))
        self.constraints = tuple(((*normal, 0.0), floor) for normal, floor in plain.constraints)
        gamma = (0.0,) * ("gamma" in plain.names)
        self.starts = tuple((omega, alpha, *gamma, beta, weight) for omega, alpha, beta, weight in _STARTS)

    def to_params(self, x: Values, scale: float) -> Values:
        return (*self._plain.to_params(x[:-1], scale), x[-1] * scale**2)

    def to_search(self, params: Values, scale: float) -> Values:
        return (*self._plain.to_search(params[:-1], scale), params[-1] / scale**2)
