"""The results of the readers of positions and of actual P&L, and how they understood each file."""

from collections.abc import Iterable
from dataclasses import dataclass, field

import pyarrow as pa

from warehouse.numerals import counted, listed

ROWS = pa.schema(
    [
        ("date", pa.date32()),
        ("portfolio", pa.string()),
        ("asset", pa.string()),
        ("units", pa.float64()),
        ("exposure", pa.float64()),
        ("currency", pa.string()),
        ("labels", pa.map_(pa.string(), pa.string())),
    ]
)
BOOKS = pa.schema([("date", pa.date32()), ("portfolio", pa.string())])
PNL = pa.schema([("date", pa.date32()), ("portfolio", pa.string()), ("pnl", pa.float64())])


@dataclass(frozen=True)
class PositionWarning:
    """Something in the files that deserves a look. The message is complete by itself."""

    kind: str
    message: str


@dataclass
class Remarks:
    """Collects what is to be said about one table while it is read."""

    skipped: list[str] = field(default_factory=list)
    notes: dict[str, None] = field(default_factory=dict)
    # The messages, by their kind and by what they are about, such as an asset.
    warnings: dict[tuple[str, str], str] = field(default_factory=dict)

    def note(self, text: str) -> None:
        self.notes[text] = None

    def warn(self, kind: str, message: str, about: str = "") -> None:
        self.warnings.setdefault((kind, about), message)

    def skip(self, what: str, lines: Iterable[int], unit: str) -> None:
        if numbers := [str(line) for line in lines]:
            places = f"{unit}{'s' if numbers[1:] else ''} {listed(numbers, 5)}"
            self.skipped.append(f"{counted(len(numbers), 'row')} {what} ({places})")

    def facts(self) -> list[tuple[str, str]]:
        return [("skipped", "; ".join(self.skipped)), *(("note", note) for note in self.notes)]


def gather_warnings(tables: Iterable[Remarks]) -> tuple[PositionWarning, ...]:
    """Give each warning once, however many daily files deserve it."""
    found: dict[tuple[str, str], list[str]] = {}
    for remarks in tables:
        for key, message in remarks.warnings.items():
            found.setdefault(key, []).append(message)
    return tuple(
        PositionWarning(kind, f"{first} Likewise in {counted(len(rest), 'more file')}." if rest else first)
        for (kind, _), (first, *rest) in found.items()
    )


@dataclass(frozen=True)
class TableReading:
    """What was taken from one table: a headline, and facts that each have a title."""

    headline: str
    facts: tuple[tuple[str, str], ...]

    def describe(self) -> str:
        return "\n".join([self.headline, *(f"  {title:<11}{fact}" for title, fact in self.facts if fact)])


@dataclass(frozen=True)
class SourceReading:
    """One source, with the hash and size of its bytes on disk, or of its cells if it is no file."""

    path: str
    sha256: str
    size: int
    tables: tuple[TableReading, ...]
    passed_over: tuple[str, ...] = ()

    def describe(self) -> str:
        """What was taken, in a few lines for people."""
        passed_over = [f"{label}: passed over, no known headings or no rows" for label in self.passed_over]
        return "\n".join([*(table.describe() for table in self.tables), *passed_over])


@dataclass(frozen=True)
class PositionReading:
    """The positions of all sources.

    `rows` has the schema ROWS and is sorted by portfolio, date and asset. An asset has several rows in a book
    where its lots differ in labels, in currency, or in which amounts they give. No row is all zero. `books`
    has the date and portfolio of each book that was stated, empty ones included, in the same order.
    """

    rows: pa.Table
    books: pa.Table
    files: tuple[SourceReading, ...]
    warnings: tuple[PositionWarning, ...]


@dataclass(frozen=True)
class PnlReading:
    """The actual P&L of all sources. `rows` has the schema PNL, and is sorted by portfolio and date.

    The portfolio is null for a file that names none. `currency` is None unless the files name one.
    """

    rows: pa.Table
    files: tuple[SourceReading, ...]
    warnings: tuple[PositionWarning, ...]
    currency: str | None
