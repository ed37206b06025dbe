"""Writes the files that depend only on the schema and the warehouse's path.

They are the DuckDB catalog, and the empty first file of each folder.
"""

import hashlib
import json
import tempfile
from dataclasses import dataclass
from functools import lru_cache
from pathlib import Path

import duckdb
import pyarrow as pa
import pyarrow.parquet as pq

from warehouse.schema.registry import TABLES
from warehouse.store import manifest
from warehouse.store.layout import FIRST_FILE, Layout
from warehouse.store.views import view_statements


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
        try:
            document = json.loads(layout.generated_files_record.read_bytes())
            found = cls(document["source"], dict(document["hashes"]))
            return found if found._as_json() == layout.generated_files_record.read_bytes() else None
        except (FileNotFoundError, ValueError, KeyError, TypeError):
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


def write_generated_files(layout: Layout) -> None:
    """Write all generated files and their record. The caller must hold the commit lock.

    The old catalog is replaced without being opened, so its readers cannot block this.
    """
    hashes = {}

    def write(path: Path, data: bytes) -> None:
        path.parent.mkdir(parents=True, exist_ok=True)
        layout.write_bytes(path, data, durable=False)  # a run rewrites it after a power cut
        hashes[layout.relative(path)] = _sha256(data)

    layout.generated_files_record.unlink(missing_ok=True)
    for folder, schema in _schemas(layout).items():
        write(folder / FIRST_FILE, _empty_file(schema))
    layout.catalog.with_suffix(".duckdb.wal").unlink(missing_ok=True)
    write(layout.catalog, _catalog(layout))
    layout.write_bytes(
        layout.generated_files_record,
        GeneratedFilesRecord(_schema_hash(layout), hashes)._as_json(),
        durable=False,
    )


def _schemas(layout: Layout) -> dict[Path, pa.Schema]:
    tables = {layout.folder(name): table.stored_schema for name, table in TABLES.items()}
    return {layout.manifests: manifest.SCHEMA, **tables}


def _catalog_sql(layout: Layout) -> str:
    return "\n".join(view_statements(layout, for_catalog=True).values())


@lru_cache(maxsize=16)
def _schema_hash(layout: Layout) -> str:
    return _sha256("\n".join([_catalog_sql(layout), *map(str, _schemas(layout).values())]).encode())


def _empty_file(schema: pa.Schema) -> bytes:
    sink = pa.BufferOutputStream()
    pq.write_table(pa.Table.from_batches([], schema), sink)
    return bytes(sink.getvalue())


def _catalog(layout: Layout) -> bytes:
    # Built elsewhere, because DuckDB cannot write a database whose path holds a question mark.
    with tempfile.TemporaryDirectory() as folder:
        with duckdb.connect(built := Path(folder, "catalog.duckdb")) as connection:
            connection.execute(f"BEGIN; {_catalog_sql(layout)} COMMIT;")
        return built.read_bytes()


def _sha256(data: bytes) -> str:
    return hashlib.sha256(data).hexdigest()
