"""How an implied volatility v moves along a simulated path. With x = ln v less its mean over the window,

    xₜ = persistence·xₜ₋₁ + reaction·zₜ,

where zₜ is the asset's own innovation. So v returns to its usual level, and for a stock index it rises on the
paths that lose. Held still, it would leave those paths too calm.
"""

from dataclasses import dataclass
from typing import Self

import numpy as np

from copula_core.margins.volatility.egarch import MAX_SIMULATED_NEWS
from copula_core.numerics.arrays import Array


@dataclass(frozen=True)
class ImpliedDynamics:
    """`level` is the mean of ln v over the window."""

    level: float
    persistence: float
    reaction: float

    @classmethod
    def of(cls, implied: Array, residuals: Array) -> Self:
        """The least-squares estimate from a window. It takes microseconds, so it is not stored."""
        logs = np.log(implied)
        x = logs - logs.mean()
        regressors = np.array([x[:-1], _news(residuals[1:])])
        # A series that never moves makes the equations singular, and then gets zeros.
        persistence, reaction = np.linalg.lstsq(regressors @ regressors.T, regressors @ x[1:], rcond=1e-12)[0]
        return cls(float(logs.mean()), min(max(float(persistence), 0.0), 1.0), float(reaction))

    def step(self, log_implied: Array, innovations: Array) -> Array:
        """The next ln v of each path."""
        return self.level + self.persistence * (log_implied - self.level) + self.reaction * _news(innovations)


def _news(innovations: Array) -> Array:
    """Innovations are capped as in EGARCH, since exp(z) has no mean under a t distribution."""
    return np.clip(innovations, -MAX_SIMULATED_NEWS, MAX_SIMULATED_NEWS)
