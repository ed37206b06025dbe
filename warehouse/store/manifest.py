"""The manifest: the list of files that make up one version of the warehouse."""

from dataclasses import asdict, dataclass
from pathlib import Path

import pyarrow as pa
import pyarrow.parquet as pq

from warehouse.schema.spec import COUNT, REAL, TEXT
from warehouse.store.layout import Layout, land, sha256_of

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


@dataclass(frozen=True)
class Manifest:
    version: int
    files: tuple[StoredFile, ...]

    def live(self, table: str | None = None) -> list[StoredFile]:
        return [file for file in self.files if file.retired_at is None and table in (None, file.table)]

    @classmethod
    def newest(cls, layout: Layout) -> "Manifest":
        return cls.read(max(layout.manifests.glob("*.parquet")))

    @classmethod
    def read(cls, path: Path) -> "Manifest":
        rows = pq.ParquetFile(path).read().to_pylist()
        return cls(int(path.name[:10]), tuple(StoredFile(**row) for row in rows))

    def write(self, layout: Layout) -> None:
        """Land the manifest, which makes its version the current one."""
        with layout.partial_file() as partial:
            pq.write_table(pa.Table.from_pylist([asdict(file) for file in self.files], SCHEMA), partial)
            land(partial, layout.manifests / file_name(self.version, sha256_of(partial)))


def file_name(version: int, sha256: str) -> str:
    """Names sort by the version that wrote them, and carry the start of the file's hash."""
    return f"{version:010}-{sha256[:16]}.parquet"
