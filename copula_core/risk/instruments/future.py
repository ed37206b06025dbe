"""A futures contract."""

from dataclasses import dataclass
from typing import Self

from copula_core.numerics.arrays import Array
from copula_core.risk.instruments.base import Instrument
from copula_core.risk.instruments.terms import Terms
from copula_core.risk.kinds import PRICE
from copula_core.risk.quotes import Quotes


@dataclass(frozen=True)
class Future(Instrument):
    """A unit earns `multiplier` times the change of the underlying, which stands for the contract's price.

    It is settled daily and so worth nothing at a close. Its exposure is the notional amount.
    """

    type = "future"
    keys = ("underlying", "multiplier", "expiry", "currency")
    series_keys = {"underlying": PRICE}  # noqa: RUF012
    is_paid_for = False

    underlying: str
    multiplier: float

    @classmethod
    def of(cls, terms: Terms) -> Self:
        underlying, expiry = (
            terms.series("underlying"),
            terms.day("expiry") if "expiry" in terms.given else None,
        )
        return cls(
            terms.name, terms.currency_of(underlying), expiry, underlying, terms.positive("multiplier", 1.0)
        )

    @property
    def series(self) -> tuple[str, ...]:
        return (self.underlying,)

    def value(self, now: Quotes, then: Quotes) -> Array:
        return self.multiplier * (then.level(self.underlying) - now.level(self.underlying))

    def exposure(self, now: Quotes) -> Array:
        return self.multiplier * now.level(self.underlying)
