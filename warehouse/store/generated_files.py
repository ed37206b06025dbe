"""Writes the files that depend only on the schema and the warehouse's path.

They are the DuckDB catalog, and the empty first file of each folder.
"""

import hashlib
import json
import tempfile
from collections.abc import Iterator
from contextlib import suppress
from dataclasses import dataclass
from functools import lru_cache
from pathlib import Path

import duckdb
import pyarrow as pa
import pyarrow.parquet as pq

from warehouse.errors import retried
from warehouse.schema.registry import TABLES
from warehouse.store import manifest
from warehouse.store.layout import FIRST_FILE, Layout, discard, move_into_place, read_if_present
from warehouse.store.statements import literal
from warehouse.store.views import view_statements

# DuckDB 2 would otherwise write a catalog that DuckDB 1, which BI tools ship, refuses to open.
_STORAGE_VERSION = "v1.0.0"
# Stands in the record for the schema's hash while a file is still to be replaced.
_UNFINISHED = ""


@dataclass(frozen=True)
class GeneratedFilesRecord:
    """Records which schema the generated files were built from, and each file's hash.

    The record is a file of its own, because a reader may hold the catalog locked.
    """

    schema_hash: str
    hashes: dict[str, str]

    @classmethod
    def read(cls, layout: Layout) -> "GeneratedFilesRecord | None":
        """Read the record. Return None if it is missing or damaged."""
        data = read_if_present(layout.generated_files_record) or b""
        try:
            document = json.loads(data)
            found = cls(document["source"], dict(document["hashes"]))
            return found if found._as_json() == data else None
        except (ValueError, KeyError, TypeError):
            return None

    def _as_json(self) -> bytes:
        document = {"source": self.schema_hash, "hashes": self.hashes}
        return json.dumps(document | {"sha256": _sha256(json.dumps(document).encode())}, indent=1).encode()


def generated_files_are_current(layout: Layout) -> bool:
    """Say whether the generated files match this code and this path.

    They do not in a warehouse that is new, moved or copied, or was last opened by another release.
    """
    record = GeneratedFilesRecord.read(layout)
    return record is not None and record.schema_hash == _schema_hash(layout) and layout.catalog.exists()


@retried
def write_generated_files(layout: Layout) -> None:
    """Write the generated files and their record. The caller must hold the commit lock.

    The old catalog is replaced without being opened, so its readers cannot block this. Windows does not let
    an open file be replaced, so there it stays, unchecked, until a command finds it closed.
    """
    hashes, schema_hash = {}, _schema_hash(layout)
    layout.generated_files_record.unlink(missing_ok=True)
    discard(layout.catalog.with_suffix(".duckdb.wal"))
    for path, data in _contents(layout):
        if _replace(layout, path, data):
            hashes[layout.relative(path)] = _sha256(data)
        else:
            schema_hash = _UNFINISHED
    record = GeneratedFilesRecord(schema_hash, hashes)
    layout.write_bytes(layout.generated_files_record, record._as_json(), durable=False)


def _contents(layout: Layout) -> Iterator[tuple[Path, bytes]]:
    """Yield each generated file. The catalog comes last, since it can only be built once the others exist."""
    for folder, schema in _schemas(layout).items():
        yield folder / FIRST_FILE, _empty_file(schema)
    yield layout.catalog, _catalog(layout)


def _replace(layout: Layout, path: Path, data: bytes) -> bool:
    """Give a file this content. Return False if that cannot be done while another program has it open."""
    with suppress(OSError):
        if path.read_bytes() == data:
            return True
    path.parent.mkdir(parents=True, exist_ok=True)
    with layout.partial_file() as partial:
        partial.write_bytes(data)
        try:
            move_into_place(partial, path, durable=False)  # a run rewrites it after a power cut
        except PermissionError:
            if not path.exists():
                raise
            return False
    return True


def _schemas(layout: Layout) -> dict[Path, pa.Schema]:
    tables = {layout.folder(name): table.stored_schema for name, table in TABLES.items()}
    return {layout.manifests: manifest.SCHEMA, **tables}


def _catalog_sql(layout: Layout) -> str:
    return "\n".join(view_statements(layout, for_catalog=True).values())


@lru_cache(maxsize=16)
def _schema_hash(layout: Layout) -> str:
    return _sha256(
        "\n".join([_STORAGE_VERSION, _catalog_sql(layout), *map(str, _schemas(layout).values())]).encode()
    )


def _empty_file(schema: pa.Schema) -> bytes:
    sink = pa.BufferOutputStream()
    pq.write_table(pa.Table.from_batches([], schema), sink)
    return bytes(sink.getvalue())


@lru_cache(maxsize=1)  # while a reader holds the old catalog, each opening of the warehouse tries again
def _catalog(layout: Layout) -> bytes:
    # Built elsewhere, because DuckDB cannot write a database whose path holds a question mark.
    with tempfile.TemporaryDirectory() as folder:
        built = Path(folder, "catalog.duckdb")
        with duckdb.connect() as connection:
            connection.execute(
                f"ATTACH {literal(str(built))} AS built (STORAGE_VERSION '{_STORAGE_VERSION}')"
            )
            connection.execute(f"USE built; BEGIN; {_catalog_sql(layout)} COMMIT;")
        return built.read_bytes()


def _sha256(data: bytes) -> str:
    return hashlib.sha256(data).hexdigest()
