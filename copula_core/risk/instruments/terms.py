"""Reads an instrument's terms, as a study file or a table gives them, against what the study has."""

import math
from collections.abc import Mapping
from dataclasses import dataclass
from datetime import date, datetime
from typing import Any

import numpy as np

from copula_core.checks import did_you_mean
from copula_core.numerics.arrays import Array
from copula_core.risk.currencies import Conversion, major
from copula_core.risk.curves import Curve
from copula_core.risk.market import Market
from copula_core.risk.quotes import Quotes
from copula_core.risk.tenors import Tenor
from copula_core.status import named

# A rate, a coupon or a spread beyond the first of these, or a volatility beyond the second, is a percentage.
HIGHEST_RATE, HIGHEST_VOLATILITY = 0.45, 3.0
# Even a pegged currency's implied volatility passes this at times.
LOWEST_PEAK_VOLATILITY = 0.01
# A series of spreads that is typically above this could well be in percent, so it must state its unit.
HIGHEST_SPREAD_WITHOUT_UNIT = 0.03
LAST_YEAR = 2200


@dataclass(frozen=True)
class Figure:
    """A spread or a volatility: `size` times the level of a series or, without one, `size` itself."""

    size: float
    series: str | None = None

    def at(self, quotes: Quotes) -> Array | float:
        return self.size * quotes.level(self.series) if self.series else self.size


@dataclass(frozen=True)
class References:
    """All that terms can refer to. `units` has, by series, the fraction that its number 1 stands for."""

    market: Market
    curves: Mapping[str, Curve]
    units: Mapping[str, float]
    # By series, the currency that it is quoted in, if the study names one.
    currencies: Mapping[str, str]
    conversion: Conversion | None


