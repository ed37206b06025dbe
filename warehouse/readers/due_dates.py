"""Reads maturities and expiries. Unlike trading days, they come in no order and may lie decades ahead."""

import datetime
import re
from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from warehouse.errors import InputError
from warehouse.readers.columns import Column
from warehouse.readers.dates import read_dates
from warehouse.readers.grid import Grid, quoted, text_columns
from warehouse.readers.options import FormatOptions
from warehouse.readers.positions.table import Table
from warehouse.readers.series import Mask, to_date
from warehouse.readers.stamps import NO_DAY, parse_stamp

# A two-digit year is the one that is nearest to today.
_YEARS_BACK = 49


def read_due_dates(
    table: Table, columns: Sequence[tuple[Column, Mask]], options: FormatOptions
) -> tuple[list[dict[int, datetime.date]], str]:
    """Return the dates in the marked rows of each column, by row, and their format.

    The columns are read as one, so that a date in either settles the order of day and month for both.
    """
    at = [(i, row) for i, (_, rows) in enumerate(columns) for row in np.flatnonzero(rows).tolist()]
    found: list[dict[int, datetime.date]] = [{} for _ in columns]
    if not at:
        return found, ""
    cells = [table.text(columns[i][0]).at(row) for i, row in at]
    stacked = replace(
        table.grid,
        columns=text_columns(table.grid.label, [[cell] for cell in cells]),
        lines=table.grid.lines[[row for _, row in at]],
    )
    dates = read_dates(stacked, 0, options if options.date_order else _with_order(stacked, cells, options))
    earliest = datetime.date.today().year - _YEARS_BACK
    for (i, row), cell, day in zip(at, cells, dates.days, strict=True):
        if day == NO_DAY:
            raise InputError(
                f"{table.where(row, columns[i][0])} is not a date. Write it like 2030-05-15. A period such "
                "as 10Y belongs in the column tenor, or in expires_in."
            )
        date, stamp = to_date(day), parse_stamp(cell)
        is_short = stamp.short_year if stamp else len(cell) == 6
        found[i][row] = date.replace(year=date.year + 100) if is_short and date.year < earliest else date
    return found, dates.format.partition(" (")[0]


def _with_order(grid: Grid, cells: list[str], options: FormatOptions) -> FormatOptions:
    """Settle whether a two-digit year comes first, which the reader of trading days tells by the spacing."""
    stamps = {row: stamp for row, cell in enumerate(cells) if (stamp := parse_stamp(cell))}
    doubtful = [row for row, stamp in stamps.items() if not stamp.dmy == stamp.mdy == stamp.ymd]
    if not doubtful or any(stamp.ymd == NO_DAY for stamp in stamps.values()):
        return options
    # Spreadsheets write 15-May-30.
    if all(re.search(r"[^\W\d_]{3}", cells[row]) for row in doubtful):
        return options.model_copy(update={"date_order": "dmy"})
    for order in ("dmy", "mdy"):
        if all(getattr(stamp, order) != NO_DAY for stamp in stamps.values()):
            raise InputError(
                f"{grid.place(doubtful[0])}: {quoted(cells[doubtful[0]])} may have its year first or last. "
                f"Write years with four digits, or pass --date-order {order} or --date-order ymd."
            )
    return options
