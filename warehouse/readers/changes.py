"""Decides which series change by differences, as yields, spreads and oil do, and which by ratios."""

import re
from collections.abc import Collection
from dataclasses import dataclass

from warehouse.errors import InputError
from warehouse.readers.options import ChangeKind
from warehouse.readers.tenors import tenor_families
from warehouse.toml import toml_key


class NotPositiveError(InputError):
    """A series that changes by ratios has a value that is no price."""


@dataclass(frozen=True)
class Changes:
    """What a study and a warehouse say about single series. The option `changes` speaks for the rest."""

    # The study names these as changing by differences, and these as changing by ratios.
    absolute: frozenset[str] = frozenset()
    log: frozenset[str] = frozenset()
    # The warehouse remembers that these change by differences.
    stored: frozenset[str] = frozenset()
    # These of the `absolute` series are the points of the study's curves.
    points: frozenset[str] = frozenset()
    # If true, whatever is named like the points of a curve changes by differences.
    guess_curves: bool = False

    def absolute_among(self, names: Collection[str], default: ChangeKind | None) -> set[str]:
        """Return those of one table's series that are read and stored as changing by differences.

        One point of a curve brings the table's other tenors with it. A study's `log` does not undo what the
        warehouse remembers, since other studies share the stored history.
        """
        found = set(self.absolute.intersection(names))
        if default != "log":
            found |= self.stored.intersection(names)
        if default == "absolute":
            found |= set(names) - self.log
        elif default is None and (found or self.guess_curves):
            for family in tenor_families(names):
                if self.guess_curves or not found.isdisjoint(family):
                    found |= family.keys() - self.log
            shapes = {_shape(point) for point in self.points.intersection(names)}
            found |= {name for name in names if _shape(name) in shapes} - self.log
        return found


def _shape(name: str) -> str:
    """The name without its short numbers. A curve's columns may differ in nothing else, as y1 and y10 do."""
    return re.sub(r"(?<!\d)\d{1,3}(?:[.,]\d+)?(?!\d)", "\0", name)


def absolute_advice(asset: str) -> str:
    """The sentence that says how to read a series that may be zero or negative."""
    return (
        "If it may be zero or negative, as a yield, a spread or oil may, pass --changes absolute, or write "
        f'changes = "absolute" under [assets.{toml_key(asset)}] in the study.'
    )
