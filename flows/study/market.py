"""A study's market, from the prices of its series."""

from collections.abc import Collection
from dataclasses import replace

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from copula_core.numerics.arrays import Array
from copula_core.risk.calendars import Dates
from copula_core.risk.curve_history import market_with_curves
from copula_core.risk.market import Market
from flows.study.changes import absolute_in, refuse_non_positive
from flows.study.factors import Factors
from flows.study.series import StudySeries
from warehouse.errors import InputError


def market_of(factors: Factors, prices: pa.Table, series: StudySeries, remembered: Collection[str]) -> Market:
    """`prices` has rows of asset, date and price. The warehouse has `remembered` some series as absolute."""
    study, assets = factors.study, series.every
    columns = pc.index_in(prices["asset"], pa.array(assets, pa.string()))
    implied = {asset: _dated_values(prices, name) for asset, name in series.implied.items()}
    prices = prices.filter(columns.is_valid())
    dates, rows = np.unique(prices["date"].to_numpy(), return_inverse=True)
    grid = np.full((len(dates), len(assets)), np.nan)
    grid[rows, columns.drop_null().to_numpy()] = prices["price"].to_numpy()
    yields = factors.yields.intersection(assets)
    absolute = absolute_in(study, assets, frozenset(remembered)) | yields
    refuse_non_positive(assets, dates, grid, absolute)
    for asset, proxy in series.proxies.items():
        if (asset in absolute) != (proxy in absolute):
            raise InputError(
                f'assets.{asset}.proxy: only one of "{asset}" and "{proxy}" changes by differences. '
                "Name a proxy that changes in the same way."
            )
    data, curves = study.data, list(factors.curves.values())
    return replace(
        market_with_curves(assets, dates, grid, data.calendar, absolute, curves, data.max_stale),
        max_stale=data.max_stale,
        proxies=series.proxies,
        helpers=frozenset(series.helpers),
        yields=yields,
        volatilities=factors.volatilities.union(study.implied_series.values()).intersection(assets),
    ).with_implied(implied)


def _dated_values(prices: pa.Table, name: str) -> tuple[Dates, Array]:
    own = prices.filter(pc.field("asset") == name)
    return own["date"].to_numpy(), own["price"].to_numpy()
