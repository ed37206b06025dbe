"""The reader's results: the prices, and a description of how each file was understood."""

import datetime
from dataclasses import dataclass

import pyarrow as pa

from warehouse.numerals import counted, listed


@dataclass(frozen=True)
class PriceWarning:
    """Something in the prices that deserves a look. The message is complete by itself."""

    kind: str
    asset: str
    date: datetime.date
    message: str


@dataclass(frozen=True)
class Skipped:
    """Rows that gave no price, all for one reason."""

    reason: str
    rows: int
    first_line: int


@dataclass(frozen=True)
class TableReading:
    """What was taken from one table: a plain file, a sheet or a member of an archive."""

    label: str
    form: str
    date_column: str
    date_format: str
    price_columns: tuple[str, ...]
    asset_column: str | None
    unused_columns: tuple[str, ...]
    assets: tuple[str, ...]
    n_prices: int
    first_date: datetime.date
    last_date: datetime.date
    skipped: tuple[Skipped, ...]
    notes: tuple[str, ...]

    def describe(self) -> str:
        """A headline and a few indented lines."""
        assets = listed(self.assets) + (f" (from {self.asset_column})" if self.asset_column else "")
        skipped = [f"{counted(s.rows, 'row')} {s.reason} (first: line {s.first_line})" for s in self.skipped]
        facts = [
            ("format", self.form),
            ("assets", assets),
            ("dates", f"{self.date_column}, {self.date_format}"),
            ("prices", listed(self.price_columns)),
            ("not used", listed(self.unused_columns)),
            ("skipped", "; ".join(skipped)),
            *(("note", note) for note in self.notes),
        ]
        headline = (
            f"{self.label}: {counted(self.n_prices, 'price')} of {counted(len(self.assets), 'asset')}, "
            f"{self.first_date} to {self.last_date}"
        )
        return "\n".join([headline, *(f"  {title:<9}{fact}" for title, fact in facts if fact)])


@dataclass(frozen=True)
class FileReading:
    """One source, with the hash and size of its bytes on disk. A DataFrame has the path 'DataFrame'."""

    path: str
    sha256: str
    size: int
    tables: tuple[TableReading, ...]
    passed_over: tuple[str, ...] = ()

    @property
    def assets(self) -> tuple[str, ...]:
        return tuple(dict.fromkeys(asset for table in self.tables for asset in table.assets))

    @property
    def n_prices(self) -> int:
        return sum(table.n_prices for table in self.tables)

    @property
    def first_date(self) -> datetime.date:
        return min(table.first_date for table in self.tables)

    @property
    def last_date(self) -> datetime.date:
        return max(table.last_date for table in self.tables)

    def describe(self) -> str:
        """What was taken, in a few lines for people."""
        passed_over = [f"{label}: passed over, no dated prices in it" for label in self.passed_over]
        return "\n".join([*(table.describe() for table in self.tables), *passed_over])


@dataclass(frozen=True)
class Reading:
    """The prices of all sources: asset, date and price, sorted, unique and finite.

    `assets` is in the files' own order. With `from_returns` each series is an index whose first row is its
    base. `warnings` tells of what the reader noticed, such as files joined at a constant ratio; `merge`
    passes them on. The `absolute` series change by differences, and the prices of all others are positive.
    """

    prices: pa.Table
    files: tuple[FileReading, ...]
    assets: tuple[str, ...]
    from_returns: bool = False
    warnings: tuple[PriceWarning, ...] = ()
    absolute: frozenset[str] = frozenset()
    # The user said that these change by ratios, whatever the warehouse remembers.
    declared_log: frozenset[str] = frozenset()
