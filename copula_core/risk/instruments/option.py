"""A European option, by the formula of Black and Scholes (1973) with Merton's (1973) dividend yield."""

from dataclasses import dataclass
from typing import Self

import numpy as np

from copula_core.numerics.arrays import Array
from copula_core.numerics.black import black
from copula_core.risk.calendars import Dates
from copula_core.risk.curves import Curve
from copula_core.risk.instruments.base import Instrument, discount_factor
from copula_core.risk.instruments.terms import Figure, Terms
from copula_core.risk.kinds import PRICE, VOLATILITY
from copula_core.risk.quotes import Quotes
from copula_core.risk.tenors import Tenor, years_between


@dataclass(frozen=True)
class EuropeanOption(Instrument):
    """A unit is an option on `multiplier` units of the underlying, settled in cash.

    One that `expires_in` a period is bought anew at each close, and ages from there. A `strike` of None is
    that close's price.
    """

    type = "option"
    keys = (
        "underlying",
        "right",
        "strike",
        "expiry",
        "expires_in",
        "volatility",
        "rate",
        "dividend_yield",
        "multiplier",
        "currency",
    )
    series_keys = {"underlying": PRICE, "volatility": VOLATILITY}  # noqa: RUF012
    is_option = True

    underlying: str
    is_call: bool
    strike: float | None
    expires_in: Tenor | None
    volatility: Figure
    rate: float | Curve
    dividend_yield: float | Curve
    multiplier: float

    @classmethod
    def of(cls, terms: Terms) -> Self:
        underlying, is_dated = terms.series("underlying"), terms.one_of("expiry", "expires_in") == "expiry"
        if underlying in terms.references.market.absolute:
            raise ValueError(
                f'"{underlying}" changes by differences, and the Black-Scholes formula needs a price that '
                "stays "
                "above 0. Hold the option's delta as units of that series instead"
            )
        if (right := str(terms.required("right", '"call" or "put"')).strip().lower()) not in (
            "call",
            "put",
            "c",
            "p",
        ):
            raise ValueError(f'right must be "call" or "put", but is "{right:.40}"')
        if (at_the_money := terms.is_word("strike", "atm")) and is_dated:
            raise ValueError(
                'strike = "atm" is set anew each day, so it goes with expires_in. Give the strike as a number'
            )
        return cls(
            terms.name,
            terms.currency_of(underlying),
            terms.day("expiry") if is_dated else None,
            underlying,
            right.startswith("c"),
            None if at_the_money else terms.positive("strike"),
            None if is_dated else terms.tenor("expires_in"),
            terms.volatility("volatility"),
            terms.rate("rate"),
            terms.rate("dividend_yield"),
            terms.positive("multiplier", 1.0),
        )

    @property
    def series(self) -> tuple[str, ...]:
        return (self.underlying, self.volatility.series) if self.volatility.series else (self.underlying,)

    def last_payment(self, dates: Dates) -> Dates:
        return self.expires_in.after(dates) if self.expires_in else super().last_payment(dates)

    def settles_on(self, dates: Dates) -> Dates:
        return self.last_payment(dates)

    def value(self, now: Quotes, then: Quotes) -> Array:
        expiry, strike = self.last_payment(now.dates), self.strike or now.level(self.underlying)
        asset = then.level(self.underlying) * discount_factor(self.dividend_yield, then, expiry)
        cash = strike * discount_factor(self.rate, then, expiry)
        deviation = self.volatility.at(then) * np.sqrt(years_between(then.dates, expiry))[:, None]
        received, paid = (asset, cash) if self.is_call else (cash, asset)
        return self.multiplier * black(received, paid, deviation)
