"""Reading one version of the warehouse."""

from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from dataclasses import dataclass
from functools import lru_cache, partial
from pathlib import Path
from typing import Any

import pyarrow as pa
import pyarrow.parquet as pq

from warehouse.schema.registry import VIEWS
from warehouse.schema.spec import ADDED, Ledger
from warehouse.store.engine import quiet_cursor, read_batches
from warehouse.store.layout import Layout
from warehouse.store.manifest import Manifest
from warehouse.store.statements import compose, fixed_scan, quoted

# Rows per batch read, and so per row group written: small enough that a range of days skips most of a file.
BATCH_ROWS = 32_768


@dataclass(frozen=True)
class Snapshot:
    """The version of the warehouse that one manifest lists.

    Take a new snapshot after a long pause, because files that were merged away get deleted.
    """

    layout: Layout
    manifest: Manifest
    # If true, each query reads the newest version at that moment, so the snapshot never goes out of date.
    following: bool = False

    @contextmanager
    def stream(
        self, sql: str, parameters: Sequence[Any] = (), /, **given: pa.Table
    ) -> Iterator[pa.RecordBatchReader]:
        """Run `sql`, which names stored tables as {table} and the `given` tables by their keywords."""
        with quiet_cursor() as cursor:
            for name, table in given.items():
                cursor.register(name, table)
            manifest = Manifest.newest(self.layout) if self.following else self.manifest
            statement = compose(
                sql,
                fixed_scan(self.layout, manifest),
                only_grown=partial(_has_only_grown, self.layout, manifest),
            )
            yield read_batches(cursor, statement, parameters, BATCH_ROWS)

    def batches(
        self, sql: str, parameters: Sequence[Any] = (), /, **given: pa.Table
    ) -> Iterator[pa.RecordBatch]:
        """Run `sql` as `stream` does, and yield the result in batches."""
        with self.stream(sql, parameters, **given) as batches:
            yield from batches

    def query(self, sql: str, parameters: Sequence[Any] = (), /, **given: pa.Table) -> pa.Table:
        """Run `sql` as `stream` does, and return the result as one table."""
        with self.stream(sql, parameters, **given) as batches:
            return batches.read_all()

    def rows(self, sql: str, parameters: Sequence[Any] = (), /, **given: pa.Table) -> list[dict[str, Any]]:
        """Run `sql` as `stream` does, and return the result as one dict per row."""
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
        """Run `sql` as `select_table` does, and return the result as one dict per row."""
        rows: list[dict[str, Any]] = self.select_table(sql, parameters).to_pylist()
        return rows


def _has_only_grown(layout: Layout, manifest: Manifest, ledger: Ledger) -> bool:
    """Say whether no row of a ledger was ever replaced or removed."""
    return all(_only_adds(file.checked_path(layout)) for file in manifest.live(ledger.name))


@lru_cache(maxsize=1024)  # A file never changes, since its name holds its hash.
def _only_adds(path: Path) -> bool:
    with path.open("rb") as file:
        metadata = pq.read_metadata(file)
    column = [metadata.schema.column(n).path for n in range(metadata.num_columns)].index("_change")
    found = (metadata.row_group(n).column(column).statistics for n in range(metadata.num_row_groups))
    return all(one is not None and one.has_min_max and one.min == one.max == ADDED for one in found)
