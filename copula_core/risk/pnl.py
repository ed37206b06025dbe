"""Profit and loss, as the valuation gives it and the measures take it. A gain is positive."""

from dataclasses import dataclass

import numpy as np

from copula_core.numerics.arrays import Array, as_kernels_take
from copula_core.numerics.jit import kernel

# Scenarios are summed this many at a time, which stay in the processor's cache.
TILE = 512


@dataclass(frozen=True)
class ScenarioPnl:
    """The P&L of several portfolios under n scenarios.

    `per_unit` (d, n) is the P&L of one unit of each position, and `sizes` (portfolios, d) says how many units
    each portfolio has. They are kept apart because their product would not fit in memory for a large book.
    """

    per_unit: Array
    sizes: Array

    def totals(self, portfolios: slice = slice(None)) -> Array:
        """Each portfolio's P&L in each scenario, (portfolios, n)."""
        return ordered_product(self.sizes[portfolios], self.per_unit)

    def by_position(self, portfolio: int) -> Array:
        """One portfolio's P&L by position and scenario, (d, n)."""
        return self.sizes[portfolio, :, None] * self.per_unit

    def diagonal(self) -> Array:
        """The P&L of portfolio i in scenario i alone, (n,), given as many portfolios as scenarios."""
        return ordered_sums(self.sizes * self.per_unit.T)


@dataclass(frozen=True)
class NormalPnl:
    """The P&L of several portfolios where it is normally distributed.

    `means` (d,) holds the expected P&L of one unit of each position, and `covariances` (portfolios, d) its
    covariance with the P&L of each whole portfolio. `sizes` (portfolios, d) says how many units each has.
    """

    means: Array
    covariances: Array
    sizes: Array


def ordered_sums(values: Array) -> Array:
    """The sum of each row, from left to right. NumPy's would round differently beside columns of zeros."""
    return ordered_product(values, np.ones((values.shape[1], 1)))[:, 0]


def ordered_product(left: Array, right: Array) -> Array:
    """`left @ right`, summed in a fixed order. BLAS would round a row differently beside other rows."""
    if left.shape[1] != len(right):
        raise ValueError(f"Expected exposures to {len(right)} assets, but got {left.shape[1]}.")
    product = np.zeros((len(left), right.shape[1]))
    _add_products(as_kernels_take(left), as_kernels_take(right), product)
    return product


@kernel
def _add_products(left: Array, right: Array, product: Array) -> None:
    for start in range(0, right.shape[1], TILE):
        for inner in range(len(right)):
            source = right[inner][start : start + TILE]
            for row in range(len(left)):
                factor = left[row, inner]
                if factor == 0.0:
                    continue
                target = product[row][start : start + TILE]
                for i in range(len(source)):
                    target[i] += factor * source[i]
