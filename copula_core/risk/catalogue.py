"""The items that can be held, and on which series each one depends. It holds no history, so it can travel."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Self

import numpy as np

from copula_core.numerics.arrays import IntArray
from copula_core.risk.calendars import Mask
from copula_core.risk.currencies import Conversion
from copula_core.risk.instruments.base import Instrument
from copula_core.risk.kinds import CURRENCY, PRICE, RATES, VOLATILITY
from copula_core.risk.market import Market
from copula_core.risk.moves import Closes
from copula_core.risk.quotes import Quotes


@dataclass(frozen=True)
class Catalogue:
    """The k items are the d `series`, then cash in each currency of the `conversion`, then the `instruments`.

    A position's *size* is the money in it, unless the item `is_counted` in units: an instrument or a series
    that changes by differences can be worth nothing and still bear risk.

    `kinds` (k,) holds each item's main kind of risk. Each row of `pieces` is an instrument's item and a
    further kind that it bears. A forecast values the pieces as *rows* of size zero after the k items, so that
    the measures give the marginal risk of each. `depends` (instruments, d) marks each instrument's series.
    """

    series: tuple[str, ...]
    is_absolute: Mask
    conversion: Conversion | None
    instruments: tuple[Instrument, ...]
    depends: Mask
    kinds: IntArray
    pieces: IntArray

    @classmethod
    def of(
        cls, market: Market, conversion: Conversion | None = None, instruments: Sequence[Instrument] = ()
    ) -> Self:
        columns, cash = (
            {name: j for j, name in enumerate(market.assets)},
            conversion.currencies if conversion else (),
        )
        kinds = np.full(len(columns), PRICE)
        kinds[[columns[name] for name in market.yields]] = RATES
        kinds[[columns[name] for name in market.volatilities]] = VOLATILITY
        kinds[conversion.powers.any(axis=0) if conversion else []] = CURRENCY
        depends, main, pieces = np.zeros((len(instruments), len(columns)), bool), [], []
        for place, one in enumerate(instruments):
            own = [columns[name] for name in one.series]
            points = [columns[name] for curve in one.curves for name in curve.series]
            rates = [j for code in one.currencies if conversion for j in conversion.rates_of(code).tolist()]
            depends[place, own + points + rates] = True
            first = int(kinds[own[0]]) if own else CURRENCY if len(one.currencies) > 1 else RATES
            main.append(first)
            item = len(columns) + len(cash) + place
            pieces += [(item, kind) for kind in np.unique(kinds[depends[place]]).tolist() if kind != first]
        every = np.array([*kinds, *[CURRENCY] * len(cash), *main], np.int64)
        return cls(
            market.assets,
            market.is_absolute,
            conversion,
            tuple(instruments),
            depends,
            every,
            np.array(pieces, np.int64).reshape(-1, 2),
        )

    @cached_property
    def names(self) -> tuple[str, ...]:
        cash = self.conversion.currencies if self.conversion else ()
        return (*self.series, *cash, *(one.name for one in self.instruments))

    @property
    def first_instrument(self) -> int:
        return len(self.kinds) - len(self.instruments)

    @property
    def n_rows(self) -> int:
        return len(self.kinds) + len(self.pieces)

    @cached_property
    def is_counted(self) -> Mask:
        """Which items have their size in units, (k,)."""
        counted = np.arange(len(self.kinds)) >= self.first_instrument
        counted[: len(self.series)] = self.is_absolute
        return counted

    @property
    def has_kinds(self) -> bool:
        """Whether its risk is worth splitting by kind."""
        return bool(self.instruments or self.kinds.any())

    @cached_property
    def currency_of(self) -> IntArray:
        """The place of each item's currency in the conversion, (k,). A forward has the one that it buys."""
        assert self.conversion is not None
        places = [self.conversion.place_of(one.currencies[0]) for one in self.instruments]
        return np.append(self.conversion.of_items, np.array(places, np.int64))

    def series_of(self, items: Mask, quoted: Mask | bool = True) -> Mask:
        """The series on which the worth of some items depends, (..., d) for (..., k).

        An instrument depends only on those points of its curve that are `quoted`.
        """
        found, conversion, first = (
            items[..., : len(self.series)].copy(),
            self.conversion,
            self.first_instrument,
        )
        if conversion is not None:
            for currency in np.flatnonzero(conversion.powers.any(axis=1)).tolist():
                is_used = items[..., :first][..., conversion.of_items == currency].any(axis=-1, keepdims=True)
                found[..., conversion.powers[currency] != 0] |= is_used
        if self.instruments:
            held = items[..., first : len(self.kinds)]
            used = np.flatnonzero(held.reshape(-1, len(self.instruments)).any(axis=0))
            return found | (
                (held[..., used].astype(np.float32) @ self.depends[used].astype(np.float32) > 0) & quoted
            )
        return found

    def resting_on(self, series: Mask) -> Mask:
        """The items whose worth depends on any of some series, (k,) for (d,)."""
        found = series
        if self.conversion is not None:
            by_currency = (self.conversion.powers[:, series] != 0).any(axis=1)
            found = np.append(series | by_currency[self.conversion.of_series], by_currency)
        return np.append(found, self.depends[:, series].any(axis=1))

    def part(self, columns: IntArray, held: Mask) -> tuple["Catalogue", IntArray]:
        """The catalogue of some series, all cash and the `held` instruments; and its rows' places here."""
        first = self.first_instrument
        chosen = np.flatnonzero(held[first : len(self.kinds)])
        items = np.concatenate([columns, np.arange(len(self.series), first), first + chosen])
        kept = np.flatnonzero(held[self.pieces[:, 0]])
        pieces = self.pieces[kept]
        pieces[:, 0] = len(items) - len(chosen) + np.searchsorted(first + chosen, pieces[:, 0])
        found = replace(
            self,
            series=tuple(self.series[j] for j in columns.tolist()),
            is_absolute=self.is_absolute[columns],
            conversion=self.conversion and self.conversion.part(columns),
            instruments=tuple(self.instruments[i] for i in chosen.tolist()),
            depends=self.depends[np.ix_(chosen, columns)],
            kinds=self.kinds[items],
            pieces=pieces,
        )
        return found, np.append(items, len(self.kinds) + kept)

    def quotes(self, closes: Closes) -> Quotes:
        columns = {name: column for column, name in enumerate(self.series)}
        return Quotes(columns, self.is_absolute, self.kinds, self.conversion, closes)
