"""A study's portfolios as arrays over its assets."""

import zlib
from collections import Counter
from collections.abc import Iterable, Sequence

import numpy as np

from copula_core.risk.market import Market
from copula_core.risk.positions import Always, Book, Fixed, Portfolio, Spread, WhileTrading
from flows.study.settings import Study
from flows.study.toml import did_you_mean
from warehouse.errors import InputError
from warehouse.numerals import listed


def book_of(study: Study, market: Market) -> Book:
    """The study's portfolios, in its order. An entry of random portfolios gives NAME-0001 and so on."""
    trading = WhileTrading(market, np.isin(market.assets, market.own_assets))
    book = Book([one for entry in study.portfolios for one in _portfolios(study, entry, trading)])
    name, count = Counter(book.names).most_common(1)[0]
    if count > 1:
        raise InputError(f'Two portfolios are called "{name}", one of them a random one. Rename either.')
    return book


def _portfolios(study: Study, entry: str, trading: WhileTrading) -> list[Portfolio]:
    settings, market = study.portfolios[entry], trading.market
    if settings.random:
        rng = np.random.default_rng([zlib.crc32(entry.encode()), study.forecast.seed])
        spacings = rng.standard_exponential(settings.random * len(trading.columns))
        return [Spread(f"{entry}-{n + 1:04}", entry, trading, spacings, n) for n in range(settings.random)]
    if (held := settings.exposure or settings.units) is None:
        return [Spread(entry, entry, trading)]
    require_assets(held, market.own_assets, f"portfolios.{entry}")
    amounts = np.array([held.get(asset, 0.0) for asset in market.assets])
    return [Fixed(entry, entry, Always(market, amounts != 0.0), amounts, settings.units is not None)]


def require_assets(named: Iterable[str], assets: Sequence[str], where: str, among: str = "The study") -> None:
    """Refuse a name that is not one of `assets`."""
    known = set(assets)
    for asset in named:
        if asset not in known:
            choices = listed(assets, 20) or "none yet; ingest prices"
            raise InputError(
                f'{where}: unknown asset "{asset}".{did_you_mean(asset, assets)} {among} has: {choices}.'
            )
