"""Pictures of the fitted extremes of single assets and of pairs. Parts of the stress section."""

from collections.abc import Iterator, Mapping, Sequence
from functools import partial
from typing import Any

import numpy as np

from warehouse.report import pictures
from warehouse.report.blocks import Block, Columns, Picker, Text, picked
from warehouse.report.notation import Notation, notations
from warehouse.report.source import Row, Series, Source, grouped

_OF_ASSETS = "WHERE study = $1 AND list_contains($2, asset)"
_MAXIMA = f"SELECT asset, position, move FROM {{block_maxima}} {_OF_ASSETS} ORDER BY asset, position, block"
_FUNCTIONS = """SELECT pair, position_1, position_2, w, fitted, nonparametric FROM {dependence_functions}
    WHERE study = $1 ORDER BY pair, position_1, position_2, w"""
_SIGNS = {"long": -1, "short": 1}
_WORDS = {"long": "falls", "short": "rises"}


def single_assets(source: Source, test: Row, assets: Sequence[str]) -> Iterator[Block]:
    """Each asset's GEV fits, and its return periods by blocks and by peaks."""
    settings, maxima = source.settings_of("stress"), source.series(_MAXIMA, assets, by=["asset", "position"])
    by_blocks, by_peaks = (
        grouped(
            source.rows(f"FROM {view} {_OF_ASSETS} AND xi IS NOT NULL ORDER BY position", assets), "asset"
        )
        for view in ("{extreme_margins}", "{peak_margins}")
    )
    written, days = notations(settings), test["days_per_year"]

    def tail(row: Row, per_year: float, seen: Series | None) -> pictures.FittedTail:
        notation, sign = written[row["asset"]], _SIGNS[row["position"]]
        moves = seen["move"] if seen else np.empty(0)
        levels = sign * (moves if notation.absolute else np.log1p(moves))
        return pictures.FittedTail(row, levels, per_year, partial(_drawn_at, notation, sign))

    def blocks(asset: str) -> Iterator[Block]:
        axis = written[asset].axis("One-day move", signed=True)
        gevs = [
            tail(row, days / test["block"], maxima.get((asset, row["position"]))) for row in by_blocks[asset]
        ]
        peaks = [tail(row, days, None) for row in by_peaks[asset]]
        fits = {"By blocks": gevs} | ({"By peaks": peaks} if peaks else {})
        drawn = [
            pictures.return_periods(
                f"Return periods of {asset}", fits, axis, max(settings["stress"]["years"])
            )
        ]
        # A stress test of the first release stored no maxima.
        if maxima:
            drawn.insert(0, pictures.gev_fit(f"The largest falls and rises of {asset}", gevs, axis))
        yield Columns(drawn)

    if fitted := [asset for asset in assets if by_blocks[asset]]:
        yield from picked(Picker("Stressed asset", fitted), blocks)


def _drawn_at(notation: Notation, sign: int, levels: np.ndarray) -> np.ndarray:
    with np.errstate(over="ignore"):
        return np.asarray(sign * levels * notation.factor if notation.absolute else np.expm1(sign * levels))


def stored_functions(source: Source) -> Mapping[tuple[Any, ...], Series]:
    """The dependence functions, by pair and the two positions."""
    return source.series(_FUNCTIONS, by=["pair", "position_1", "position_2"])


def dependence_functions(
    quadrants: Sequence[Row], stored: Mapping[tuple[Any, ...], Series]
) -> Iterator[Block]:
    """A chart for each quadrant of one pair."""
    drawn = [
        pictures.dependence_function(
            f"{row['asset_1']} {_WORDS[row['position_1']]}, {row['asset_2']} {_WORDS[row['position_2']]}",
            row["asset_1"],
            *(own[name] for name in ("w", "fitted", "nonparametric")),
        )
        for row in quadrants
        if (own := stored.get((row["pair"], row["position_1"], row["position_2"])))
    ]
    yield from (Columns(drawn[start : start + 2]) for start in range(0, len(drawn), 2))
    if drawn:
        note = "The dependence function A(w) is 1 for independent extremes, and the V for perfect dependence."
        yield Text(f"{note} The right copula follows the nonparametric estimate.", "note")
