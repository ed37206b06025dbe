"""`ingest`."""

import sys
from pathlib import Path

from flows.cli.flags import ReadFlags, Warehouse
from warehouse.errors import InputError


def ingest(
    *files: Path, dry_run: bool = False, warehouse: Warehouse = None, reading: ReadFlags = None
) -> None:
    """Load prices into the warehouse and say what was read.

    Parameters
    ----------
    files
        Price files, folders or globs. They go in together or not at all.
    dry_run
        Read and check, but store nothing.
    """
    if not files:
        raise InputError("Name the price files to read, as in: copulaflow ingest prices.csv")
    from warehouse.intake import ingest as store_prices

    done = store_prices(list(files), warehouse, reading, dry_run=dry_run)
    for file in done.reading.files:
        print(file.describe())
    for warning in done.warnings:
        print(f"warning: {warning.message}", file=sys.stderr)
    print(f"{'Would store' if dry_run else 'Stored'} {done.changed:,} new or changed prices.")
