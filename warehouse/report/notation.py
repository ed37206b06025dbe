"""How the moves of a series are written: in per cent of its price, in basis points, or in its own numbers."""

from collections import defaultdict
from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any

from warehouse.numerals import amount, change, decimals, share
from warehouse.report import charts

# How many basis points the number 1 is in each unit.
_BASIS_POINTS = {"fraction": 1e4, "percent": 1e2, "bp": 1.0}


@dataclass(frozen=True)
class Notation:
    """The moves of an `absolute` series are differences in its `unit`. Any other's are fractions."""

    absolute: bool = False
    unit: str | None = None

    @property
    def factor(self) -> float:
        """What a stored move is multiplied by before it is drawn."""
        return _BASIS_POINTS[self.unit] if self.absolute and self.unit else 1.0

    def move(self, move: float | None, places: int = 2) -> str:
        """A signed move, as in -5.00%, +50.0bp or -20.00. `places` are the decimals of a percentage."""
        if move is None or not self.absolute:
            return change(move, places)
        if abs(shown := move * self.factor) >= 1e9:
            return f"{shown:+.0e}{'bp' if self.unit else ''}"
        return f"{shown:+z,.{places - 1}f}bp" if self.unit else f"{shown:+z,.{decimals(shown)}f}"

    def size(self, value: float | None, places: int = 2) -> str:
        """A volatility or another statistic of the moves, with no plus sign."""
        if value is None or not self.absolute:
            return share(value, places)
        return f"{value * self.factor:z,.2f}bp" if self.unit else amount(value)

    def axis(self, title: str, signed: bool = False, **more: Any) -> dict[str, Any]:
        """The axis of a chart whose values have been multiplied by `factor`."""
        sign = "+" if signed else ""
        if not self.absolute:
            return charts.axis(title, f"{sign}.2%", tickformat=".1~%" if signed else ".1%", **more)
        title += ", in basis points" if self.unit else ", as a difference"
        return charts.axis(title, f"{sign},.4~r", tickformat=",~r", **more)


def notations(settings: Mapping[str, Any]) -> defaultdict[str, Notation]:
    """The notation of every series, from a study's settings as a run records them."""
    found: defaultdict[str, Notation] = defaultdict(Notation)
    for name, asset in settings.get("assets", {}).items():
        found[name] = Notation(asset.get("changes") == "absolute", asset.get("unit"))
    for curve in settings.get("curves", {}).values():
        found |= dict.fromkeys(curve["points"], Notation(True, curve.get("unit")))
    return found


def note_on_differences(found: Mapping[str, Notation], shown: list[str]) -> list[str]:
    """The note that explains the figures without a unit, or no note if the `shown` series have none."""
    if any(found[name].absolute and not found[name].unit for name in shown):
        return ["A figure with neither % nor bp is a difference, in the series' own numbers."]
    return []
