"""Repairs a warehouse: damaged files are set aside, and restored where a spare copy exists.

Nothing is deleted before it has been copied to the folder `damaged`. So a crash at any point leaves the same
damage, or less, for the next attempt.
"""

import shutil
from collections.abc import Iterator
from contextlib import ExitStack, suppress
from dataclasses import asdict, dataclass
from functools import partial
from pathlib import Path

from warehouse.errors import retried
from warehouse.schema.audit import DAMAGE
from warehouse.schema.prices import ABSOLUTE_SERIES, PRICES
from warehouse.schema.registry import TABLES
from warehouse.schema.spec import Ledger, utc_now
from warehouse.store.generated_files import generated_files_are_current, write_generated_files
from warehouse.store.housekeeping import has_spare, table_files
from warehouse.store.layout import Layout, discard, version_of
from warehouse.store.manifest import StoredFile
from warehouse.store.transaction import Transaction
from warehouse.upkeep.inspection import Fault, Inspection, inspect, looks_intact


@dataclass(frozen=True)
class Damage:
    """A row of the view `damage`."""

    file: str
    problem: str
    remedy: str
    rows_lost: int | None = 0

    def __str__(self) -> str:
        return f"{self.file} {self.problem}. {self.remedy}"


def find_damage(layout: Layout) -> list[Fault]:
    if looks_intact(layout):
        return []
    with ExitStack() as held:
        with suppress(OSError):  # a read-only copy has no lock, and no writers
            held.enter_context(layout.commit_lock())
        return inspect(layout).faults


@retried
def heal(layout: Layout) -> list[Damage]:
    """Check every file, and repair what can be repaired.

    Writers are blocked only if something looks wrong.
    """
    if not layout.exists() or looks_intact(layout):
        return []
    with layout.commit_lock():
        found = inspect(layout)
        return _heal(layout, found) if found.faults else []


def _heal(layout: Layout, found: Inspection) -> list[Damage]:
    found_at, lost = utc_now(), _lost_files(found)
    uncommitted = [path for path in table_files(layout) if version_of(path) > found.manifest.version]
    for path in {
        *(fault.path for fault in found.faults),
        *(file.path(layout) for file in lost),
        *uncommitted,
    }:
        _copy_aside(path, layout.damaged / f"{found_at:%Y%m%d-%H%M%S-%f}" / f"{layout.relative(path)}.aside")
    if found.generated_files or not generated_files_are_current(layout):
        write_generated_files(layout)
    for fault in found.files:
        if fault.spare:
            fault.path.parent.mkdir(parents=True, exist_ok=True)
            layout.write_bytes(fault.path, fault.spare.read_bytes())
        elif not fault.live:
            discard(fault.path)
    for path in uncommitted:
        discard(path)
    transaction = Transaction(layout, found.manifest)
    transaction.drop(lost)
    if found.manifest_lost:
        _drop_repeated_rows(transaction)
    damages = list(_damages(layout, found, lost))
    transaction.put(DAMAGE, DAMAGE.from_rows(asdict(damage) | {"found_at": found_at} for damage in damages))
    transaction.commit()
    if found.manifest_lost and found.manifest_lost.path.is_file():
        discard(found.manifest_lost.path)
    return damages


def _lost_files(found: Inspection) -> set[StoredFile]:
    """Return the files that cannot be restored, along with all other files of the same ledgers.

    A ledger is dropped whole, because without one file the rows that it had replaced would be current again.
    """
    lost = {fault.live for fault in found.files if fault.live and not fault.spare}
    ledgers = {file.table for file in lost if has_spare(file)}
    return lost | {file for file in found.manifest.live() if file.table in ledgers}


def _copy_aside(path: Path, target: Path) -> None:
    if path.is_file():
        target.parent.mkdir(parents=True, exist_ok=True)
        try:
            target.hardlink_to(path)  # takes no space, and works on a file that cannot be read
        except OSError:
            shutil.copyfile(path, target)


def _drop_repeated_rows(transaction: Transaction) -> None:
    """Remove duplicate rows after the manifest was lost.

    Only the manifest recorded which files had been merged into others, so both may have been picked up.
    """
    snapshot = transaction.snapshot
    for name, table in TABLES.items():
        if len(files := snapshot.manifest.live(name)) > 1:
            stored = f"{name}_log" if isinstance(table, Ledger) else name
            distinct = f"SELECT DISTINCT * FROM {{{stored}}} ORDER BY ALL"
            transaction.rewrite(table, files, partial(snapshot.batches, distinct))


def _damages(layout: Layout, found: Inspection, lost: set[StoredFile]) -> Iterator[Damage]:
    if fault := found.manifest_lost:
        remedy = "It has no intact spare, and was rebuilt from the files at hand. Run each study again."
        yield Damage(layout.relative(fault.path), fault.problem, remedy, None)
    for fault in found.generated_files:
        made = "was made anew" if generated_files_are_current(layout) else "is made anew once it is closed"
        yield Damage(layout.relative(fault.path), fault.problem, f"It {made}; nothing is lost.")
    for fault in found.files:
        yield Damage(layout.relative(fault.path), fault.problem, *_remedy(fault, lost))


def _remedy(fault: Fault, lost: set[StoredFile]) -> tuple[str, int | None]:
    """Return the sentence that says what was done about a fault, and the number of rows lost."""
    if fault.spare:
        return "It was restored from its spare; nothing is lost.", 0
    if not (file := fault.live):
        return "It was not in use; nothing is lost.", 0
    if not has_spare(file):
        return "Its results are set aside. The next run of each study computes them again.", file.rows or None
    todo = {
        PRICES.name: "Ingest the price files again.",
        ABSOLUTE_SERIES.name: "Ingest the series that change by differences again, with --changes absolute.",
    }.get(file.table, "Run each study again.")
    remedy = f"It has no intact spare, so all of {file.table} is set aside, with its history. {todo}"
    return remedy, sum(other.rows for other in lost if other.table == file.table) or None
