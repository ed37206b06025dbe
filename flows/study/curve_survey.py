"""What `init` finds in price files: the yield curves, and whether anything in them can be held as it is."""

import re
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass
from pathlib import Path

import numpy as np

from warehouse.numerals import listed
from warehouse.readers.changes import Changes
from warehouse.readers.options import ReadOptions
from warehouse.readers.reader import read_series
from warehouse.readers.series import Series, split_by_asset
from warehouse.readers.tenors import Point, likely_curves
from warehouse.toml import toml_key

# A curve that never reaches this is taken to be in fractions, where it would be a yield of 25%.
_HIGHEST_FRACTION = 0.25


@dataclass(frozen=True)
class CurveGuess:
    """Series that look like a yield curve. `points` has the tenor of each, with the shortest first."""

    name: str
    unit: str
    points: dict[str, str]


@dataclass(frozen=True)
class PriceSurvey:
    """All series that were read, those that change by differences, and the curves among those."""

    assets: tuple[str, ...] = ()
    absolute: frozenset[str] = frozenset()
    curves: tuple[CurveGuess, ...] = ()

    def advice(self, has_positions: bool) -> Iterator[str]:
        """Yield the points that the user must settle before the study is run."""
        for curve in self.curves:
            yield (
                f"{listed(list(curve.points))}: this looks like a yield curve, so the study has "
                f"[curves.{toml_key(curve.name)}]. Check that these are par yields, in {curve.unit}."
            )
        if self.assets and self.absolute.issuperset(self.assets) and not has_positions:
            example = "Uncomment the example of a bond" if self.curves else "Give it units of the series"
            yield f"Series that change by differences have no equal weights, so name a portfolio. {example}."


def survey_prices(files: Sequence[Path], options: ReadOptions) -> PriceSurvey:
    """Read the files as the study will, once it names their curves."""
    if not files:
        return PriceSurvey()
    reading = read_series(files, options, Changes(guess_curves=not options.returns))
    series = split_by_asset(reading.prices)
    curves: dict[str, CurveGuess] = {}
    for points in likely_curves(
        {asset: series[asset] for asset in reading.assets if asset in reading.absolute}
    ):
        name = re.sub(r"[\W_]+", "_", next(iter(points.values())).family).strip("_") or "yields"
        name = f"{name}_{len(curves) + 1}" if name in curves else name
        curves[name] = _guess(name, points, series)
    points_of_curves = frozenset(asset for curve in curves.values() for asset in curve.points)
    absolute = reading.absolute if options.changes == "absolute" else points_of_curves
    return PriceSurvey(reading.assets, absolute, tuple(curves.values()))


def _guess(name: str, points: Mapping[str, Point], series: Mapping[str, Series]) -> CurveGuess:
    highest = max(np.abs(series[asset].prices).max() for asset in points)
    tenors = {asset: points[asset].tenor for asset in sorted(points, key=lambda asset: points[asset].years)}
    return CurveGuess(name, "fraction" if highest < _HIGHEST_FRACTION else "percent", tenors)
