"""Writing the next version of the warehouse."""

import time
from collections.abc import Callable, Iterable, Iterator, Sequence
from contextlib import suppress
from dataclasses import replace
from typing import Any

import pyarrow as pa
import pyarrow.parquet as pq

from warehouse.errors import retried
from warehouse.schema.registry import TABLES
from warehouse.schema.spec import Ledger, Table
from warehouse.store.changes import changes
from warehouse.store.housekeeping import clean_up_after_commit, expiries
from warehouse.store.integrity import sha256_of
from warehouse.store.layout import Layout, file_name, move_into_place
from warehouse.store.manifest import Manifest, StoredFile
from warehouse.store.snapshot import BATCH_ROWS, Snapshot

# Files below SMALL_BYTES are always merged, and files above LARGE_BYTES never are. So a daily update rewrites
# little, and a table keeps a handful of files however long its history.
SMALL_BYTES = 1 << 17
LARGE_BYTES = 1 << 26

# Bounds the memory that merging takes where a row is wide, as with a large correlation matrix.
_BATCH_BYTES = 1 << 24

# A source yields rows in pieces. Each call starts from the beginning, so a failed write can be retried.
Source = Callable[[], Iterable[pa.Table | pa.RecordBatch]]


class Transaction:
    """Changes that become visible together or not at all. Made by `Store.transaction`, under its lock."""

    def __init__(self, layout: Layout, base: Manifest) -> None:
        self.layout = layout
        self.version = base.version + 1
        self._base = base
        self._files = list(base.files)
        self._changed: set[str] = set()

    @property
    def snapshot(self) -> Snapshot:
        """The warehouse as it will be if the transaction commits now."""
        return Snapshot(self.layout, Manifest(self.version, tuple(self._files)))

    @property
    def before(self) -> Snapshot:
        """The warehouse as it was before the transaction."""
        return Snapshot(self.layout, self._base)

    @property
    def is_empty(self) -> bool:
        return tuple(self._files) == self._base.files

    def append(self, table: Table, rows: pa.Table) -> None:
        """Add rows to a table that is not a ledger."""
        self.write(table, lambda: [table.conform(rows)])

    def put(
        self, ledger: Ledger, rows: pa.Table, replacing: str | None = None, parameters: Sequence[Any] = ()
    ) -> None:
        """Make `rows` current, storing only what differs. A ledger takes one `put` per transaction.

        Current rows that meet the SQL condition `replacing`, and whose key is not in `rows`, are removed.
        """
        if ledger.name in self._changed:
            raise RuntimeError(f"{ledger.name} was already changed in this transaction.")
        self._changed.add(ledger.name)
        if replacing is not None or len(rows):
            snapshot = self.snapshot
            self.write(ledger, lambda: changes(snapshot, ledger, rows, replacing, parameters))

    def put_study(self, ledger: Ledger, study: str, rows: pa.Table) -> None:
        """Make `rows` all that the ledger currently holds for a study."""
        self.put(ledger, rows, "study = ?", [study])

    @retried
    def write(self, table: Table, source: Source) -> None:
        """Store rows, which have the table's stored columns, as one new file."""
        schema, count = table.stored_schema, 0
        with self.layout.partial_file() as partial:
            # Python opens the file, because its errors carry the errno that says whether a retry may help.
            with partial.open("wb") as sink, pq.ParquetWriter(sink, schema, **_encodings(schema)) as writer:
                for rows in _regrouped(pa.table(batch).cast(schema) for batch in source()):
                    writer.write_table(rows, row_group_size=_rows_per_batch(len(rows), rows.nbytes))
                    count += len(rows)
            if count:
                digest, size = sha256_of(partial), partial.stat().st_size
                file = StoredFile(table.name, file_name(self.version, digest), digest, count, size)
                move_into_place(partial, file.path(self.layout))
                self._files = [*(other for other in self._files if other != file), file]

    def retire(self, files: Iterable[StoredFile]) -> None:
        """Take files out of the warehouse. A later `tidy` deletes them."""
        leaving, now = set(files), time.time()
        never_seen = leaving.difference(self._base.files)
        self._files = [
            replace(file, retired_at=now) if file in leaving else file
            for file in self._files
            if file not in never_seen
        ]

    def drop(self, files: Iterable[StoredFile]) -> None:
        """Take files out of the warehouse, to be deleted at once."""
        leaving = set(files)
        self._files = [file for file in self._files if file not in leaving]

    def rewrite(self, table: Table, files: Sequence[StoredFile], source: Source) -> None:
        """Replace files of a table by one with the rows of `source`."""
        # The old files are retired first, since the new file may be identical to one of them.
        self.retire(files)
        self.write(table, source)

    def merge(self, table: Table, files: Sequence[StoredFile]) -> None:
        """Replace files of a table by one with the same rows."""
        self.rewrite(table, files, lambda: (rows for file in files for rows in row_groups(file, self.layout)))

    def tidy(self) -> None:
        """Merge small files, and drop the retired files that no reader can need any more."""
        self.drop(file for file, expiry in expiries(self._base).items() if expiry <= time.time())
        for table in TABLES.values():
            if len(files := _worth_merging(self.snapshot.manifest.live(table.name))) > 1:
                self.merge(table, files)

    def commit(self) -> None:
        manifest = self._base if self.is_empty else self.snapshot.manifest
        if not self.is_empty:
            manifest.write(self.layout)
        # The version is committed by now. If this clean-up fails, the next commit finishes it.
        with suppress(OSError):
            clean_up_after_commit(self.layout, manifest)


