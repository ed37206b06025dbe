"""Hashes of settings, windows and portfolios, cheap enough to key all of a long history at every run."""

from collections.abc import Mapping
from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np

from copula_core.margins.thin_trading import count_zeros, is_thin
from copula_core.numerics.arrays import Array, IntArray
from copula_core.numerics.hashes import Keys, combine, digest
from copula_core.risk.calendars import Dates, Mask
from copula_core.risk.histories import Histories
from copula_core.risk.market import Market
from copula_core.risk.positions import Book


def revised_digest(revisions: Mapping[str, Any], *settings: Any) -> np.uint64:
    """A hash of the settings and of any revisions of the maths. Without one it is as in the first release."""
    return digest(*settings, revisions) if revisions else digest(*settings)


def marked_if_thin(keys: Keys, thin: Mask) -> Keys:
    """Other keys for the results that rest on a thinly traded window.

    The first release fitted those windows like any other. Raising a version would recompute all history, but
    this recomputes only what was wrong.
    """
    return np.where(thin, combine(keys, digest("thinly traded")), keys)


def as_keys(values: IntArray | Dates) -> Keys:
    return values.astype(np.int64).view(np.uint64)


@dataclass(frozen=True)
class InputHashes:
    """Hashes of the parts of a market and a book on which a result can depend.

    An asset's window is given by the `counts` of its returns and its column, as `Histories` takes them.
    """

    market: Market
    book: Book

    def asset_windows(self, histories: Histories, counts: IntArray, columns: IntArray) -> Keys:
        """A hash of each window, with whatever it borrows."""
        starts, stops = histories.bounds(counts, columns)
        own = self._return_sums[stops] - self._return_sums[starts]
        borrowed = histories.borrowed(counts, columns)
        if not borrowed.any():
            return own
        lent = np.zeros(len(self.market.assets), np.uint64)
        for column in np.unique(np.broadcast_to(columns, borrowed.shape)[borrowed > 0]).tolist():
            series = histories.stand_ins[column]
            cells = combine(_hash_cells(series.dates, series.returns), as_keys(series.since))
            lent[column] = combine(digest(series.proxy, series.correlation), cells.sum(keepdims=True))[0]
        return np.where(borrowed > 0, combine(own, lent[columns], as_keys(borrowed)), own)

    def with_implied(self, keys: Keys, histories: Histories, counts: IntArray, columns: IntArray) -> Keys:
        """The `keys` of windows, extended to the implied volatility in each where the asset has one."""
        if not self.market.implied:
            return keys
        starts, stops = histories.bounds(counts, columns)
        implied = self._implied_sums[stops] - self._implied_sums[starts]
        return np.where(self.market.has_implied[columns], combine(keys, implied), keys)

    def thinly_traded(self, histories: Histories, counts: IntArray, columns: IntArray) -> Mask:
        """Whether the asset's own returns in each window are thinly traded."""
        starts, stops = histories.bounds(counts, columns)
        return is_thin(self._zeros[stops] - self._zeros[starts], stops - starts)

    def share_their_days(self, histories: Histories, rows: IntArray, columns: IntArray) -> Mask:
        """Whether on each of `rows` these assets all have a return, and windows of the same days, (rows,)."""
        if not self.market.has_gaps:
            return np.ones(len(rows), bool)
        cells = np.ix_(rows, columns)
        starts, stops = histories.bounds(self.market.counts[cells], columns)
        days = self._day_sums[stops] - self._day_sums[starts]
        is_own = histories.borrowed(self.market.counts[cells], columns) == 0
        return np.asarray(
            ((days == days[:, :1]) & is_own & ~np.isnan(self.market.returns[cells])).all(axis=1)
        )

    def joint_windows(self, histories: Histories, rows: IntArray, columns: IntArray) -> Keys:
        """A hash of the window of assets that share their days, on each of `rows`, (rows,)."""
        own = self.market.own
        starts, stops = histories.bounds(self.market.counts[rows, columns[0]], columns[0])
        days = own.rows[starts.min() : stops.max()]
        cells = _hash_cells(self.market.dates[days, None], self.market.returns[np.ix_(days, columns)])
        sums = _running_sums(hash_rows(cells))
        return sums[stops - starts.min()] - sums[starts - starts.min()]

    def last_prices(self, rows: IntArray, columns: IntArray) -> Keys:
        """A hash of the dates of some assets' newest prices as of each of `rows`, (rows,)."""
        return hash_rows(as_keys(self.market.dates[self.market.last_priced[np.ix_(rows, columns)]]))

    def prices(self, rows: IntArray, columns: IntArray) -> Keys:
        """A hash of some assets' carried prices on each of `rows`, (rows,)."""
        return hash_rows(_hash_cells(self.market.dates[rows, None], self.market.carried(rows)[:, columns]))

    def portfolios(self, listed: Mask) -> Keys:
        """A hash of what each portfolio holds among the `listed` assets. Its name does not count."""
        if (found := self._portfolios.get(listed.tobytes())) is None:
            found = np.array(
                [digest(one.nominal(listed)[listed], one.in_units) for one in self.book.portfolios]
            )
            self._portfolios[listed.tobytes()] = found
        return found

    @cached_property
    def _portfolios(self) -> dict[bytes, Keys]:
        return {}

    @cached_property
    def _zeros(self) -> IntArray:
        return count_zeros(self.market.own.values)

    @cached_property
    def _return_sums(self) -> Keys:
        own = self.market.own
        return _running_sums(_hash_cells(self.market.dates[own.rows], own.values))

    @cached_property
    def _implied_sums(self) -> Keys:
        own, values = self.market.own, np.zeros(len(self.market.own.rows))
        for column in range(len(self.market.assets)):
            span = slice(own.starts[column], own.starts[column + 1])
            if (implied := self.market.implied_on(column, own.rows[span])) is not None:
                values[span] = np.nan_to_num(implied)
        return _running_sums(_hash_cells(self.market.dates[own.rows], values))

    @cached_property
    def _day_sums(self) -> Keys:
        return _running_sums(combine(as_keys(self.market.dates[self.market.own.rows])))


def _hash_cells(dates: Dates, values: Array) -> Keys:
    """A hash of each value with its date."""
    return combine(as_keys(dates), np.ascontiguousarray(values).view(np.uint64))


def hash_rows(cells: Keys) -> Keys:
    """A hash of each row of `cells`, in which the order of the columns counts."""
    columns = np.arange(cells.shape[1], dtype=np.uint64)
    return combine(columns, cells).sum(axis=1, dtype=np.uint64)


def _running_sums(hashes: Keys) -> Keys:
    """Sums modulo 2⁶⁴. As each term holds its date, `sums[stop] - sums[start]` hashes a window."""
    sums = np.zeros((len(hashes) + 1, *hashes.shape[1:]), dtype=np.uint64)
    np.cumsum(hashes, axis=0, out=sums[1:])
    return sums
