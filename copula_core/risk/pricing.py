"""What can be held on a market, on which days, and what each such item is worth."""

from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from copula_core.numerics.arrays import Array, IntArray
from copula_core.risk.calendars import Mask
from copula_core.risk.catalogue import Catalogue
from copula_core.risk.currencies import Conversion
from copula_core.risk.instruments.base import Instrument
from copula_core.risk.market import Market
from copula_core.risk.moves import Closes
from copula_core.risk.revaluation import unit_exposures

# Instruments are valued for this many days at once, and only if one of those days holds them.
DAYS_AT_A_TIME = 256


@dataclass(frozen=True)
class Pricing:
    """The k items of its `catalogue`, over the history of a market."""

    market: Market
    conversion: Conversion | None = None
    instruments: Sequence[Instrument] = ()

    @cached_property
    def catalogue(self) -> Catalogue:
        return Catalogue.of(self.market, self.conversion, self.instruments)

    @property
    def names(self) -> tuple[str, ...]:
        return self.catalogue.names

    def series_of(self, items: Mask) -> Mask:
        """The series on which the worth of some items ever depends, (..., d) for (..., k)."""
        return self.catalogue.series_of(items)

    def resting_on(self, series: Mask) -> Mask:
        """The items whose worth depends on any of some series, (k,) for (d,)."""
        return self.catalogue.resting_on(series)

    @cached_property
    def first_rows(self) -> IntArray:
        """The first row on which each item can be valued, (k,)."""
        first = listed = self.market.first_priced
        if self.conversion is not None:
            by_currency = ((self.conversion.powers != 0) * listed).max(axis=1)
            first = np.append(np.maximum(listed, by_currency[self.conversion.of_series]), by_currency)
        return np.append(first, (self.catalogue.depends * listed).max(axis=1, initial=0))

    @cached_property
    def expired_rows(self) -> IntArray:
        """The first row that lies after each item's expiry, (k,), or the number of rows if none does."""
        dates = self.market.dates
        ends = [
            len(dates) if one.expiry is None else np.searchsorted(dates, one.expiry, "right")
            for one in self.instruments
        ]
        return np.append(np.full(self.catalogue.first_instrument, len(dates)), np.array(ends, np.int64))

    def unit_values(self, rows: IntArray, held: Mask | None = None) -> Array:
        """The money in one unit of each item on each of `rows`, (rows, k). It is 0 until the item is listed.

        An instrument may also have 0 on the rows on which it is not `held`, (rows, k).
        """
        prices, conversion = self.market.carried(rows), self.conversion
        if conversion is not None:
            rates = [scale * conversion.product(c, prices.T) for c, scale in enumerate(conversion.scales)]
            cash = np.column_stack(rates)
            prices = np.hstack([prices * cash[:, conversion.of_series], cash])
        if self.instruments:
            held = np.ones((len(rows), len(self.names)), bool) if held is None else held
            prices = np.hstack([prices, self._instrument_values(rows, held)])
        return np.nan_to_num(prices)

    def _instrument_values(self, rows: IntArray, held: Mask) -> Array:
        first, found = self.catalogue.first_instrument, np.zeros((len(rows), len(self.instruments)))
        blocks, within = np.divmod(rows, DAYS_AT_A_TIME)
        for block in np.unique(blocks).tolist():
            days, values = np.flatnonzero(blocks == block), self._valued_blocks.setdefault(block, {})
            items = (first + np.flatnonzero(held[days, first:].any(axis=0))).tolist()
            if lacking := [item for item in items if item not in values]:
                span = np.arange(len(self.market.dates))[block * DAYS_AT_A_TIME :][:DAYS_AT_A_TIME]
                wanted = np.isin(np.arange(len(self.names)), lacking)
                new = unit_exposures(self.catalogue, Closes.of(self.market, span), wanted)
                values.update(zip(lacking, new[:, lacking].T, strict=True))
            for item in items:
                found[days, item - first] = values[item][within[days]]
        return found * (rows[:, None] >= self.first_rows[first:])

    @cached_property
    def _valued_blocks(self) -> dict[int, dict[int, Array]]:
        """By block of days and item, the values found so far. A parent and its children ask for the same."""
        return {}