@dataclass(frozen=True)
class Terms:
    """The `given` terms of the instrument `name`. Each method reads one key, or raises ValueError."""

    name: str
    given: Mapping[str, Any]
    references: References

    def required(self, key: str, example: str) -> Any:
        if key not in self.given:
            raise ValueError(f"{key} is missing. Add it, as in {key} = {example}")
        return self.given[key]

    def one_of(self, first: str, second: str) -> str:
        """Which of two keys is given."""
        if (first in self.given) == (second in self.given):
            raise ValueError(f"give either {first} or {second}")
        return first if first in self.given else second

    def is_word(self, key: str, word: str) -> bool:
        return str(self.given.get(key)).strip().lower() == word

    def number(self, key: str, default: float | None = None) -> float:
        value = self.required(key, "1.5") if default is None else self.given.get(key, default)
        if isinstance(value, bool) or not isinstance(value, int | float) or not math.isfinite(value):
            raise ValueError(f"{key} must be a number, but is {value!r:.40}")
        return float(value)

    def positive(self, key: str, default: float | None = None) -> float:
        if (value := self.number(key, default)) <= 0.0:
            raise ValueError(
                f"{key} must be above 0, but is {value:g}. For a short position, hold negative units"
            )
        return value

    def fraction(self, key: str, default: float | None = None, highest: float = HIGHEST_RATE) -> float:
        if abs(value := self.number(key, default)) > highest:
            raise ValueError(
                f"{key} = {value:g} would be {100 * value:,g}%. For {value:g}%, write {value / 100:g}"
            )
        return value

    def day(self, key: str) -> np.datetime64:
        value = self.required(key, "2030-05-15")
        try:
            value = value if isinstance(value, date) else datetime.fromisoformat(value)
        except (TypeError, ValueError):
            raise ValueError(f"{key} must be a date such as 2030-05-15, but is {value!r:.40}") from None
        if value.year > LAST_YEAR:
            raise ValueError(
                f"{key} is in the year {value.year}. Correct it; for a perpetual, give a day before "
                f"{LAST_YEAR}"
            )
        return np.datetime64(date(value.year, value.month, value.day))

    def tenor(self, key: str) -> Tenor:
        try:
            return Tenor.parse(self.given[key])
        except ValueError as error:
            raise ValueError(f"{key}: {error}") from None

    def series(self, key: str) -> str:
        name, assets = str(self.required(key, '"SPX"')), self.references.market.assets
        if name not in assets:
            raise ValueError(
                f'{key}: there are no prices of "{name}". {did_you_mean(name, assets)}'
                f"Add them to the study's prices, or name one of: {named(assets)}"
            )
        return name

    def curve(self, key: str) -> Curve:
        name, curves = str(self.required(key, '"UST"')), self.references.curves
        if name not in curves:
            others = f", or name one of: {named(list(curves))}" if curves else ""
            raise ValueError(
                f'{key}: unknown curve "{name}". {did_you_mean(name, list(curves))}'
                f"Define it in a table [curves.NAME]{others}"
            )
        return curves[name]

    def rate(self, key: str) -> float | Curve:
        """A continuously compounded rate, which is 0 unless it is given, or a curve."""
        return self.curve(key) if isinstance(self.given.get(key), str) else self.fraction(key, 0.0)

    def spread(self, key: str) -> Figure:
        if not isinstance(self.given.get(key), str):
            return Figure(self.fraction(key, 0.0))
        return self._scaled_series(key, HIGHEST_RATE, HIGHEST_SPREAD_WITHOUT_UNIT)

    def volatility(self, key: str) -> Figure:
        if not isinstance(self.required(key, '0.2, or the name of a series such as "VIX"'), str):
            self.positive(key)
            return Figure(self.fraction(key, highest=HIGHEST_VOLATILITY))
        found = self._scaled_series(key, HIGHEST_VOLATILITY, HIGHEST_VOLATILITY)
        if (peak := found.size * np.nanmax(self._history(key))) < LOWEST_PEAK_VOLATILITY:
            raise ValueError(
                f'{key}: "{found.series}" would never be above {peak:.3%}. If its 0.2 means 20%, '
                f'set unit = "fraction" under [assets.{found.series}]'
            )
        return found

    def currency(self, code: object) -> str | None:
        """The currency `code`, once it is known that the study can convert it."""
        conversion = self.references.conversion
        if code is None:
            return None
        if conversion is None:
            raise ValueError(
                f"it pays in {code}. Name the currency of the study above the first table, as in currency = "
                f'"{code}"'
            )
        if (
            known := code if code in conversion.currencies else str(code).upper()
        ) not in conversion.currencies:
            raise ValueError(
                f"no exchange rate converts {major(str(known))}. Add the prices of one, "
                "and give its pair under [assets.NAME]"
            )
        return str(known)

    def currency_of(self, series: str) -> str | None:
        """The currency of a contract on this series, which a `currency` among the terms may only repeat."""
        conversion = self.references.conversion
        own = self.currency(self.references.currencies.get(series, conversion and conversion.reporting))
        if conversion and (given := self.currency(self.given.get("currency", own))) != own:
            raise ValueError(
                f'currency is {given}, but "{series}" is quoted in {own}. '
                f"Set its currency under [assets.{series}], since a contract pays in that of its underlying"
            )
        return own

    def _history(self, key: str) -> np.ndarray:
        market = self.references.market
        return market.prices[:, market.assets.index(self.series(key))]

    def _scaled_series(self, key: str, highest: float, highest_without_unit: float) -> Figure:
        name, history = self.series(key), self._history(key)
        if np.isnan(history).all():
            raise ValueError(
                f'{key}: "{name}" has no price on the days of the calendar. Choose another calendar'
            )
        units = self.references.units
        typical = units.get(name, 1.0) * np.nanmedian(np.abs(history))
        if typical > (highest if name in units else highest_without_unit):
            raise ValueError(
                f'{key}: "{name}" would typically be {100 * typical:,.0f}%. Say what it is quoted in: '
                f'unit = "percent", "bp" or "fraction" under [assets.{name}]'
            )
        return Figure(units.get(name, 1.0), name)
