"""Where things lie in a warehouse, and how a file gets there whole or not at all."""

import hashlib
import json
import os
import uuid
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import dataclass
from pathlib import Path

from filelock import FileLock

from warehouse.errors import InputError

FORMAT_VERSION = 1

# Every folder that a view globs holds this empty file: it sorts first and gives DuckDB the schema.
FIRST_FILE = "0000000000.parquet"


@dataclass(frozen=True)
class Layout:
    root: Path

    @classmethod
    def at(cls, path: str | os.PathLike[str] | None) -> "Layout":
        """The warehouse at `path`, by default $COPULAFLOW_WAREHOUSE or else ./copulaflow-data."""
        root = (
            Path(path or os.environ.get("COPULAFLOW_WAREHOUSE") or "copulaflow-data").expanduser().resolve()
        )
        if any(folder.is_file() for folder in (root, *root.parents)):
            raise InputError(
                f"The warehouse {root} must be a folder, but a file is in the way. Name another."
            )
        if os.sep == "/" and "\\" in str(root):
            raise InputError(f"DuckDB cannot read a path with a backslash, such as {root}. Name another.")
        return cls(root)

    @property
    def stamp(self) -> Path:
        return self.root / "format.json"

    @property
    def catalog(self) -> Path:
        return self.root / "catalog.duckdb"

    @property
    def manifests(self) -> Path:
        return self.root / "manifests"

    @property
    def scratch(self) -> Path:
        return self.root / "partial"

    def folder(self, table: str) -> Path:
        return self.root / "tables" / table

    def exists(self) -> bool:
        """Whether a warehouse is here. One of a newer format is refused."""
        if not self.stamp.exists():
            return False
        try:
            found = int(json.loads(self.stamp.read_bytes())["format_version"])
        except (ValueError, KeyError, TypeError):
            raise InputError(
                f"{self.stamp} is damaged. Restore it from a backup; "
                f'this release writes {{"format_version": {FORMAT_VERSION}}} there.'
            ) from None
        if found > FORMAT_VERSION:
            raise InputError(
                f"The warehouse {self.root} has format version {found}, newer than the {FORMAT_VERSION} "
                "that this copulaflow reads. Upgrade copulaflow."
            )
        return True

    def lock(self, name: str) -> FileLock:
        """An operating-system lock, which a killed process gives up. The name may be any text."""
        return FileLock(self.root / "locks" / f"{hashlib.sha256(name.encode()).hexdigest()[:32]}.lock")

    def commit_lock(self) -> FileLock:
        """Held by whoever writes. Readers never take it."""
        return self.lock("commit")

    @contextmanager
    def partial_file(self) -> Iterator[Path]:
        """A temporary name to write under and then `land`. What was not landed is removed."""
        self.scratch.mkdir(exist_ok=True)
        path = self.scratch / f"{uuid.uuid4().hex}.partial"
        try:
            yield path
        finally:
            path.unlink(missing_ok=True)


def land(partial: Path, target: Path) -> None:
    """Rename a finished file into place, so that a power cut leaves all of it or none."""
    with partial.open("rb+") as file:
        os.fsync(file.fileno())
    partial.replace(target)
    if os.name == "posix":
        folder = os.open(target.parent, os.O_RDONLY)
        try:
            os.fsync(folder)
        finally:
            os.close(folder)


def sha256_of(path: Path) -> str:
    with path.open("rb") as file:
        return hashlib.file_digest(file, "sha256").hexdigest()
