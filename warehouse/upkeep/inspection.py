"""Comparing every file of a warehouse with its hash. Nothing here writes."""

import errno
from collections.abc import Iterator
from dataclasses import dataclass
from pathlib import Path

import pyarrow.parquet as pq

from warehouse.errors import retried, unless_missing
from warehouse.store.generated_files import GeneratedFilesRecord
from warehouse.store.housekeeping import files_ahead_of, has_spare, table_files
from warehouse.store.integrity import problem_with, sha256_of
from warehouse.store.layout import Layout, hash_of, stored_in, version_of
from warehouse.store.manifest import Manifest, StoredFile


@dataclass(frozen=True)
class Fault:
    """A damaged or missing file. `spare` is an intact copy of it, and `live` its entry if it is in use."""

    path: Path
    problem: str
    spare: Path | None = None
    live: StoredFile | None = None


@dataclass(frozen=True)
class Inspection:
    """The faults found in a warehouse, and its newest manifest.

    If `manifest_lost` is set, `manifest` was rebuilt from the files that were found.
    """

    manifest: Manifest
    manifest_lost: Fault | None
    generated_files: list[Fault]
    files: list[Fault]

    @property
    def faults(self) -> list[Fault]:
        return [*filter(None, [self.manifest_lost]), *self.generated_files, *self.files]


@retried
def inspect(layout: Layout) -> Inspection:
    """Check every file.

    Unless the caller holds the commit lock, another writer's work can look like damage.
    """
    manifests = sorted({*layout.files_with_spares(layout.manifests), *stored_in(layout.manifests)})
    faults = [Fault(path, found) for path in manifests[:-1] if path.exists() and (found := _problem(path))]
    manifest, lost = Manifest(0, ()), None
    for newest in manifests[-1:]:
        own = list(_faults_of_copies(layout, newest, hash_of(newest)))
        source = own[0].spare if own and own[0].path == newest else newest
        if source:
            manifest = Manifest.read(source, version_of(newest))
        else:
            manifest, lost = Manifest(version_of(newest), ()), own.pop(0)
        faults += own
    if later := files_ahead_of(layout, manifest.version):
        lost = lost or Fault(layout.manifests, "lacks its newest manifest")
        manifest = Manifest(max(map(version_of, later)), ())
    if lost:
        manifest = _rebuilt_manifest(layout, manifest.version)
    for file in manifest.files:
        path, live = file.path(layout), None if file.retired_at else file
        if has_spare(file):
            faults += _faults_of_copies(layout, path, file.sha256, live)
        elif (problem := _problem(path, file.sha256)) and (live or path.exists()):
            faults.append(Fault(path, problem, live=live))
    return Inspection(manifest, lost, list(_generated_file_faults(layout)), faults)


def looks_intact(layout: Layout) -> bool:
    """Check every file without taking a lock.

    True can be trusted, but False must be confirmed under the lock.
    """
    with unless_missing():
        return not inspect(layout).faults
    return False


def _problem(path: Path, sha256: str | None = None) -> str | None:
    try:
        return problem_with(path, sha256 or hash_of(path))
    except OSError as error:
        if error.errno != errno.EIO:
            raise
        return "cannot be read from the disk"


def _faults_of_copies(
    layout: Layout, path: Path, sha256: str, live: StoredFile | None = None
) -> Iterator[Fault]:
    """Yield the faults of a file and of its spare copy.

    A missing spare is no fault: the next commit makes it.
    """
    spare = layout.spare(path)
    its_problem = _problem(spare, sha256)
    if problem := _problem(path, sha256):
        yield Fault(path, problem, None if its_problem else spare, live)
    if its_problem and spare.exists():
        yield Fault(spare, its_problem)


def _rebuilt_manifest(layout: Layout, version: int) -> Manifest:
    """Rebuild a manifest from every file up to `version`, retired or not.

    A file's name holds the start of its hash, so it can still be checked.
    """
    files = []
    for path in table_files(layout):
        if version_of(path) <= version:
            copies = [copy for copy in (path, layout.spare(path)) if not _problem(copy, hash_of(path))]
            sha256, rows, size = _hash_rows_and_size(copies[0]) if copies else (hash_of(path), 0, 0)
            files.append(StoredFile(path.parent.name, path.name, sha256, rows, size))
    return Manifest(version, tuple(files))


def _hash_rows_and_size(path: Path) -> tuple[str, int, int]:
    with path.open("rb") as file:
        return sha256_of(path), pq.read_metadata(file).num_rows, path.stat().st_size


def _generated_file_faults(layout: Layout) -> Iterator[Fault]:
    if record := GeneratedFilesRecord.read(layout):
        for name, sha256 in record.hashes.items():
            path = layout.root / name
            is_ours = path.resolve().is_relative_to(layout.root)
            if is_ours and not _is_locked(path) and (problem := _problem(path, sha256)):
                yield Fault(path, problem)
    elif layout.generated_files_record.exists():
        yield Fault(layout.generated_files_record, "does not match its hash")


def _is_locked(path: Path) -> bool:
    """Say whether a file may not be read. On Windows, DuckDB locks a catalog that it opens for writing."""
    try:
        with path.open("rb") as file:
            file.read(1)
    except OSError as error:
        return isinstance(error, PermissionError)
    return False
