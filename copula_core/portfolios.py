"""What is held, and what holding it earned."""

from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

from copula_core.numerics.arrays import Array, IntArray


@dataclass(frozen=True)
class Holdings:
    """Amounts (portfolios, d): money in each asset or, where `in_units`, numbers of units."""

    amounts: Array
    in_units: NDArray[np.bool_]

    def exposures(self, prices: Array) -> Array:
        """Money in each asset, (portfolios, d), at the prices (d,)."""
        return np.where(self.in_units[:, None], self.amounts * prices, self.amounts)

    def take(self, portfolios: IntArray | slice) -> "Holdings":
        return Holdings(self.amounts[portfolios], self.in_units[portfolios])


def random_weights(count: int, dim: int, rng: np.random.Generator) -> Array:
    """Long-only weights, uniform on the simplex, (count, dim). More of them leave the first unchanged."""
    spacings = rng.standard_exponential((count, dim))
    return spacings / spacings.sum(axis=1, keepdims=True)


def realised(holdings: Holdings, prices: Array, rows: IntArray, horizon: int) -> tuple[Array, Array]:
    """P&L = Σ exposure·(p[t + horizon]/p[t] − 1) and Σ|exposure| from each of `rows`, each (portfolios, n).

    The P&L is NaN where the horizon ends after the last price.
    """
    now, known = prices[rows], rows + horizon < len(prices)
    later = np.where(known[:, None], prices[np.where(known, rows + horizon, 0)], np.nan)
    growth = (later - now) / now
    pnl, gross = np.empty((2, len(holdings.amounts), len(rows)))
    for index, (amounts, in_units) in enumerate(zip(holdings.amounts, holdings.in_units, strict=True)):
        exposures = amounts * (now if in_units else np.ones_like(now))
        pnl[index], gross[index] = (exposures * growth).sum(axis=1), np.abs(exposures).sum(axis=1)
    return pnl, gross
