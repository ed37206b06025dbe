"""Which of a study's series change by differences: by its own word, or else by the warehouse's."""

from collections.abc import Collection, Sequence

import numpy as np
import pyarrow as pa

from copula_core.numerics.arrays import Array
from copula_core.risk.calendars import Dates
from copula_core.risk.market import Market
from flows.study.factors import Factors
from flows.study.settings import Study
from warehouse.errors import InputError
from warehouse.readers.changes import Changes
from warehouse.readers.reading import PriceWarning
from warehouse.readers.series import split_by_asset
from warehouse.readers.tenors import curve_warnings, point_of
from warehouse.toml import toml_key


def stated_absolute(study: Study) -> frozenset[str]:
    """The series of which the study says that they change by differences, with its yields and spreads."""
    stated = frozenset(name for name, asset in study.assets.items() if asset.changes == "absolute")
    return stated | Factors.of(study).yields


def changes_of(study: Study, stored: frozenset[str]) -> Changes:
    """What the reader must know of single series. `stored` are those that the warehouse has as absolute."""
    log = frozenset(name for name, asset in study.assets.items() if asset.changes == "log" or asset.pair)
    points = frozenset(point for curve in study.curves.values() for point in curve.points)
    absolute = stated_absolute(study)
    return Changes(absolute, log - absolute, stored, points)


def absolute_in(study: Study, assets: Collection[str], stored: frozenset[str]) -> frozenset[str]:
    """Choose among the market's `assets`. `stored` is what the warehouse has once the files are ingested."""
    # A study that reads no files can only mean the stored series by `changes` under [data].
    default = None if study.data.sources else study.data.changes
    unnamed = {None: stored, "absolute": frozenset(assets), "log": frozenset[str]()}[default]
    changes = changes_of(study, stored)
    return changes.absolute | (unnamed - changes.log)


def refuse_non_positive(assets: Sequence[str], dates: Dates, prices: Array, absolute: frozenset[str]) -> None:
    """Refuse a zero or a negative value, among (dates, assets), of a series that the study takes logs of."""
    for column in np.flatnonzero((prices <= 0).any(axis=0)).tolist():
        if (asset := assets[column]) not in absolute:
            row = int((prices[:, column] <= 0).argmax())
            raise InputError(
                f"{asset} is {prices[row, column]:g} on {dates[row]}, so it has no log return, but the "
                f"study takes it for a price. If it changes by differences, write "
                f'changes = "absolute" under [assets.{toml_key(asset)}]. Otherwise correct the value.'
            )


def curves_taken_for_prices(
    study: Study, market: Market, prices: pa.Table, given: Sequence[PriceWarning]
) -> list[PriceWarning]:
    """Warn of the curves' points that the market has as prices, unless a warning that was `given` does."""
    declared = market.absolute | changes_of(study, frozenset()).log
    families = {
        asset: point.family for asset in market.assets if asset not in declared and (point := point_of(asset))
    }
    warned = {families.get(warning.asset) for warning in given if warning.kind == "yield-curve"}
    points = [asset for asset, family in families.items() if family not in warned]
    if not points or study.data.changes == "log":
        return []
    return list(curve_warnings(split_by_asset(prices), points))
