"""Reading one version of the warehouse."""

from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from dataclasses import dataclass
from functools import cache
from typing import Any

import duckdb
import pyarrow as pa

from warehouse.schema.registry import VIEWS
from warehouse.store.layout import Layout
from warehouse.store.manifest import Manifest
from warehouse.store.statements import compose, fixed_scan, quoted

# Rows per batch read, and so per row group written: small enough that a range of days skips most of a file.
BATCH_ROWS = 32_768


@cache
def _engine() -> duckdb.DuckDBPyConnection:
    # Cached pages of files would grow with the history, and the operating system holds them anyway.
    return duckdb.connect(config={"enable_external_file_cache": False})


@dataclass(frozen=True)
class Snapshot:
    """The warehouse as one manifest has it. Take a new one after a long pause: retired files get deleted."""

    layout: Layout
    manifest: Manifest
    # Whether each query reads the version that is newest then, which no pause can outlast.
    following: bool = False

    @contextmanager
    def stream(
        self, sql: str, parameters: Sequence[Any] = (), /, **given: pa.Table
    ) -> Iterator[pa.RecordBatchReader]:
        """Run `sql`, which names stored tables as {table} and the `given` tables by their keywords."""
        with _engine().cursor() as cursor:
            cursor.execute("SET enable_progress_bar = false")
            for name, table in given.items():
                cursor.register(name, table)
            manifest = Manifest.newest(self.layout) if self.following else self.manifest
            statement = compose(sql, fixed_scan(self.layout, manifest))
            yield cursor.sql(statement, params=list(parameters)).to_arrow_reader(BATCH_ROWS)

    def batches(
        self, sql: str, parameters: Sequence[Any] = (), /, **given: pa.Table
    ) -> Iterator[pa.RecordBatch]:
        """As `stream`, for a loop."""
        with self.stream(sql, parameters, **given) as batches:
            yield from batches

    def query(self, sql: str, parameters: Sequence[Any] = (), /, **given: pa.Table) -> pa.Table:
        """As `stream`, in one piece."""
        with self.stream(sql, parameters, **given) as batches:
            return batches.read_all()

    def rows(self, sql: str, parameters: Sequence[Any] = (), /, **given: pa.Table) -> list[dict[str, Any]]:
        """As `query`, by rows."""
        rows: list[dict[str, Any]] = self.query(sql, parameters, **given).to_pylist()
        return rows

    def select_table(self, sql: str, parameters: Sequence[Any] = (), /) -> pa.Table:
        """The result of a query on the current public views, which it names as {view}."""
        views = {
            name: f"(SELECT {quoted(column.name for column in view.columns)} FROM ({view.sql}))"
            for name, view in VIEWS.items()
        }
        return self.query(sql.format_map(views), parameters)

    def select(self, sql: str, parameters: Sequence[Any] = (), /) -> list[dict[str, Any]]:
        """As `select_table`, by rows."""
        rows: list[dict[str, Any]] = self.select_table(sql, parameters).to_pylist()
        return rows
