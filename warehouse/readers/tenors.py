"""Recognises the points of a yield curve by their names, such as "3 Mo", "UST 10Y" and "DGS30"."""

import re
from collections import defaultdict
from collections.abc import Iterable, Iterator, Mapping
from dataclasses import dataclass
from functools import lru_cache

import numpy as np

from warehouse.numerals import listed
from warehouse.readers.reading import PriceWarning
from warehouse.readers.series import Series, to_date

_UNITS = {
    "W": "w wk wks week weeks woche wochen semaine semaines 周",
    "M": "m mo mos mth mths month months monat monate mois mes meses mesi 月 个月",
    "Y": "y yr yrs year years jahr jahre an ans año años anno anni 年",
}
_A_YEAR = {"W": 365 / 7, "M": 12, "Y": 1}
_UNIT_OF = {word: unit for unit, words in _UNITS.items() for word in words.split()}
_TENOR = re.compile(rf"(?<![\d.,])(\d{{1,3}}(?:[.,]\d+)?)([ _-]?)({'|'.join(_UNIT_OF)})(?![^\W_])", re.I)
# The Federal Reserve's series name a number of years without a unit.
_BARE_YEARS = re.compile(r"(?:(?<=^DGS)|(?<=^DFII)|(?<=^SVENY)|(?<=^SVENPY))(\d\d?)()()$")
_VOLATILITY = re.compile("vix|vol", re.I)
# Series with tenors that usually stand above this are forward prices or indices, and not yields in percent.
_HIGHEST_YIELD = 50.0

CURVE_ADVICE = (
    'name its points under [curves] in the study, or pass --changes absolute (changes = "absolute" under '
    "[data])"
)


@dataclass(frozen=True)
class Point:
    """What a name says. The `family` is the rest of the name, which the points of one curve share."""

    family: str
    count: float
    unit: str
    # Whether the tenor is written like "3M", with one letter and no space.
    is_compact: bool

    @property
    def tenor(self) -> str:
        """The tenor as a study writes it, with a whole number: "3M", or "6W" for a month and a half."""
        if self.count.is_integer():
            return f"{self.count:g}{self.unit}"
        months = 12 * self.years
        return f"{months:g}M" if months.is_integer() else f"{max(int(self.years * _A_YEAR['W']), 1)}W"

    @property
    def years(self) -> float:
        return self.count / _A_YEAR[self.unit]


@lru_cache(maxsize=4096)
def point_of(name: str) -> Point | None:
    """Return the tenor in a series' name, if it has one."""
    match = _TENOR.search(name) or _BARE_YEARS.search(name)
    if not match or not (count := float(match[1].replace(",", "."))):
        return None
    rest = f"{name[: match.start()]} {name[match.end() :]}".strip()
    unit = _UNIT_OF.get(match[3].lower(), "Y")
    return Point(rest, count, unit, not match[2] and len(match[3]) == 1)


def tenor_families(names: Iterable[str]) -> list[dict[str, Point]]:
    """Group the names that differ only in their tenors. A group has two names or more."""
    families: dict[str, dict[str, Point]] = defaultdict(dict)
    for name in names:
        if point := point_of(name):
            families[point.family][name] = point
    for family in families.values():
        # Beside "2 Yr" and "10 Yr", "3M" is the company.
        compact = [name for name, point in family.items() if point.is_compact]
        if len(compact) == 1 and family[compact[0]].tenor == "3M":
            del family[compact[0]]
    return [family for family in families.values() if len(family) > 1]


def likely_curves(series: Mapping[str, Series]) -> list[dict[str, Point]]:
    """Return the groups of series that have the names and the levels of a yield curve's points."""
    return [
        family
        for family in tenor_families(series)
        if not any(map(_VOLATILITY.search, family))
        and all(np.median(series[name].prices) < _HIGHEST_YIELD for name in family)
    ]


def curve_warnings(series: Mapping[str, Series], as_prices: Iterable[str]) -> Iterator[PriceWarning]:
    """Warn once for each likely curve of which some points are taken `as_prices`."""
    taken = set(as_prices)
    for curve in likely_curves(series):
        if names := [name for name in curve if name in taken]:
            message = (
                f"{listed(names)}: this looks like a yield curve, but is read as prices, so a rise in yields "
                f"counts as a gain. If it is one, {CURVE_ADVICE}. If not, pass --changes log."
            )
            yield PriceWarning("yield-curve", names[0], to_date(series[names[0]].days[0]), message)
