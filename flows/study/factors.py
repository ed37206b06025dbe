"""A study's curves and instruments, and the series that they rest on."""

from collections.abc import Collection, Iterator, Mapping, Sequence
from dataclasses import dataclass, field
from functools import cached_property
from typing import Any, Self

import numpy as np

from copula_core.risk.currencies import Conversion
from copula_core.risk.curves import Curve
from copula_core.risk.instruments.base import Instrument
from copula_core.risk.instruments.registry import build_instrument, series_named
from copula_core.risk.instruments.terms import References, Terms
from copula_core.risk.kinds import RATES, VOLATILITY
from copula_core.risk.market import Market
from copula_core.risk.tenors import Tenor
from flows.study.assets import UNIT_SIZES
from flows.study.curves import CurveSettings
from flows.study.settings import Study
from warehouse.errors import InputError
from warehouse.readers.instruments import InstrumentRow
from warehouse.readers.reading import PriceWarning

# A curve that is typically above the first of these is quoted in a larger unit than the study says. One that
# is never above the second may be quoted in a smaller one.
HIGHEST_TYPICAL_YIELD, LOWEST_PEAK_YIELD = 0.6, 0.002
# Without a stated unit, a curve that is ever above this may be in percent.
HIGHEST_YIELD_WITHOUT_UNIT = 0.25


@dataclass(frozen=True)
class Factors:
    """`terms` has each instrument's keys, and `sources` says where those of the instruments' table stand."""

    study: Study
    terms: Mapping[str, Mapping[str, Any]]
    sources: Mapping[str, str] = field(default_factory=dict)

    @classmethod
    def of(cls, study: Study, table: Sequence[InstrumentRow] = ()) -> Self:
        for row in table:
            if row.name in study.instruments:
                raise InputError(
                    f'{row.place}: "{row.name}" is defined in the study file too. Remove either.'
                )
        terms = {**study.instruments, **{row.name: row.terms for row in table}}
        return cls(study, terms, {row.name: row.place for row in table})

    @cached_property
    def curves(self) -> dict[str, Curve]:
        return {name: _curve(name, settings) for name, settings in self.study.curves.items()}

    @cached_property
    def yields(self) -> frozenset[str]:
        """The curves' points and the spreads."""
        return self._named_as(RATES).union(*(curve.series for curve in self.curves.values()))

    @cached_property
    def volatilities(self) -> frozenset[str]:
        return self._named_as(VOLATILITY)

    def _named_as(self, kind: int) -> frozenset[str]:
        named = (series_named(given) for given in self.terms.values())
        return frozenset(name for one in named for name, own in one.items() if own == kind)

    def series_for(self, held: Collection[str]) -> list[str]:
        """The series that the study file's instruments name, and those of the table that are `held`."""
        chosen = (given for name, given in self.terms.items() if name in held or name not in self.sources)
        return list(dict.fromkeys(name for given in chosen for name in series_named(given)))

    def instruments(
        self, market: Market, conversion: Conversion | None, held: Collection[str]
    ) -> list[Instrument]:
        """Those that are `held`. The study file's others are checked too, but not the rest of a table."""
        study, found = self.study, []
        units = {name: UNIT_SIZES[unit] for name in market.assets if (unit := study.unit_of(name))}
        quoted_in = {
            name: one.pair.split("/")[1] if one.pair else one.currency for name, one in study.assets.items()
        }
        references = References(
            market, self.curves, units, {k: v for k, v in quoted_in.items() if v}, conversion
        )
        for name in sorted(name for name in self.terms if name in held or name not in self.sources):
            where = f'{self.sources[name]}: "{name}"' if name in self.sources else f"instruments.{name}"
            if name in market.assets or (conversion and name in conversion.currencies):
                raise InputError(f"{where}: a series or a currency has that name too. Rename the instrument.")
            try:
                found.append(build_instrument(Terms(name, self.terms[name], references)))
            except ValueError as error:
                raise InputError(f"{where}: {error}.") from None
        return [one for one in found if one.name in held]

    def check_curves(self, market: Market) -> Iterator[PriceWarning]:
        """Refuse a curve whose yields cannot be in its unit, and warn of one whose yields may not be."""
        for name, curve in self.curves.items():
            settings = self.study.curves[name]
            sizes = np.abs(market.prices[:, [market.assets.index(point) for point in curve.series]])
            if np.isnan(sizes).all():
                raise InputError(
                    f"curves.{name}: it has no yield on the days of the calendar. Choose another calendar."
                )
            typical, peak = np.nanmedian(sizes), np.nanmax(sizes)
            is_stated = "unit" in settings.model_fields_set
            if curve.unit * typical > HIGHEST_TYPICAL_YIELD or not (
                is_stated or peak <= HIGHEST_YIELD_WITHOUT_UNIT
            ):
                raise InputError(
                    f"curves.{name}: its yields reach {peak:g}, which would be "
                    f"{100 * curve.unit * peak:,.0f}%. "
                    'Say how they are quoted: unit = "percent", "bp" or "fraction".'
                )
            if curve.unit * peak < LOWEST_PEAK_YIELD:
                message = (
                    f"The curve {name} is never above {curve.unit * peak:.3%}. "
                    f'If its {peak:g} means {100 * peak:g}%, set unit = "fraction" under [curves.{name}].'
                )
                yield PriceWarning("curve-unit", "", market.dates[-1].item(), message)


def _curve(name: str, settings: CurveSettings) -> Curve:
    is_par = settings.kind == "par"
    if is_par and settings.frequency == 0:
        raise InputError(
            f"curves.{name}.frequency: a par bond pays coupons. Give their number a year, such as 2."
        )
    by_tenor: dict[Tenor, str] = {}
    for series, text in settings.points.items():
        try:
            tenor = Tenor.parse(text)
        except ValueError as error:
            raise InputError(f'curves.{name}.points: {error}. Each entry is "SERIES" = "TENOR".') from None
        for other, its_series in by_tenor.items():
            # A month has 28 to 31 days, so a tenor in days that near one in months could fall on the same
            # date.
            if abs(other.years - tenor.years) <= (3.5 / 365 if bool(other.days) != bool(tenor.days) else 0.0):
                raise InputError(
                    f'curves.{name}.points: "{its_series}" and "{series}" have the same tenor. Keep one.'
                )
        by_tenor[tenor] = series
    tenors = tuple(sorted(by_tenor, key=lambda tenor: tenor.years))
    frequency = (2 if is_par else 0) if settings.frequency is None else settings.frequency
    series_of = tuple(by_tenor[tenor] for tenor in tenors)
    return Curve(name, is_par, frequency, UNIT_SIZES[settings.unit], series_of, tenors, settings.currency)
