"""What an instrument must provide, and the discounting that several of them share."""

from abc import ABC, abstractmethod
from collections.abc import Iterator, Mapping
from dataclasses import dataclass
from typing import ClassVar, Self

import numpy as np

from copula_core.numerics.arrays import Array
from copula_core.risk.calendars import Dates
from copula_core.risk.curves import Curve
from copula_core.risk.instruments.terms import Terms
from copula_core.risk.quotes import Quotes
from copula_core.risk.tenors import years_between


def discount_factor(rate: float | Curve, quotes: Quotes, days: Dates) -> Array:
    """The worth of 1 on the m `days`, by a curve or a continuously compounded rate."""
    if isinstance(rate, Curve):
        return quotes.discounts(rate).present_value(days[:, None], np.ones(1))
    return np.exp(-rate * years_between(quotes.dates, days))[:, None]


@dataclass(frozen=True)
class Instrument(ABC):
    """One unit of an instrument. Its figures are in its `currency`, or in the reporting one if that is None.

    Its fields enter the keys of stored forecasts. Raise `version` when a change alters its values.
    """

    # What users call it, and the keys that it takes besides `type`.
    type: ClassVar[str]
    keys: ClassVar[tuple[str, ...]]
    # By key, the kind of risk of the series that the key may name.
    series_keys: ClassVar[Mapping[str, int]] = {}
    version: ClassVar[int] = 1
    # Whether its exposure is its market value, and not a notional amount.
    is_paid_for: ClassVar[bool] = True
    # Whether a first-order sensitivity misses much of its risk.
    is_option: ClassVar[bool] = False

    name: str
    currency: str | None
    # After this day's close nothing is left of it. One that is bought anew each day has none.
    expiry: np.datetime64 | None

    @classmethod
    @abstractmethod
    def of(cls, terms: Terms) -> Self:
        """The instrument with these terms. Raises ValueError, with the remedy, for bad ones."""

    @abstractmethod
    def value(self, now: Quotes, then: Quotes) -> Array:
        """What a unit that is held `now` is worth `then`, with all that it has paid since."""

    def exposure(self, now: Quotes) -> Array:
        """The money that a unit stands for."""
        return self.value(now, now)

    @property
    @abstractmethod
    def series(self) -> tuple[str, ...]:
        """Its series, the main one first, besides those of its `curves` and `currencies`."""

    @property
    def currencies(self) -> tuple[str | None, ...]:
        """The currencies that it pays in."""
        return (self.currency,)

    @property
    def curves(self) -> Iterator[Curve]:
        return (term for term in vars(self).values() if isinstance(term, Curve))

    def last_payment(self, dates: Dates) -> Dates:
        """The day on which a unit that is held on each of `dates` pays for the last time."""
        return dates if self.expiry is None else np.full(len(dates), self.expiry)

    def settles_on(self, dates: Dates) -> Dates | None:
        """The day after which prices no longer matter to a unit that is held on each of `dates`, if any."""
        return None if self.expiry is None else self.last_payment(dates)
