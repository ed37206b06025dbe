"""The files that follow from the code and the warehouse's path: the catalog, and each folder's first file."""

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
class Fixtures:
    """What they were made from, and their hashes by path. It is kept apart from the catalog, which a reader
    may hold locked."""

    source: str
    hashes: dict[str, str]

    @classmethod
    def noted(cls, layout: Layout) -> "Fixtures | None":
        """None if the note is missing or damaged."""
        try:
            note = json.loads(layout.fixtures.read_bytes())
            found = cls(note["source"], dict(note["hashes"]))
            return found if found._as_json() == layout.fixtures.read_bytes() else None
        except (FileNotFoundError, ValueError, KeyError, TypeError):
            return None

    def _as_json(self) -> bytes:
        note = {"source": self.source, "hashes": self.hashes}
        return json.dumps(note | {"sha256": _sha256(json.dumps(note).encode())}, indent=1).encode()


def fixtures_are_current(layout: Layout) -> bool:
    """False in a warehouse that is new, moved or copied, or was last opened by another release."""
    noted = Fixtures.noted(layout)
    return noted is not None and noted.source == _source(layout) and layout.catalog.exists()


def write_fixtures(layout: Layout) -> None:
    """Under the commit lock. The old catalog is replaced unopened: its readers are never in the way."""
    hashes = {}

    def write(path: Path, data: bytes) -> None:
        path.parent.mkdir(parents=True, exist_ok=True)
        layout.write_bytes(path, data, durable=False)  # should a power cut spoil it, a run makes it again
        hashes[layout.relative(path)] = _sha256(data)

    layout.fixtures.unlink(missing_ok=True)
    for folder, schema in _schemas(layout).items():
        write(folder / FIRST_FILE, _empty_file(schema))
    layout.catalog.with_suffix(".duckdb.wal").unlink(missing_ok=True)
    write(layout.catalog, _catalog(layout))
    layout.write_bytes(layout.fixtures, Fixtures(_source(layout), hashes)._as_json(), durable=False)


def _schemas(layout: Layout) -> dict[Path, pa.Schema]:
    tables = {layout.folder(name): table.stored_schema for name, table in TABLES.items()}
    return {layout.manifests: manifest.SCHEMA, **tables}


def _script(layout: Layout) -> str:
    return "\n".join(view_statements(layout, for_catalog=True).values())


@lru_cache(maxsize=16)
def _source(layout: Layout) -> str:
    return _sha256("\n".join([_script(layout), *map(str, _schemas(layout).values())]).encode())


def _empty_file(schema: pa.Schema) -> bytes:
    sink = pa.BufferOutputStream()
    pq.write_table(pa.Table.from_batches([], schema), sink)
    return bytes(sink.getvalue())


def _catalog(layout: Layout) -> bytes:
    # Built elsewhere, because DuckDB cannot write a database whose path holds a question mark.
    with tempfile.TemporaryDirectory() as folder:
        with duckdb.connect(built := Path(folder, "catalog.duckdb")) as connection:
            connection.execute(f"BEGIN; {_script(layout)} COMMIT;")
        return built.read_bytes()


def _sha256(data: bytes) -> str:
    return hashlib.sha256(data).hexdigest()
