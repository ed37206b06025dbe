"""What can be held on a market, what each such item is worth, and on which series that depends."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from copula_core.numerics.arrays import Array, IntArray
from copula_core.risk.calendars import Mask
from copula_core.risk.currencies import Conversion
from copula_core.risk.market import Market


@dataclass(frozen=True)
class Pricing:
    """The k items are the market's d series and then, if there is a `conversion`, cash in its currencies."""

    market: Market
    conversion: Conversion | None = None

    @cached_property
    def names(self) -> tuple[str, ...]:
        return (*self.market.assets, *(self.conversion.currencies if self.conversion else ()))

    def series_of(self, items: Mask) -> Mask:
        """The series on which the worth of some items depends, (..., d) for (..., k)."""
        return series_of(items, self.conversion)

    def resting_on(self, series: Mask) -> Mask:
        """The items whose worth depends on any of some series, (k,) for (d,)."""
        if self.conversion is None:
            return series
        by_currency = (self.conversion.powers[:, series] != 0).any(axis=1)
        return np.append(series | by_currency[self.conversion.of_series], by_currency)

    @cached_property
    def first_rows(self) -> IntArray:
        """The first row on which each item can be valued, (k,)."""
        listed = self.market.first_priced
        if self.conversion is None:
            return listed
        by_currency = ((self.conversion.powers != 0) * listed).max(axis=1)
        return np.append(np.maximum(listed, by_currency[self.conversion.of_series]), by_currency)

    def unit_values(self, rows: IntArray) -> Array:
        """What one unit of each item is worth on each of `rows`, (rows, k). It is 0 until it is listed."""
        prices, conversion = self.market.carried(rows), self.conversion
        if conversion is not None:
            rates = [scale * conversion.product(c, prices.T) for c, scale in enumerate(conversion.scales)]
            cash = np.column_stack(rates)
            prices = np.hstack([prices * cash[:, conversion.of_series], cash])
        return np.nan_to_num(prices)


def series_of(items: Mask, conversion: Conversion | None) -> Mask:
    """The series on which the worth of some items depends, (..., d) for (..., k)."""
    if conversion is None:
        return items
    found = items[..., : len(conversion.of_series)].copy()
    for currency in np.flatnonzero(conversion.powers.any(axis=1)).tolist():
        is_used = items[..., conversion.of_items == currency].any(axis=-1, keepdims=True)
        found[..., conversion.powers[currency] != 0] |= is_used
    return found


def items_among(columns: IntArray, conversion: Conversion | None) -> IntArray:
    """The items that remain among some of the series: those, and all cash."""
    if conversion is None:
        return columns
    return np.append(columns, len(conversion.of_series) + np.arange(len(conversion.currencies)))
