"""Critical values, and how they grow with the strength of dependence."""

from dataclasses import dataclass

import numpy as np

from copula_core.fitting.kendall import kendall_matrix
from copula_core.numerics.arrays import Array

# Critical values have a factor of their own at each of these mean Kendall's taus. Up to WEAK_TAU the factor
# is 1.
STRONG_TAUS = (0.5, 0.7, 0.8, 0.9)
WEAK_TAU = 0.2


@dataclass(frozen=True)
class Thresholds:
    """Each step's critical value, and the factor that multiplies them all at each of STRONG_TAUS.

    Ranks are coarse in the tails, just where the density of many strongly dependent columns is sharp. That
    adds noise to the statistics, which the factors allow for.
    """

    values: tuple[float, ...]
    factors: tuple[float, ...] = (1.0,) * len(STRONG_TAUS)

    def at(self, u: Array) -> tuple[float, ...]:
        """The critical values for a search of these rows."""
        if max(self.factors) == 1.0:
            return self.values
        dim = u.shape[1]
        tau = (np.abs(kendall_matrix(u)).sum() - dim) / (dim * (dim - 1))
        factor = float(np.exp(np.interp(tau, (WEAK_TAU, *STRONG_TAUS), np.log((1.0, *self.factors)))))
        return tuple(value * factor for value in self.values)
