"""Hashes of settings, windows and portfolios, cheap enough to key all of a long history at every run."""

import hashlib
import json
from dataclasses import asdict, dataclass
from functools import cached_property
from typing import Any

import numpy as np
from numpy.typing import NDArray

from copula_core.margins.thin_trading import count_zeros, is_thin
from copula_core.numerics.arrays import Array, IntArray
from copula_core.risk.market import Dates, Market, columns_of, window_bounds
from copula_core.risk.positions import Book
from tasks.block import Keys


def digest(*settings: Any) -> np.uint64:
    """A hash of plain values and dataclasses."""
    text = json.dumps(settings, sort_keys=True, default=_plain)
    return np.uint64(int.from_bytes(hashlib.blake2b(text.encode(), digest_size=8).digest(), "little"))


def _plain(value: Any) -> Any:
    return value.tolist() if isinstance(value, np.ndarray | np.generic) else asdict(value)


def combine(first: Keys | np.uint64, *others: Keys | np.uint64) -> Keys:
    """A hash of hashes, in their order, element by element."""
    state = _scramble(np.atleast_1d(first))
    for other in others:
        state = _scramble(state ^ other)
    return state


def _scramble(x: Keys) -> Keys:
    """The SplitMix64 step (Steele, Lea and Flood 2014): a bijection in which every bit moves every other."""
    x = x + np.uint64(0x9E3779B97F4A7C15)
    x = (x ^ (x >> np.uint64(30))) * np.uint64(0xBF58476D1CE4E5B9)
    x = (x ^ (x >> np.uint64(27))) * np.uint64(0x94D049BB133111EB)
    return x ^ (x >> np.uint64(31))


@dataclass(frozen=True)
class InputHashes:
    """Hashes of the parts of a market and a book on which a result can depend."""

    market: Market
    book: Book

    def asset_windows(self, rows: IntArray, length: int, asset: int | None = None) -> Keys:
        """A hash of each asset's window up to each of `rows`, (rows, d); or of one asset's, (rows, 1)."""
        starts, stops = window_bounds(rows, length)
        sums = self._sums[0][:, columns_of(asset)]
        return sums[stops] - sums[starts]

    def joint_windows(self, rows: IntArray, length: int) -> Keys:
        """A hash of the window of all assets together that ends at each of `rows`, (rows,)."""
        starts, stops = window_bounds(rows, length)
        return self._sums[1][stops] - self._sums[1][starts]

    def thinly_traded(self, rows: IntArray, length: int, asset: int | None = None) -> NDArray[np.bool_]:
        """Whether each window that `asset_windows` hashes is thinly traded."""
        starts, stops = window_bounds(rows, length)
        zeros = self._zeros[:, columns_of(asset)]
        return is_thin(zeros[stops] - zeros[starts], (stops - starts)[:, None])

    def prices(self, rows: IntArray) -> Keys:
        """A hash of all prices on each of `rows`, (rows,)."""
        return _hash_rows(_hash_cells(self.market.dates[rows], self.market.prices[rows]))

    @cached_property
    def portfolios(self) -> Keys:
        """A hash of what each portfolio holds. Its name does not count."""
        pairs = zip(self.book.amounts, self.book.in_units, strict=True)
        return np.array([digest(amounts, in_units) for amounts, in_units in pairs])

    @cached_property
    def _zeros(self) -> IntArray:
        return count_zeros(self.market.returns)

    @cached_property
    def _sums(self) -> tuple[Keys, Keys]:
        """Running sums of the hashes of dated returns: for each asset, and for whole rows."""
        cells = _hash_cells(self.market.dates, self.market.returns)
        return _running_sums(cells), _running_sums(_hash_rows(cells))


def _hash_cells(dates: Dates, values: Array) -> Keys:
    """A hash of each value (n, d) with its date."""
    days = dates.astype(np.int64).view(np.uint64)[:, None]
    return combine(days, np.ascontiguousarray(values).view(np.uint64))


def _hash_rows(cells: Keys) -> Keys:
    """A hash of each row of `cells`, in which the order of the columns counts."""
    columns = np.arange(cells.shape[1], dtype=np.uint64)
    return combine(columns, cells).sum(axis=1, dtype=np.uint64)


def _running_sums(hashes: Keys) -> Keys:
    """Sums modulo 2⁶⁴. As each term holds its date, `sums[stop] - sums[start]` hashes a window."""
    sums = np.zeros((len(hashes) + 1, *hashes.shape[1:]), dtype=np.uint64)
    np.cumsum(hashes, axis=0, out=sums[1:])
    return sums
