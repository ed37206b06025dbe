"""Makes the folders match a manifest. The callers of these functions hold the commit lock."""

import shutil
import time
from itertools import pairwise
from pathlib import Path

from warehouse.errors import retried
from warehouse.schema.registry import TABLES
from warehouse.schema.spec import Ledger
from warehouse.store.integrity import DamageError
from warehouse.store.layout import Layout, discard, move_into_place, stored_in, stored_names, version_of
from warehouse.store.manifest import Manifest, StoredFile

# A file that was merged away is kept for the queries that began earlier. It stays for this long, plus the
# time that a slow read of the whole warehouse takes, since a query may open that file last.
GRACE_SECONDS = 5.0
_SLOW_BYTES_PER_SECOND = 1e7


def expiries(manifest: Manifest) -> dict[StoredFile, float]:
    """The retired files, with the time from which each may be deleted."""
    grace = GRACE_SECONDS + sum(file.bytes for file in manifest.files) / _SLOW_BYTES_PER_SECOND
    return {file: file.retired_at + grace for file in manifest.files if file.retired_at is not None}


def has_spare(file: StoredFile) -> bool:
    """Say whether a file is kept twice.

    Ledger files in use are; results are not, as they can be recomputed.
    """
    return file.retired_at is None and isinstance(TABLES.get(file.table), Ledger)


def table_files(layout: Layout) -> list[Path]:
    return [layout.folder(table) / name for table, name in stored_names(layout.tables, TABLES)]


def files_ahead_of(layout: Layout, version: int) -> list[Path]:
    """List the files that belong to a manifest later than `version`, which must then have been lost.

    Table files of the very next version do not count, because a crash during a commit leaves those.
    """
    spares = (path for path in layout.files_with_spares(layout.manifests) if version_of(path) > version)
    found = stored_names(layout.tables, TABLES)
    return [
        *spares,
        *(layout.folder(table) / name for table, name in found if version_of(name) > version + 1),
    ]


@retried
def clear_leftovers(layout: Layout, manifest: Manifest) -> None:
    """Delete what a crash or a failed write has left behind. Call this before writing."""
    if files_ahead_of(layout, manifest.version):
        raise DamageError.about(layout.manifests, "lacks its newest manifest")
    for path in layout.scratch.glob("*.partial*"):
        discard(path)
    _delete_unlisted(layout, manifest)


def clean_up_after_commit(layout: Layout, manifest: Manifest) -> None:
    """Make spare copies of the files in use, and delete the files that no reader can need any more."""
    manifests = stored_in(layout.manifests)
    twice = [*manifests[-1:], *(file.path(layout) for file in manifest.files if has_spare(file))]
    wanted = {layout.spare(path): path for path in twice}
    layout.spares.mkdir(exist_ok=True)
    present = set(layout.spares.glob("*.spare"))
    for spare in sorted(wanted.keys() - present):
        with layout.partial_file() as partial:
            shutil.copyfile(wanted[spare], partial)
            move_into_place(partial, spare, durable=False)
    for spare in sorted(present - wanted.keys()):
        discard(spare)
    _delete_unlisted(layout, manifest)
    for path, successor in pairwise(manifests):
        if successor.stat().st_mtime + GRACE_SECONDS <= time.time():
            discard(path)


def _delete_unlisted(layout: Layout, manifest: Manifest) -> None:
    listed = {(file.table, file.name) for file in manifest.files}
    for table, name in stored_names(layout.tables, TABLES):
        if (table, name) not in listed:
            discard(layout.folder(table) / name)
