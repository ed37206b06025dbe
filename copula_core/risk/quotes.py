"""The market as an instrument sees it: prices, curves and exchange rates on m days, in s scenarios each."""

from collections.abc import Collection, Hashable, Mapping
from dataclasses import dataclass, field, replace
from typing import Any

import numpy as np

from copula_core.numerics.arrays import Array, IntArray
from copula_core.risk.calendars import Dates, Mask
from copula_core.risk.currencies import LOWEST_RATE_FACTOR, Conversion
from copula_core.risk.curves import Curve, Discounts
from copula_core.risk.kinds import RATES
from copula_core.risk.moves import Closes, Leg


@dataclass(frozen=True)
class Quotes:
    """The `closes` or, after a `leg`, what has become of them. Only the series of the `moving` kinds move.

    Every figure broadcasts to (m, s).
    """

    columns: Mapping[str, int]
    is_absolute: Mask
    kinds: IntArray
    conversion: Conversion | None
    closes: Closes
    leg: Leg | None = None
    moving: Collection[int] = ()
    # All quotes that come from the same closes share this, so that a curve is built once for all its bonds.
    _known: dict[Hashable, Any] = field(default_factory=dict)

    @property
    def dates(self) -> Dates:
        return self.leg.dates if self.leg else self.closes.dates

    def after(self, leg: Leg, moving: Collection[int]) -> "Quotes":
        return replace(self, leg=leg, moving=moving)

    def level(self, series: str) -> Array:
        """The price, or whatever else the series quotes, in its own unit."""
        return self._level(self.columns[series])

    def discounts(self, curve: Curve, aged: bool = True) -> Discounts:
        """The curve. Unless it is `aged`, it has the moved yields but the dates of the closes."""
        key = "curve", curve.name, self.leg and (self.leg.key, aged, RATES in self.moving)
        if key not in self._known:
            days, columns = len(self.dates), [self.columns.get(name) for name in curve.series]
            levels = [np.zeros((days, 1)) if j is None else self._level(j) for j in columns]
            quoted = np.column_stack(
                [np.zeros(days, bool) if j is None else self.closes.quoted[j] for j in columns]
            )
            self._known[key] = curve.discounts(self.dates if aged else self.closes.dates, levels, quoted)
        return self._known[key]

    def worth(self, currency: str | None) -> Array | float:
        """What one unit of a currency is worth in the reporting one, for which None stands too."""
        if currency is None or self.conversion is None:
            return 1.0
        place = self.conversion.place_of(currency)
        found = self.conversion.scales[place]
        for column in self.conversion.rates_of(currency).tolist():
            rate = np.maximum(self._level(column), LOWEST_RATE_FACTOR * self.closes.levels[column, :, None])
            found = found * rate if self.conversion.powers[place, column] > 0 else found / rate
        return found

    def _level(self, column: int) -> Array:
        close = self.closes.levels[column, :, None]
        if self.leg is None or self.kinds[column] not in self.moving:
            return close
        change = self.leg.change(column)
        return close + (change if self.is_absolute[column] else close * change)
