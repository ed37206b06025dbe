"""An agreement to exchange two currencies on a later day."""

from dataclasses import dataclass
from typing import Self

import numpy as np

from copula_core.numerics.arrays import Array
from copula_core.risk.curves import Curve
from copula_core.risk.instruments.base import Instrument, discount_factor
from copula_core.risk.instruments.terms import Terms
from copula_core.risk.quotes import Quotes


@dataclass(frozen=True)
class FxForward(Instrument):
    """A unit buys 1 of the currency `bought` for `strike` of its own `currency`.

    What it pays is discounted at `rate`, and what it buys at `foreign_rate`. Its exposure is what it buys.
    """

    type = "fx-forward"
    keys = ("pair", "strike", "expiry", "rate", "foreign_rate")
    is_paid_for = False

    bought: str | None
    strike: float
    rate: float | Curve
    foreign_rate: float | Curve

    @classmethod
    def of(cls, terms: Terms) -> Self:
        pair = str(terms.required("pair", '"EUR/USD"'))
        if (
            len(codes := [code.strip() for code in pair.split("/")]) != 2
            or codes[0].upper() == codes[1].upper()
        ):
            raise ValueError(f'"{pair:.20}" is no pair. Write "EUR/USD" to buy one EUR for so many USD')
        bought, paid = map(terms.currency, codes)
        return cls(
            terms.name,
            paid,
            terms.day("expiry"),
            bought,
            terms.positive("strike"),
            terms.rate("rate"),
            terms.rate("foreign_rate"),
        )

    @property
    def series(self) -> tuple[str, ...]:
        return ()

    @property
    def currencies(self) -> tuple[str | None, ...]:
        return self.bought, self.currency

    def value(self, now: Quotes, then: Quotes) -> Array:
        expiry = self.last_payment(now.dates)
        bought = self._spot(then) * discount_factor(self.foreign_rate, then, expiry)
        return bought - self.strike * discount_factor(self.rate, then, expiry)

    def exposure(self, now: Quotes) -> Array:
        return self._spot(now)

    def _spot(self, quotes: Quotes) -> Array:
        return np.asarray(quotes.worth(self.bought) / quotes.worth(self.currency))
