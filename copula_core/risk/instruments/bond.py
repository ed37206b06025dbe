"""A bond with a fixed coupon, or with none."""

from dataclasses import dataclass
from typing import Self

import numpy as np

from copula_core.numerics.arrays import Array
from copula_core.risk.calendars import Dates
from copula_core.risk.curves import Curve
from copula_core.risk.instruments.base import Instrument
from copula_core.risk.instruments.terms import Figure, Terms
from copula_core.risk.kinds import RATES
from copula_core.risk.quotes import Quotes
from copula_core.risk.tenors import Tenor, add_months

FREQUENCIES = (1, 2, 3, 4, 6, 12)


@dataclass(frozen=True)
class Bond(Instrument):
    """A unit is 1 of face value, and its value includes the accrued interest.

    It matures on its `expiry`. One with a `tenor` instead always has that long to run, so it never ages and
    earns no interest. A `coupon` of None is the one that makes the clean price 1 at each day's close.
    """

    type = "bond"
    keys = ("curve", "coupon", "maturity", "tenor", "frequency", "spread", "currency")
    series_keys = {"spread": RATES}  # noqa: RUF012

    curve: Curve
    coupon: float | None
    tenor: Tenor | None
    frequency: int
    spread: Figure

    @classmethod
    def of(cls, terms: Terms) -> Self:
        curve, is_dated = terms.curve("curve"), terms.one_of("maturity", "tenor") == "maturity"
        terms.required("coupon", '0.04, or "par", or 0 for a zero bond')
        if (
            frequency := terms.number("frequency", curve.frequency if curve.is_par else 2)
        ) not in FREQUENCIES:
            raise ValueError(
                f"frequency is the number of coupons a year, one of {FREQUENCIES}, but is {frequency:g}"
            )
        currency = terms.currency(terms.given.get("currency", curve.currency))
        if curve.currency and currency != curve.currency:
            raise ValueError(
                f'currency is {currency}, but the curve "{curve.name}" is in {curve.currency}. Name a curve '
                f"in {currency}"
            )
        return cls(
            terms.name,
            currency,
            terms.day("maturity") if is_dated else None,
            curve,
            None if terms.is_word("coupon", "par") else terms.fraction("coupon"),
            None if is_dated else terms.tenor("tenor"),
            int(frequency),
            terms.spread("spread"),
        )

    @property
    def series(self) -> tuple[str, ...]:
        return (self.spread.series,) if self.spread.series else ()

    def last_payment(self, dates: Dates) -> Dates:
        return self.tenor.after(dates) if self.tenor else super().last_payment(dates)

    def settles_on(self, dates: Dates) -> None:
        """What a bond pays is kept as cash in its currency until the horizon."""
        return None

    def value(self, now: Quotes, then: Quotes) -> Array:
        days, shares, accrued = self._coupons(now.dates)
        face = np.zeros(shares.shape)
        face[..., -1] = shares[..., -1] > 0.0
        coupon: Array | float | None = self.coupon
        if coupon is None:
            annuity, repaid = (self._worth(now, days, amounts) for amounts in (shares, face))
            coupon = (1.0 - repaid) / np.where(annuity > accrued, annuity - accrued, np.inf)
        return self._worth(then, days, coupon * shares + face)

    def _worth(self, quotes: Quotes, days: Dates, amounts: Array) -> Array:
        discounts = quotes.discounts(self.curve, aged=self.tenor is None)
        return discounts.present_value(days, amounts, self.spread.at(quotes))

    def _coupons(self, dates: Dates) -> tuple[Dates, Array, Array | float]:
        """The payments' days, the shares of a year's coupon still due after `dates`, and that accrued."""
        if self.tenor:
            return *self.tenor.coupons(dates, self.frequency), 0.0
        maturity, step = np.array([self.expiry]), 12 // self.frequency
        months = int((maturity.astype("datetime64[M]") - dates.min().astype("datetime64[M]")).astype(int)[0])
        days = add_months(maturity, step * np.arange(-(max(months, 0) // step) - 1, 1))
        following = np.searchsorted(days, dates, side="right").clip(1, len(days) - 1)
        elapsed = (dates - days[following - 1]) / (days[following] - days[following - 1])
        return days, (days > dates[:, None]) / self.frequency, elapsed[:, None] / self.frequency
