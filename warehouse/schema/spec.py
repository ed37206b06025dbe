"""The classes and column types with which tables and views are declared."""

from collections.abc import Collection, Iterable, Mapping, Sequence
from dataclasses import dataclass
from datetime import UTC, datetime
from functools import cached_property
from typing import Any

import numpy as np
import pyarrow as pa
from numpy.typing import NDArray

TEXT = pa.string()
DATE = pa.date32()
REAL = pa.float64()
COUNT = pa.int64()
FLAG = pa.bool_()
DIGEST = pa.uint64()
MOMENT = pa.timestamp("us")
NAMED_REALS = pa.map_(TEXT, REAL)


def utc_now() -> datetime:
    """Return the time for a MOMENT column. It has no time zone, so that SQL shows it the same everywhere."""
    return datetime.now(UTC).replace(tzinfo=None)


def labels(names: Sequence[str], which: NDArray[np.integer]) -> pa.DictionaryArray:
    """The text column `names[which]`, at four bytes a row however long the names are."""
    return pa.DictionaryArray.from_arrays(which.astype(np.int32, copy=False), pa.array(names, TEXT))


@dataclass(frozen=True)
class Column:
    name: str
    type: pa.DataType
    comment: str


def list_of(columns: Iterable[Column]) -> pa.ListType:
    """The type of a column that holds a list of records."""
    return pa.list_(pa.struct([(column.name, column.type) for column in columns]))


@dataclass(frozen=True)
class Table:
    """A stored table whose rows are only ever added."""

    name: str
    columns: tuple[Column, ...]

    @cached_property
    def schema(self) -> pa.Schema:
        return pa.schema([(column.name, column.type) for column in self.columns])

    @property
    def stored_schema(self) -> pa.Schema:
        return self.schema

    def conform(self, rows: pa.Table) -> pa.Table:
        """`rows` in the declared order and types. A missing or unknown column is an error."""
        self._require(rows.column_names)
        return rows.select(self.schema.names).cast(self.schema)

    def from_columns(self, **columns: Any) -> pa.Table:
        """An Arrow table of this schema from one sequence per column."""
        typed = {name: pa.array(values, self.schema.field(name).type) for name, values in columns.items()}
        return self.conform(pa.table(typed))

    def from_rows(self, rows: Iterable[Mapping[str, Any]]) -> pa.Table:
        """An Arrow table of this schema from one mapping per row, each with exactly these columns."""
        listed = list(rows)
        # Arrow would drop an unknown key, and take a missing one for NULL.
        for names in set(map(tuple, listed)):
            self._require(names)
        return pa.Table.from_pylist(listed, self.schema)

    def _require(self, names: Collection[str]) -> None:
        if set(names) != set(self.schema.names):
            raise TypeError(f"{self.name} has the columns {self.schema.names}, not {list(names)}.")

    def pick(self, *names: str) -> tuple[Column, ...]:
        by_name = {column.name: column for column in self.columns}
        return tuple(by_name[name] for name in names)


# What a ledger row does to the row with the same key in earlier versions.
ADDED, REPLACED, REMOVED = 0, 1, 2


@dataclass(frozen=True)
class Ledger(Table):
    """A table with one current row per `key`, stored as a log of changes so that its past stays readable.

    `command` says whose runs its history shows; None is every run and every ingest.
    """

    key: tuple[str, ...]
    command: str | None = "run"

    @property
    def stored_schema(self) -> pa.Schema:
        return self.schema.append(pa.field("_version", pa.int64())).append(pa.field("_change", pa.int8()))


@dataclass(frozen=True)
class View:
    """A public view. Most also have a second view, NAME_history, that shows the rows of each kept run.

    `sql` names stored tables as {table}, and returns `columns` and `run_id`. Every ledger in it has a
    `run_id`, on which ledgers must be joined. In the history view it is the run that saw the row, and in the
    current view it is a constant. The SQL must run in DuckDB 1.1, so write CASE and not if().
    """

    name: str
    about: str
    columns: tuple[Column, ...]
    sql: str
    # This is False for a view that already shows the past. Its `sql` may also read the raw log, {table_log}.
    has_history: bool = True
    order: tuple[str, ...] = ()

    @classmethod
    def of(cls, ledger: Ledger, about: str) -> "View":
        """The view that shows a ledger as it is, in the order of its key."""
        return cls(ledger.name, about, ledger.columns, f"SELECT * FROM {{{ledger.name}}}", order=ledger.key)


STUDY = Column("study", TEXT, "The study's name.")
MODEL = Column("model", TEXT, "The model's name in the study.")
PORTFOLIO = Column("portfolio", TEXT, "The portfolio's name in the study.")
ASSET = Column("asset", TEXT, "The asset's name.")
AS_OF = Column("as_of", DATE, "The last day whose prices the result knows.")
LEVEL = Column("level", REAL, "The confidence level, such as 0.99.")
STATUS = Column("status", TEXT, "'ok', or what went wrong and what was done instead.")
RUN_ID = Column("run_id", TEXT, "The run's identifier. Identifiers sort by starting time.")


def study_ledger(command: str, name: str, key: tuple[str, ...], *columns: Column) -> Ledger:
    """Declare a ledger of a command's results by study.

    `study` is put first in the columns and in the key.
    """
    return Ledger(name, (STUDY, *columns), key=("study", *key), command=command)
