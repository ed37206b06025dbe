"""The commands `verify` and `prune`."""

import sys
from contextlib import suppress

from flows.cli.flags import Warehouse
from warehouse.errors import InputError
from warehouse.numerals import counted
from warehouse.store.layout import Layout

# The exit status of `verify` when it finds a fault.
DAMAGED = 1

# Backtesting the figures as they were reported needs a year of runs. This leaves some weeks to spare.
DEFAULT_KEEP_DAYS = 400
MAX_KEEP_DAYS = 100_000


def verify(*, dry_run: bool = False, warehouse: Warehouse = None) -> int:
    """Check every file against its hash. Damaged ones are named, set aside and healed; the exit status is 1.

    Parameters
    ----------
    dry_run
        Only name them, as before restoring them from a backup.
    """
    from warehouse.report.text import printable
    from warehouse.store.generated_files import generated_files_are_current
    from warehouse.store.integrity import forget_hashes
    from warehouse.store.manifest import Manifest
    from warehouse.store.snapshot import Snapshot
    from warehouse.store.store import Store
    from warehouse.upkeep.healing import find_damage, heal
    from warehouse.upkeep.losses import incomplete_studies

    layout = Layout.existing(warehouse)
    forget_hashes()
    faults = find_damage(layout)
    # The faults are printed before the repair, because writing may fail.
    for fault in faults:
        print(f"{layout.relative(fault.path)} {fault.problem}.", flush=True)
    if faults and dry_run:
        print("Nothing was changed. Restore these files from a backup, or run verify without --dry-run.")
        return DAMAGED
    if damages := heal(layout) if faults else []:
        print("", *(f"{damage.file}: {damage.remedy}" for damage in damages), sep="\n")
        print(f"What was set aside is in {printable(str(layout.damaged))}.")
    snapshot = Snapshot(layout, Manifest.newest(layout)) if dry_run else Store(layout.root).snapshot()
    if not dry_run and not generated_files_are_current(layout):
        _warn(
            "warning: catalog.duckdb is out of date and could not be replaced. Close any program that has it "
            "open, check that the folder may be written, and run verify again."
        )
    incomplete = incomplete_studies(snapshot)
    for study, lost in incomplete.items():
        print(f"The study {printable(study)} lacks {lost:,} results. Run it to compute them again.")
    if faults or incomplete:
        return DAMAGED
    files = snapshot.manifest.files
    print(f"The warehouse is intact: {len(files):,} data files, {_size(sum(f.bytes for f in files))}.")
    return 0


def prune(
    *,
    keep: int | None = None,
    keep_days: float | None = None,
    dry_run: bool = False,
    warehouse: Warehouse = None,
) -> None:
    """Drop old runs with their history, and merge small files. Every study's current results stay.

    Parameters
    ----------
    keep
        Keep only this many of each study's newest successful runs. The newest always stays.
    keep_days
        Keep all runs of this many days as well. Default: 400, or none if --keep is given.
    dry_run
        Say what would go, and change nothing.
    """
    if keep is not None and keep < 1:
        raise InputError(f"--keep must be at least 1, not {keep}: a study's newest run always stays.")
    if keep_days is not None and not 0 <= keep_days <= MAX_KEEP_DAYS:
        raise InputError(f"--keep-days must be from 0 to {MAX_KEEP_DAYS:,}, not {keep_days:g}.")
    from warehouse.report.text import printable
    from warehouse.runs import repair_and_report
    from warehouse.store.manifest import Manifest
    from warehouse.store.snapshot import Snapshot
    from warehouse.store.store import Store
    from warehouse.upkeep import pruning

    layout = Layout.existing(warehouse)
    days = keep_days if keep_days is not None else 0 if keep else DEFAULT_KEEP_DAYS
    retention = pruning.Retention(keep or 1, days)
    if dry_run:
        done = pruning.plan_pruning(Snapshot(layout, Manifest.newest(layout)), retention)
        outcome = f"That would free about {_size(done.estimated_bytes)}. Dry run: nothing was changed."
    else:
        repair_and_report(layout, _warn)
        before = _disk_usage(layout)
        done = pruning.prune(Store(layout.root), retention, _warn)
        outcome = f"The data went from {before} to {_disk_usage(layout)}."
    rows = sum(map(len, done.rows.values()))
    span = f" ({' to '.join(dict.fromkeys((done.runs[0], done.runs[-1])))})" if done.runs else ""
    dropped, stay = ("Would drop", "would stay") if dry_run else ("Dropped", "stay")
    print(f"{dropped} {counted(len(done.runs), 'run')}{span} and {counted(rows, 'row')}. {outcome}")
    if done.running:
        running = printable(", ".join(done.running))
        print(f"Unused results {stay} while {running} is running. To drop them too, prune when it has ended.")
    if not done.runs and keep is None and keep_days is None:
        print(f"Runs of the last {DEFAULT_KEEP_DAYS} days {stay}. To keep fewer: --keep N or --keep-days N.")


def _warn(message: str) -> None:
    print(message, file=sys.stderr, flush=True)


def _disk_usage(layout: Layout) -> str:
    from warehouse.store.housekeeping import table_files

    sizes = []
    for path in (*table_files(layout), *layout.spares.glob("*.spare")):
        with suppress(FileNotFoundError):  # a run may have merged the file away
            sizes.append(path.stat().st_size)
    return f"{_size(sum(sizes))} in {len(sizes):,} files"


def _size(count: int) -> str:
    return f"{count / 1e6:,.1f} MB" if count >= 1e5 else f"{count / 1e3:.0f} kB"
