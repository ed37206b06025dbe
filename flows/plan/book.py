"""A study's portfolios as arrays over its assets."""

import zlib
from collections import Counter
from collections.abc import Iterable, Sequence
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from copula_core.numerics.arrays import Array
from copula_core.portfolios import Holdings, random_weights
from flows.run.keys import digest
from flows.study.settings import PortfolioSettings, Study
from flows.study.toml import did_you_mean
from tasks.block import Keys
from warehouse.errors import InputError
from warehouse.numerals import listed


@dataclass(frozen=True)
class Book:
    """`entries[i]` is the name of the study's entry that gave portfolio i; a random entry gives many."""

    names: tuple[str, ...]
    entries: tuple[str, ...]
    holdings: Holdings

    @classmethod
    def of(cls, study: Study, assets: Sequence[str]) -> "Book":
        names, entries, amounts = [], [], []
        for entry, portfolio in study.portfolios.items():
            rows = _amounts(entry, portfolio, assets, study.forecast.seed)
            names += [f"{entry}-{n + 1:04}" for n in range(len(rows))] if portfolio.random else [entry]
            entries += [entry] * len(rows)
            amounts.append(rows)
        name, count = Counter(names).most_common(1)[0]
        if count > 1:
            raise InputError(f'Two portfolios are called "{name}", one of them a random one. Rename either.')
        in_units = np.array([study.portfolios[entry].units is not None for entry in entries])
        return cls(tuple(names), tuple(entries), Holdings(np.concatenate(amounts), in_units))

    @cached_property
    def hashes(self) -> Keys:
        """Of what each portfolio holds, not of its name."""
        pairs = zip(self.holdings.amounts, self.holdings.in_units, strict=True)
        return np.array([digest(amounts, in_units) for amounts, in_units in pairs])

    def is_random(self, portfolio: int) -> bool:
        return self.names[portfolio] != self.entries[portfolio]


def _amounts(entry: str, portfolio: PortfolioSettings, assets: Sequence[str], seed: int) -> Array:
    if portfolio.random:
        rng = np.random.default_rng([zlib.crc32(entry.encode()), seed])
        return random_weights(portfolio.random, len(assets), rng)
    held = portfolio.exposure or portfolio.units
    if held is None:
        return np.full((1, len(assets)), 1 / len(assets))
    require_assets(held, assets, f"portfolios.{entry}")
    return np.array([[held.get(asset, 0.0) for asset in assets]])


def require_assets(named: Iterable[str], assets: Sequence[str], where: str, among: str = "The study") -> None:
    """Refuse a name that is not one of `assets`."""
    known = set(assets)
    for asset in named:
        if asset not in known:
            choices = listed(assets, 20) or "none yet; ingest prices"
            raise InputError(
                f'{where}: unknown asset "{asset}".{did_you_mean(asset, assets)} {among} has: {choices}.'
            )
