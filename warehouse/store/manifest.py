"""The manifest: the list of files that make up one version of the warehouse."""

import hashlib
from dataclasses import asdict, dataclass
from pathlib import Path

import pyarrow as pa
import pyarrow.parquet as pq

from warehouse.errors import retried
from warehouse.schema.spec import COUNT, REAL, TEXT
from warehouse.store.integrity import require_intact
from warehouse.store.layout import Layout, file_name, hash_of, stored_in, version_of

SCHEMA = pa.schema(
    [
        ("table", TEXT),
        ("name", TEXT),
        ("sha256", TEXT),
        ("rows", COUNT),
        ("bytes", COUNT),
        ("retired_at", REAL),
    ]
)


@dataclass(frozen=True)
class StoredFile:
    """One Parquet file. A retired one was merged into another, and waits for its last readers to finish."""

    table: str
    name: str
    sha256: str
    rows: int
    bytes: int
    retired_at: float | None = None

    def path(self, layout: Layout) -> Path:
        return layout.folder(self.table) / self.name

    def checked_path(self, layout: Layout) -> Path:
        """Return the file's path after checking its hash. A damaged file raises `DamageError`."""
        return require_intact(self.path(layout), self.sha256)


@dataclass(frozen=True)
class Manifest:
    version: int
    files: tuple[StoredFile, ...]

    def live(self, table: str | None = None) -> list[StoredFile]:
        return [file for file in self.files if file.retired_at is None and table in (None, file.table)]

    @classmethod
    @retried
    def newest(cls, layout: Layout) -> "Manifest":
        for path in stored_in(layout.manifests)[-1:]:
            return cls.read(require_intact(path, hash_of(path)), version_of(path))
        return cls(0, ())

    @classmethod
    def read(cls, path: Path, version: int) -> "Manifest":
        rows = pq.ParquetFile(pa.BufferReader(path.read_bytes())).read().to_pylist()
        return cls(version, tuple(StoredFile(**row) for row in rows))

    def write(self, layout: Layout) -> None:
        """Write the manifest, which makes its version the current one."""
        sink = pa.BufferOutputStream()
        pq.write_table(pa.Table.from_pylist([asdict(file) for file in self.files], SCHEMA), sink)
        data = bytes(sink.getvalue())
        layout.write_bytes(layout.manifests / file_name(self.version, hashlib.sha256(data).hexdigest()), data)
