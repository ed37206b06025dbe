"""The command `positions`."""

import sys
from pathlib import Path
from typing import Annotated

from cyclopts import Group, Parameter

from flows.cli.flags import Database, Sql, named_sources
from flows.cli.query import Format, Output
from warehouse.errors import InputError
from warehouse.readers.positions.options import PositionOptions

PositionFlags = Annotated[
    PositionOptions | None, Parameter(name="*", group=Group("Reading position files", sort_key=2))
]
MAX_ROWS_SHOWN = 20

# Values in different currencies have no sum.
_BY_ASSET = """
    SELECT date, portfolio, asset, sum(units) AS units,
        CASE WHEN min(currency) IS NOT DISTINCT FROM max(currency) THEN sum(exposure) END AS exposure,
        min(currency) <> max(currency) AS mixes_currencies,
        count(units) NOT IN (0, count(*)) OR count(exposure) NOT IN (0, count(*)) AS mixes_amounts
    FROM lots GROUP BY ALL ORDER BY portfolio, date, asset"""
_MIXTURES = {
    "mixes_currencies": "has values in several currencies, so its exposure is left empty",
    "mixes_amounts": "has lots that give only units or only a value, so neither sum covers all of them",
}


def positions(
    *files: Path,
    database: Database = None,
    query: Sql = None,
    format: Format = None,
    output: Output = None,
    reading: PositionFlags = None,
) -> None:
    """Say how position files are read, and show the positions. Nothing is stored.

    Parameters
    ----------
    files
        Position files, folders or globs.
    """
    if not (sources := named_sources(files, database, query)):
        raise InputError("Name the position files to read, as in: copulaflow positions holdings.csv")
    import duckdb

    from flows.cli.output import write_result
    from warehouse.errors import retried
    from warehouse.numerals import counted
    from warehouse.readers.positions.reader import read_positions
    from warehouse.report.text import printable

    found = retried(read_positions)(sources, reading)
    is_preview = output is None and format in (None, "table")
    for file in found.files:
        lines = map(printable, file.describe().split("\n"))
        print("\n".join(lines), file=sys.stdout if is_preview else sys.stderr, flush=True)
    warnings = [warning.message for warning in found.warnings]
    with duckdb.connect() as connection:
        if is_preview:
            print()
            write_result(connection.from_arrow(found.rows[:MAX_ROWS_SHOWN]), "table", None)
            total = f"{counted(len(found.rows), 'row')} in {counted(len(found.books), 'book')}"
            rest = " For all of them, use --format csv." if len(found.rows) > MAX_ROWS_SHOWN else ""
            print(f"\n{total}, each a portfolio on one day. Nothing was stored.{rest}", flush=True)
        else:
            # One thread adds the lots in one order, so the same files always print the same digits.
            connection.execute("SET threads = 1")
            connection.register("lots", found.rows.drop_columns("labels"))
            connection.execute(f"CREATE TABLE assets AS {_BY_ASSET}")
            write_result(
                connection.sql("SELECT date, portfolio, asset, units, exposure FROM assets"), format, output
            )
            for flag, problem in _MIXTURES.items():
                mixed = connection.sql(
                    f"SELECT DISTINCT asset FROM assets WHERE {flag} ORDER BY 1"
                ).fetchall()
                warnings += [f"{asset} {problem}." for (asset,) in mixed]
    for warning in warnings:
        print(f"warning: {printable(warning)}", file=sys.stderr)
