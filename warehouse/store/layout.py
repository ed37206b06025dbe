"""The paths inside a warehouse, and atomic writes to them."""

import hashlib
import json
import os
import re
import uuid
from collections.abc import Iterable, Iterator
from contextlib import contextmanager, suppress
from dataclasses import dataclass
from pathlib import Path

from filelock import FileLock

from warehouse.errors import InputError, retried, unless_missing
from warehouse.paths import expanded

FORMAT_VERSION = 1

# Every folder that a view globs holds this empty file: it sorts first and gives DuckDB the schema.
FIRST_FILE = "0000000000.parquet"
_STORED_NAME = re.compile(r"\d{10}-[0-9a-f]{16}\.parquet")


@dataclass(frozen=True)
class Layout:
    root: Path

    @classmethod
    @retried
    def at(cls, path: str | os.PathLike[str] | None) -> "Layout":
        """The warehouse at `path`, by default $COPULAFLOW_WAREHOUSE or else ./copulaflow-data."""
        root = expanded(path or os.environ.get("COPULAFLOW_WAREHOUSE") or "copulaflow-data").resolve()
        if any(folder.is_file() for folder in (root, *root.parents)):
            raise InputError(
                f"The warehouse {root} must be a folder, but a file is in the way. Name another."
            )
        if os.sep == "/" and "\\" in str(root):
            raise InputError(f"DuckDB cannot read a path with a backslash, such as {root}. Name another.")
        return cls(root)

    @classmethod
    def existing(cls, path: str | os.PathLike[str] | None) -> "Layout":
        """Like `at`, but refuse a path that holds no warehouse. For commands that must not create one."""
        if not (layout := cls.at(path)).exists():
            raise InputError(
                f"There is no warehouse at {layout.root}. Name yours with --warehouse, "
                "or make one with: copulaflow demo"
            )
        return layout

    @property
    def format_file(self) -> Path:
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

    @property
    def generated_files_record(self) -> Path:
        return self.root / "fixtures.json"

    @property
    def spares(self) -> Path:
        return self.root / "spares"

    @property
    def damaged(self) -> Path:
        return self.root / "damaged"

    def spare(self, path: Path) -> Path:
        """Return the path of the spare copy of a manifest or of a table's file."""
        return self.spares / f"{path.parent.name}.{path.name}.spare"

    def files_with_spares(self, folder: Path) -> list[Path]:
        """List the files of `folder` that have a spare copy, including those that are themselves missing."""
        names = (spare.stem.partition(".")[2] for spare in self.spares.glob(f"{folder.name}.*.spare"))
        return [folder / name for name in sorted(names) if _STORED_NAME.fullmatch(name)]

    def relative(self, path: Path) -> str:
        return path.relative_to(self.root).as_posix()

    @property
    def tables(self) -> Path:
        return self.root / "tables"

    def folder(self, table: str) -> Path:
        return self.root.joinpath("tables", table)

    def exists(self) -> bool:
        """Whether a warehouse is here. One of a newer format is refused."""
        if (document := read_if_present(self.format_file)) is None:
            return bool(stored_in(self.manifests))
        try:
            found = int(json.loads(document)["format_version"])
        except (ValueError, KeyError, TypeError):
            raise InputError(
                f"{self.format_file} is damaged. Restore it from a backup; "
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

    @contextmanager
    def commit_lock(self) -> Iterator[None]:
        """Hold the lock that every writer holds. Readers never take it."""
        with retried(self.lock("commit").acquire)():
            yield

    @contextmanager
    def partial_file(self) -> Iterator[Path]:
        """Yield a temporary path to write and then `move_into_place`. If it is not moved, it is removed."""
        # exist_ok would look at the folder again, and hide a network error there behind this one.
        with suppress(FileExistsError):
            self.scratch.mkdir()
        path = self.scratch / f"{uuid.uuid4().hex}.partial"
        try:
            yield path
        finally:
            discard(path)

    @retried
    def write_bytes(self, target: Path, data: bytes, *, durable: bool = True) -> None:
        with self.partial_file() as partial:
            partial.write_bytes(data)
            move_into_place(partial, target, durable=durable)


@retried
def read_if_present(path: Path) -> bytes | None:
    """Return a file's content, or None if there is no such file."""
    with unless_missing():
        return path.read_bytes()
    return None


def discard(path: Path) -> None:
    """Delete a file that is no longer needed, unless a reader has it open on Windows, which forbids that.

    The file then stays until a later commit. It does no harm, as the newest manifest does not list it.
    """
    with suppress(PermissionError), unless_missing():
        path.unlink()


def move_into_place(partial: Path, target: Path, *, durable: bool = True) -> None:
    """Rename a finished file to `target`, so that a crash leaves all of it or none.

    If `durable`, the file is also synced to disk, so that the same holds after a power cut.
    """
    if durable:
        with partial.open("rb+") as file:
            os.fsync(file.fileno())
    partial.replace(target)
    if durable and os.name == "posix":
        folder = os.open(target.parent, os.O_RDONLY)
        try:
            os.fsync(folder)
        finally:
            os.close(folder)


def file_name(version: int, sha256: str) -> str:
    """Names sort by the version that wrote them, and carry the start of the file's hash."""
    return f"{version:010}-{sha256[:16]}.parquet"


def version_of(file: Path | str) -> int:
    return int((file if isinstance(file, str) else file.name)[:10])


def hash_of(path: Path) -> str:
    return path.stem[11:]


@retried
def stored_in(folder: Path) -> list[Path]:
    """List the warehouse's data files in a folder, oldest first. Files with other names are ignored."""
    with unless_missing():
        return sorted(path for path in folder.iterdir() if _STORED_NAME.fullmatch(path.name))
    return []


@retried
def stored_names(parent: Path, folders: Iterable[str]) -> list[tuple[str, str]]:
    """List the data files in many folders, as pairs of folder and name.

    Every commit lists all tables' folders three times, so it makes no Path of each file.
    """
    found = []
    for folder in folders:
        with unless_missing():
            names = os.listdir(f"{parent}{os.sep}{folder}")  # noqa: PTH208
            found += [(folder, name) for name in sorted(names) if _STORED_NAME.fullmatch(name)]
    return found
