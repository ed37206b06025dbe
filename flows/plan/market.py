"""A study's prices on the days that all of its assets share."""

from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from copula_core.numerics.arrays import Array, IntArray
from flows.run import keys
from tasks.block import Dates, Keys, Windows


@dataclass(frozen=True)
class Market:
    """Row i holds a day, its prices and the log returns that led to them, which are the (i + 1)-th."""

    assets: tuple[str, ...]
    dates: Dates
    prices: Array
    returns: Array

    @classmethod
    def of(cls, prices: pa.Table, assets: Sequence[str]) -> "Market":
        """From rows of asset, date and price."""
        columns = pc.index_in(prices["asset"], pa.array(assets, pa.string()))
        prices = prices.filter(columns.is_valid())
        dates, rows = np.unique(prices["date"].to_numpy(), return_inverse=True)
        grid = np.full((len(dates), len(assets)), np.nan)
        grid[rows, columns.drop_null().to_numpy()] = prices["price"].to_numpy()
        shared = np.isfinite(grid).all(axis=1)
        dates, grid = dates[shared].astype("datetime64[D]"), grid[shared]
        return cls(tuple(assets), dates[1:], grid[1:], np.log(grid[1:] / grid[:-1]))

    def take(self, rows: IntArray | slice) -> "Market":
        """Only these days, each with the return that led to it."""
        return Market(self.assets, self.dates[rows], self.prices[rows], self.returns[rows])

    def windows(self, rows: IntArray, length: int, asset: int | None = None) -> Windows:
        """The windows that end at the ascending `rows`, with no return from after the last of them."""
        starts, stops = _bounds(rows, length)
        span = slice(starts[0], stops[-1])
        columns = columns_of(asset)
        returns = np.ascontiguousarray(self.returns[span, columns])
        return Windows(self.assets[columns], self.dates[span], returns, starts - starts[0], stops - starts[0])

    def asset_hashes(self, rows: IntArray, length: int, asset: int | None = None) -> Keys:
        """A hash of each asset's window, (rows, d), or of one's, (rows, 1)."""
        starts, stops = _bounds(rows, length)
        sums = self._sums[0][:, columns_of(asset)]
        return sums[stops] - sums[starts]

    def joint_hashes(self, rows: IntArray, length: int) -> Keys:
        """A hash of all assets' window, (rows,)."""
        starts, stops = _bounds(rows, length)
        return self._sums[1][stops] - self._sums[1][starts]

    def price_hashes(self, rows: IntArray) -> Keys:
        return keys.of_rows(keys.of_cells(self.dates[rows], self.prices[rows]))

    @cached_property
    def _sums(self) -> tuple[Keys, Keys]:
        cells = keys.of_cells(self.dates, self.returns)
        return keys.running_sums(cells), keys.running_sums(keys.of_rows(cells))


def _bounds(rows: IntArray, length: int) -> tuple[IntArray, IntArray]:
    return np.maximum(rows + 1 - length, 0), rows + 1


def columns_of(asset: int | None) -> slice:
    """The column of one asset, or all."""
    return slice(None) if asset is None else slice(asset, asset + 1)
