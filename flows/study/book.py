"""A study's portfolios on its market: those of the position files, then those of the study file."""

import zlib
from collections import Counter
from collections.abc import Iterable, Sequence
from dataclasses import dataclass
from functools import cached_property
from itertools import compress
from typing import Any

import numpy as np
import pyarrow as pa

from copula_core.risk.calendars import Mask
from copula_core.risk.market import Market
from copula_core.risk.positions import Always, Book, Fixed, Portfolio, Spread, WhileTrading
from flows.study.changes import stated_absolute
from flows.study.factors import Factors
from flows.study.pricing import Items, pricing_of
from flows.study.settings import Study
from flows.study.stated import dated_portfolios, names_in
from flows.study.toml import did_you_mean
from warehouse.errors import InputError
from warehouse.nesting import with_parents
from warehouse.numerals import listed


@dataclass(frozen=True)
class StudyData:
    """A study with all that it reads: its market, and its rows of `statements` and `actual_pnl`.

    `factors` has its instruments, if a table adds to those of the study file. The book can value the
    instruments that are ever held, and those that are `also_valued`.
    """

    study: Study
    market: Market
    statements: pa.Table | None = None
    actual_pnl: pa.Table | None = None
    factors: Factors | None = None
    also_valued: frozenset[str] = frozenset()
    net_assets: pa.Table | None = None

    @cached_property
    def book(self) -> Book:
        """Raises InputError for a position that cannot be valued."""
        return _book_of(
            self.factors or Factors.of(self.study), self.market, self.statements, self.also_valued
        )

    @property
    def covers_holdings_only(self) -> bool:
        """Whether the models cover just the series that are held on each day, and not all that are listed."""
        return self.study.has_dated_positions and self.study.data.assets is None

    @cached_property
    def used(self) -> Mask:
        """The series that the models ever cover, (d,)."""
        if self.covers_holdings_only:
            return np.asarray(self.book.needs.any(axis=0))
        return np.ones(len(self.market.assets), bool)

    @property
    def assets(self) -> list[str]:
        """Those of them that are not only a proxy or the calendar."""
        rates = {asset for asset, settings in self.study.assets.items() if settings.pair}
        rates |= self.market.yields | self.market.volatilities
        chosen = (self.market.assets[column] for column in np.flatnonzero(self.used))
        return [asset for asset in chosen if asset in rates or asset not in self.market.helpers]

    def series_behind(self, chosen: Mask) -> list[str]:
        """The names of the `chosen` series, (d,), and of their implied volatilities."""
        assets, implied = list(compress(self.market.assets, chosen)), self.study.implied_series
        return list(dict.fromkeys([*assets, *(implied[asset] for asset in assets if asset in implied)]))

    def resolved(self) -> dict[str, Any]:
        """The study as a document with its assets filled in, unless the positions choose them day by day."""
        document = self.study.model_dump(mode="json", exclude_none=True)
        if not self.covers_holdings_only:
            document["data"]["assets"] = self.market.own_assets
        # The warehouse may be all that knows of these, and the report must not show them as percentages.
        for name in sorted(self.market.absolute - stated_absolute(self.study)):
            document["assets"].setdefault(name, {})["changes"] = "absolute"
        return document


def typed_names(study: Study) -> set[str]:
    """All that the portfolios of the study file name."""
    return {name for one in study.portfolios.values() for name in one.exposure or one.units or ()}


def _book_of(factors: Factors, market: Market, statements: pa.Table | None, others: frozenset[str]) -> Book:
    """An entry of random portfolios gives NAME-0001 and so on."""
    study = factors.study
    stated = set(statements["portfolio"].unique().to_pylist()) if statements is not None else set()
    nodes = with_parents(stated)
    entries = _typed_entries(study, nodes)
    pricing = pricing_of(factors, market, _held_names(study, market, entries, statements) | others)
    items = Items(factors, pricing)
    dated, label_sets = dated_portfolios(study, pricing, items, statements, nodes) if nodes else ([], [{}])
    trading = WhileTrading(pricing, np.isin(np.arange(len(pricing.names)), list(items.assets.values())))
    typed = [one for entry in entries for one in _portfolios(study, entry, trading, items)]
    book = Book(pricing, [*dated, *typed], label_sets)
    name, count = Counter(book.names).most_common(1)[0]
    if count > 1:
        raise InputError(f'Two portfolios are called "{name}", one of them a random one. Rename either.')
    return book


def _typed_entries(study: Study, nodes: set[str]) -> list[str]:
    """The tables under [portfolios] that define a portfolio. The others set limits for one of the files."""
    for name, settings in study.portfolios.items():
        if name in nodes and settings.amounts:
            raise InputError(
                f'portfolios.{name}: the position files have "{name}" too. Rename it, or keep only its '
                "limits."
            )
        if nodes and name not in nodes and not settings.amounts and name != "equal":
            raise InputError(
                f"portfolios.{name}: the position files have no portfolio "
                f'"{name}".{did_you_mean(name, nodes)} '
                f"They have: {listed(sorted(nodes), 20)}."
            )
    return [name for name in study.portfolios if name not in nodes]


def _held_names(
    study: Study, market: Market, entries: Sequence[str], statements: pa.Table | None
) -> set[str]:
    held = set(names_in(statements))
    for settings in (study.portfolios[entry] for entry in entries):
        held.update(settings.exposure or settings.units or market.own_assets)
    return held


def _portfolios(study: Study, entry: str, trading: WhileTrading, items: Items) -> list[Portfolio]:
    settings, pricing = study.portfolios[entry], trading.pricing
    if (held := settings.exposure or settings.units) is None:
        if not items.assets and (example := next(iter([*study.instruments, *items.factors]), None)):
            raise InputError(
                f"portfolios.{entry}: equal weights leave out yields, implied volatilities and series that "
                "change by "
                "differences, and the study has no others. Name what is held, as in units = "
                f'{{ "{example}" = 1000 }} under [portfolios.NAME].'
            )
        if not items.assets:
            raise InputError(
                f"portfolios.{entry}: the study has only exchange rates, which equal weights leave out. "
                "Name what is held, as in units = { USD = 1e6 } under [portfolios.NAME]."
            )
        if not settings.random:
            return [Spread(entry, entry, trading)]
        rng = np.random.default_rng([zlib.crc32(entry.encode()), study.forecast.seed])
        spacings = rng.standard_exponential(settings.random * len(items.assets))
        units = settings.random_in == "units"
        return [
            Spread(f"{entry}-{n + 1:04}", entry, trading, spacings, n, units) for n in range(settings.random)
        ]
    amounts = np.zeros(len(pricing.names))
    for name, amount in held.items():
        if (item := items.find(name)) < 0:
            raise InputError(
                f'portfolios.{entry}: unknown asset "{name}".{items.hint(name)} '
                "The study has: "
                f"{listed([*study.instruments, *items.assets, *items.factors, *items.cash], 20)}."
            )
        amounts[item] = amount
    return [Fixed(entry, entry, Always(pricing, amounts != 0.0), amounts, settings.units is not None)]


def require_assets(named: Iterable[str], assets: Sequence[str], where: str, among: str = "The study") -> None:
    """Refuse a name that is not one of `assets`."""
    known = set(assets)
    for asset in named:
        if asset not in known:
            choices = listed(assets, 20) or "none yet; ingest prices"
            raise InputError(
                f'{where}: unknown asset "{asset}".{did_you_mean(asset, assets)} {among} has: {choices}.'
            )
