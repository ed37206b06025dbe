"""The command `ingest`."""

import sys
from pathlib import Path

from flows.cli.flags import Database, ReadFlags, Sql, Warehouse, named_sources
from warehouse.errors import InputError

MAX_WARNINGS_SHOWN = 20


def ingest(
    *files: Path,
    database: Database = None,
    query: Sql = None,
    dry_run: bool = False,
    warehouse: Warehouse = None,
    reading: ReadFlags = None,
) -> None:
    """Load prices into the warehouse and say what was read.

    Parameters
    ----------
    files
        Price files, folders or globs. They go in together or not at all.
    dry_run
        Read and check, but store nothing.
    """
    if not (sources := named_sources(files, database, query)):
        raise InputError("Name the price files to read, as in: copulaflow ingest prices.csv")
    from flows.summary import sql_command
    from warehouse.intake import ingest as store_prices
    from warehouse.numerals import counted
    from warehouse.store.layout import Layout

    layout = Layout.at(warehouse)
    done = store_prices(sources, warehouse, reading, dry_run=dry_run)
    for file in done.reading.files:
        print(file.describe(), flush=True)

    # A dry run stores no warnings that the user could look up, so it prints them all.
    shown = done.warnings if dry_run else done.warnings[:MAX_WARNINGS_SHOWN]
    for warning in shown:
        print(f"warning: {warning.message}", file=sys.stderr)
    if rest := len(done.warnings) - len(shown):
        command = sql_command(layout, "FROM data_warnings")
        print(f"warning: and {rest:,} more. See them with: {command}", file=sys.stderr)

    prices, folder = counted(done.changed, "new or changed price"), layout.root
    if dry_run:
        print(f"Dry run: nothing was stored. {prices} would go into {folder}.")
    elif done.changed:
        print(f"Stored {prices} in {folder}.")
    else:
        print(f"Nothing new: these prices are already in {folder}.")
