"""Which series a study's market has: its own assets, and those that only serve them."""

from collections.abc import Callable, Collection, Sequence
from dataclasses import dataclass, replace
from functools import cache
from typing import Self

from copula_core.risk.market import ANY, COMMON
from flows.study.book import require_assets, typed_names
from flows.study.factors import Factors
from flows.study.settings import Study
from warehouse.errors import InputError
from warehouse.readers.positions.vocabulary import CURRENCIES

_KNOWN = "The warehouse, with these files,"


@dataclass(frozen=True)
class StudySeries:
    """Portfolios can hold the `own` assets. The `helpers` are exchange rates, proxies, the calendar, or what
    curves and instruments need besides. `implied` names each asset's implied volatility, which is in the
    market only if it is one of those too.
    """

    own: tuple[str, ...]
    helpers: tuple[str, ...]
    proxies: dict[str, str]
    implied: dict[str, str]

    @property
    def every(self) -> tuple[str, ...]:
        return (*self.own, *self.helpers)

    @classmethod
    def of(
        cls, factors: Factors, read: Sequence[str], stored: Callable[[], list[str]], stated: Sequence[str]
    ) -> Self:
        """Choose among the assets that were `read` and those `stored`, and refuse a name that neither has.

        `stated` are the names in the study's position files.
        """
        study, known = factors.study, cache(lambda: list(dict.fromkeys([*read, *stored()])))

        def require(names: Sequence[str], key: str, among: str = _KNOWN) -> Sequence[str]:
            if not set(names).issubset(read):
                require_assets(names, known(), key, among)
            return names

        require(list(study.assets), "assets")
        if study.data.assets or not study.has_dated_positions:
            own = require(study.data.assets or read, "data.assets")
        elif (
            not (own := _for_positions(study, read, known, set(stated) - set(factors.terms))) and not known()
        ):
            raise InputError(
                'The study has no prices. Give prices = ["FILE"] under [data], or ingest them first.'
            )

        helpers = [asset for asset, settings in study.assets.items() if settings.pair]
        for name, curve in study.curves.items():
            helpers += require(list(curve.points), f"curves.{name}.points")
        # An instrument refuses, in its own words, a series that is not there.
        needed = factors.series_for({*stated, *typed_names(study)})
        helpers += [name for name in needed if name in read or name in known()]
        proxies: dict[str, str] = {}
        for asset in (*own, *needed):
            if asset in study.assets and (proxy := study.assets[asset].proxy):
                if proxy == asset:
                    raise InputError(
                        f"assets.{asset}.proxy: an asset cannot stand in for itself. Name an older one."
                    )
                # On the days that all assets share, none lacks any history.
                if require([proxy], f"assets.{asset}.proxy") and study.data.calendar != COMMON:
                    helpers.append(proxies.setdefault(asset, proxy))
        if (calendar := study.data.calendar) not in (ANY, COMMON):
            helpers += require(
                [calendar], "data.calendar", f'A calendar is "any", "common" or an asset. {_KNOWN}'
            )
        if not own and not helpers:
            own = known()
        own = _without_implied(study, own, {*stated, *typed_names(study), *factors.volatilities}, helpers)
        helpers = [name for name in dict.fromkeys(helpers) if name not in own]
        implied = {asset: name for asset, name in study.implied_series.items() if asset in (*own, *helpers)}
        for asset, name in implied.items():
            require([name], f"assets.{asset}.implied_volatility")
        return cls(tuple(own), tuple(helpers), proxies, implied)

    def widened(
        self, factors: Factors, traded: Collection[str], read: Sequence[str], stored: Callable[[], list[str]]
    ) -> Self:
        """These series, and as helpers any others, `read` or `stored`, that some trades need."""
        study = factors.study
        cash = {
            study.currency,
            *(code for one in study.assets.values() if one.pair for code in one.pair.split("/")),
        }
        names = [name for name in traded if name not in factors.terms and name not in cash]
        if not (
            traded
            and (
                lacking := [name for name in (*names, *factors.series_for(traded)) if name not in self.every]
            )
        ):
            return self
        known = {*read, *stored()}
        proxies = {
            name: proxy
            for name in lacking
            if name in study.assets and (proxy := study.assets[name].proxy) in known
        }
        implied = {
            name: one
            for name in lacking
            if name in study.assets and (one := study.assets[name].implied_volatility) in known
        }
        added = (
            name
            for name in dict.fromkeys([*lacking, *proxies.values()])
            if name in known and name not in self.every
        )
        return replace(
            self,
            helpers=(*self.helpers, *added),
            proxies=self.proxies | proxies,
            implied=self.implied | implied,
        )


def _without_implied(study: Study, own: Sequence[str], named: set[str], helpers: Sequence[str]) -> list[str]:
    """`own` less the implied volatilities that are not `named` by a portfolio or an instrument."""
    for asset, name in study.implied_series.items():
        if name == asset:
            raise InputError(
                f"assets.{asset}.implied_volatility: an asset cannot be its own implied volatility. "
                "Name another series, such as the VIX."
            )
    unheld = set(study.implied_series.values()) - named
    kept = [asset for asset in own if asset not in unheld]
    if own and not (kept or helpers):
        raise InputError(
            f'The study has no asset to forecast: "{own[0]}" is only an implied volatility. '
            "Add the asset that it belongs to."
        )
    return kept


def _for_positions(
    study: Study, read: Sequence[str], known: Callable[[], list[str]], stated: set[str]
) -> Sequence[str]:
    """All that was read, or else all that is stored, and whatever else is held.

    Assets that are not held yet stay in the market, so that a later trade cannot change its past.
    """
    held = stated | typed_names(study).difference(study.instruments)
    if study.data.calendar != COMMON and read and held.issubset(read):
        return read
    # Cash in JPY must not be taken for a series of that name which another study has stored.
    pairs = (code for settings in study.assets.values() if settings.pair for code in settings.pair.split("/"))
    cash = {*pairs, study.currency, *(CURRENCIES if read else ())}.difference(read, study.assets)
    others = () if study.data.calendar == COMMON else read or known()
    return [asset for asset in known() if asset not in cash and (asset in held or asset in others)]
