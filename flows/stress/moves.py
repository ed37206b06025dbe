"""What a move such as "-5%", "+50bp" or "-20" does to a series, or why it cannot be applied to it."""

from collections.abc import Collection, Iterator, Mapping
from dataclasses import dataclass

import numpy as np

from copula_core.risk.market import Market
from copula_core.status import OK, Cause, Status
from flows.study.assets import UNIT_SIZES
from flows.study.book import require_assets
from flows.study.settings import Study
from flows.study.stress import OF_LEVEL, PERCENT, PLAIN, STEP_SIZES, Move
from warehouse.errors import InputError


def refuse_bare_numbers(study: Study, market: Market) -> None:
    """Refuse a move such as "-5" of an ordinary price, where it could be a fraction, per cent or money."""
    prices = {asset for asset in market.assets if asset not in market.absolute and not study.unit_of(asset)}
    for name, scenario in study.stress.scenarios.items():
        for asset, move in scenario.parsed_moves.items():
            if move.kind == PLAIN and move.size and asset in prices:
                raise InputError(
                    f'stress.scenarios.{name}: give each change of a price with %, as "-5%". A difference '
                    f'such as "{move}" is for series that change by differences, and "{asset}" does not.'
                )


@dataclass(frozen=True)
class MoveReader:
    """Turns moves into the changes that the valuation takes, from the prices as of the market's `row`."""

    study: Study
    market: Market
    row: int
    instruments: Collection[str]

    def columns_of(self, name: str, where: str) -> list[int]:
        """The column of a series, or those of a curve's points."""
        assets, curves = self.market.assets, self.study.curves
        if name in curves and name not in assets:
            if not (points := [assets.index(point) for point in curves[name].points if point in assets]):
                raise InputError(f'{where}: the study uses no point of the curve "{name}". Leave it out.')
            return points
        if name in self.instruments and name not in assets:
            raise InputError(
                f'{where}: "{name}" is an instrument, whose value follows from other series. '
                "Move its curve, its underlying or its volatility."
            )
        require_assets([name], [*assets, *curves], where)
        return [assets.index(name)]

    def changes(self, moves: Mapping[str, Move], where: str) -> Iterator[tuple[int, float, Status]]:
        """Each column that is named, with its change. A point's own move overrides that of its curve."""
        by_column: dict[int, str] = {}
        for name in sorted(moves, key=lambda name: name in self.market.assets):
            by_column |= dict.fromkeys(self.columns_of(name, where), name)
        for column, name in sorted(by_column.items()):
            yield column, *self._change(column, moves[name], f'{where}: "{moves[name]}" for "{name}"')

    def _change(self, column: int, move: Move, subject: str) -> tuple[float, Status]:
        name, is_absolute = self.market.assets[column], self.market.is_absolute[column]
        unit = self.study.unit_of(name)
        if not move.size:
            return 0.0, OK
        if move.kind in (PERCENT, OF_LEVEL):
            return self._share(column, move, subject)
        if move.kind != PLAIN and unit is None:
            instead = 'a difference in its own numbers, as "+0.5"' if is_absolute else 'a change as "-5%"'
            raise InputError(
                f'{subject} needs the unit of its numbers. Give unit = "percent", "bp" or "fraction" under '
                f'[assets."{name}"] in the study, or write {instead}.'
            )
        difference = move.size * (STEP_SIZES[move.kind] / UNIT_SIZES[unit] if unit and move.kind else 1.0)
        if is_absolute:
            return difference, OK
        if (level := self._level(column, subject)) + difference <= 0.0:
            raise InputError(
                f"{subject} would take it from {level:g} to {level + difference:g}, but it changes by ratios "
                'and must stay above 0. Give a smaller fall, or set changes = "absolute" for it.'
            )
        return difference / level, OK

    def _share(self, column: int, move: Move, subject: str) -> tuple[float, Status]:
        """A share of the level. Where it might have been meant as points, it is refused or remarked on."""
        is_absolute, unit = self.market.is_absolute[column], self.study.unit_of(self.market.assets[column])
        if not (is_absolute or unit):
            return move.fraction, OK
        if is_absolute and unit and move.kind == PERCENT:
            raise InputError(
                f'{subject} could mean two things. Write "{100 * move.size:+g}bp" or "{move.size:+g}pt" for '
                f'percentage points, or "{move.size:+g}{OF_LEVEL}" for a share of its last value.'
            )
        if (level := self._level(column, subject)) <= 0.0:
            raise InputError(
                f"{subject} is a share of its last value, but that is {level:g}. Write a difference instead, "
                f'such as "{"+50bp" if unit else "-20"}".'
            )
        after = level * (1.0 + move.fraction)
        remark = Cause.MOVE_OF_LEVEL.status(move, f"{level:.6g}", f"{after:.6g}")
        return move.fraction * (level if is_absolute else 1.0), remark if move.kind == PERCENT else OK

    def _level(self, column: int, subject: str) -> float:
        if np.isnan(level := self.market.carried(np.array([self.row]))[0, column]):
            raise InputError(
                f"{subject} needs its value, but it has none by {self.market.dates[self.row]}. "
                "Choose a later --end."
            )
        return float(level)
