"""A study's portfolios as arrays over its assets."""

import zlib
from collections import Counter
from collections.abc import Iterable, Sequence

import numpy as np

from copula_core.numerics.arrays import Array
from copula_core.risk.positions import Book, random_weights
from flows.study.settings import PortfolioSettings, Study
from flows.study.toml import did_you_mean
from warehouse.errors import InputError
from warehouse.numerals import listed


def book_of(study: Study, assets: Sequence[str]) -> Book:
    """The study's portfolios, in its order. An entry of random portfolios gives NAME-0001 and so on."""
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
    return Book(tuple(names), tuple(entries), np.concatenate(amounts), in_units)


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
