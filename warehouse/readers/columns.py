"""What kind of cells a column holds, judged by a sample of them."""

import re
from collections import Counter
from dataclasses import dataclass
from enum import Enum, auto
from functools import cached_property

from warehouse.readers.grid import Grid, as_text, spread_sample
from warehouse.readers.numbers import is_missing, looks_numeric
from warehouse.readers.options import FormatOptions
from warehouse.readers.stamps import is_time, parse_stamp
from warehouse.readers.vocabulary import Role, role_of

SAMPLE_CELLS = 16
_PLAIN_NUMBER = re.compile(r"\d{1,19}(?:[.,]\d{1,30})?", re.A)


class Kind(Enum):
    """What most of a column's cells are."""

    DATE = auto()
    TIME = auto()
    NUMBER = auto()
    TEXT = auto()
    EMPTY = auto()


@dataclass(frozen=True)
class Column:
    """A column of the body. `asset` is what a second row of headings says above a field such as Close."""

    index: int
    kind: Kind
    sample: list[str]
    heading: str = ""
    asset: str = ""

    @cached_property
    def role(self) -> Role | None:
        return role_of(self.heading)

    @property
    def may_name_assets(self) -> bool:
        """Whether the cells are text or whole numbers."""
        if self.kind is Kind.NUMBER:
            return not re.search(r"[.,]\d*[1-9]", " ".join(self.sample))
        return self.kind is Kind.TEXT

    def __str__(self) -> str:
        return f"{self.asset} {self.heading}".strip() or f"column {self.index + 1}"


def profile(body: Grid, index: int, options: FormatOptions) -> Column:
    """The column's kind and a sample of its values, with no heading yet."""
    cells = body.columns[index]
    sample = [cell for cell in spread_sample(cells, SAMPLE_CELLS) if not is_missing(cell, options)]
    if len(sample) < min(len(cells), SAMPLE_CELLS // 4):
        distinct = as_text(cells.unique()[: 4 * SAMPLE_CELLS])
        sample = [cell for cell in distinct if not is_missing(cell, options)]
    if not sample:
        return Column(index, Kind.EMPTY, sample)
    kinds = Counter(map(_kind_of, sample))
    # A heading or a footer among few rows must not turn a column of numbers into text.
    kind = Kind.NUMBER if 3 * kinds[Kind.NUMBER] >= len(sample) else kinds.most_common(1)[0][0]
    return Column(index, kind, sample)


def _kind_of(cell: str) -> Kind:
    if _PLAIN_NUMBER.fullmatch(cell):
        return Kind.NUMBER
    if parse_stamp(cell):
        return Kind.DATE
    return Kind.NUMBER if looks_numeric(cell) else Kind.TIME if is_time(cell) else Kind.TEXT
