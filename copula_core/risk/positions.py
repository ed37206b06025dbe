"""What each portfolio holds."""

from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

from copula_core.numerics.arrays import Array


@dataclass(frozen=True)
class Book:
    """Several portfolios over the same assets.

    `amounts` is (portfolios, assets): money in each asset or, where a portfolio is `in_units`, numbers of
    units. `entries[i]` names the definition that gave portfolio i. That is the portfolio's own name, except
    that one definition of random portfolios gives many.
    """

    names: tuple[str, ...]
    entries: tuple[str, ...]
    amounts: Array
    in_units: NDArray[np.bool_]

    def is_random(self, portfolio: int) -> bool:
        """Whether the portfolio at this place was drawn at random."""
        return self.names[portfolio] != self.entries[portfolio]

    def exposures(self, prices: Array, portfolios: int | slice | NDArray[np.bool_] = slice(None)) -> Array:
        """The money in each asset.

        It is (portfolios, d) at one day's `prices` (d,), and (days, d) for one portfolio at prices (days, d).
        """
        amounts = self.amounts[portfolios]
        return np.where(self.in_units[portfolios, None], amounts * prices, amounts)


def random_weights(count: int, dim: int, rng: np.random.Generator) -> Array:
    """Long-only weights, uniform on the simplex, (count, dim). A larger count leaves the first unchanged."""
    spacings = rng.standard_exponential((count, dim))
    return spacings / spacings.sum(axis=1, keepdims=True)