def _worth_merging(files: list[StoredFile]) -> list[StoredFile]:
    """Choose the small files to merge, in such a way that each row is rewritten only rarely.

    A file is chosen, along with all smaller ones, if it is at most twice their total size.
    """
    chosen: list[StoredFile] = []
    total = 0
    ordered = sorted((file for file in files if file.bytes < LARGE_BYTES), key=lambda file: file.bytes)
    for position, file in enumerate(ordered):
        if file.bytes <= max(SMALL_BYTES, 2 * total):
            chosen = ordered[: position + 1]
        total += file.bytes
        if total > 2 * LARGE_BYTES:
            break
    return sorted(chosen, key=lambda file: file.name)


def row_groups(file: StoredFile, layout: Layout) -> Iterator[pa.Table]:
    # The hash is checked first, or a damaged file's rows would be merged into a file with a valid hash.
    with file.checked_path(layout).open("rb") as opened, pq.ParquetFile(opened) as source:
        for group in range(source.num_row_groups):
            yield source.read_row_group(group)


def _regrouped(pieces: Iterable[pa.Table]) -> Iterable[pa.Table]:
    """Join small pieces, so that a file has few row groups."""
    held: list[pa.Table] = []
    rows = size = 0
    for piece in filter(len, pieces):
        held.append(piece)
        rows, size = rows + len(piece), size + piece.nbytes
        if rows >= BATCH_ROWS or size >= _BATCH_BYTES:
            yield pa.concat_tables(held)
            held, rows, size = [], 0, 0
    if held:
        yield pa.concat_tables(held)


def _rows_per_batch(rows: int, size: int) -> int:
    return max(1, min(2 * BATCH_ROWS, 2 * _BATCH_BYTES * rows // max(size, 1)))


def _encodings(schema: pa.Schema) -> dict[str, Any]:
    """Choose each column's Parquet encoding.

    Columns whose values repeat get a dictionary. Floats and hashes do not repeat, and dates are smaller as
    differences.
    """
    repeating, packed = [], {}
    for field in schema:
        if pa.types.is_map(field.type):
            repeating.append(f"{field.name}.key_value.key")
        elif pa.types.is_date(field.type):
            packed[field.name] = "DELTA_BINARY_PACKED"
        elif pa.types.is_floating(field.type):
            packed[field.name] = "BYTE_STREAM_SPLIT"
        elif field.name != "key":
            repeating.append(field.name)
    return {
        "use_dictionary": repeating,
        "column_encoding": packed,
        "compression": "snappy",
        "write_batch_size": BATCH_ROWS,
    }
