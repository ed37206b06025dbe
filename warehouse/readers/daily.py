"""Reduces an asset's rows, in any order and perhaps several a day, to one row a day."""

import numpy as np

from warehouse.errors import InputError
from warehouse.readers.body import Body
from warehouse.readers.columns import Column, Kind
from warehouse.readers.dates import Dates
from warehouse.readers.grid import distinct_cells
from warehouse.readers.identity import flag_to_tell_apart
from warehouse.readers.options import ReadOptions
from warehouse.readers.series import Floats, Integers, to_date
from warehouse.readers.stamps import parse_stamp
from warehouse.readers.vocabulary import Role


def one_row_a_day(
    asset: str,
    rows: Integers,
    dates: Dates,
    values: Floats,
    body: Body,
    naming: list[Column],
    options: ReadOptions,
) -> tuple[Integers, Integers]:
    """The rows to keep, in order of time, and those to drop. Two different prices for a day are an error."""
    rows = rows[np.argsort(dates.days[rows], kind="stable")]
    days = dates.days[rows]
    same_day = days[1:] == days[:-1]
    if not same_day.any():
        return rows, rows[:0]

    seconds = _times_of_day(body, dates, rows)
    order = np.lexsort((seconds, days))
    rows, same_time = rows[order], np.diff(seconds[order]) == 0
    intraday = options.last_of_day and not options.returns
    clash = same_day & (values[rows[1:]] != values[rows[:-1]]) & (same_time | (not intraday))
    if clash.any():
        at, grid = int(clash.argmax()), body.grid
        first, second = rows[at : at + 2]
        what = "returns" if options.returns else f"prices, {values[first]} and {values[second]},"
        remedy = "Remove one of them, or pass --asset-column if they belong to different assets."
        if not same_time[at] and not options.returns:
            remedy = "Pass --last-of-day to take each day's last price."
        elif flag := flag_to_tell_apart(body, naming, rows, days):
            remedy = f"If they belong to different assets, pass {flag}. Otherwise remove one of them."
        raise InputError(
            f"{grid.place(second)}: {asset} has two different {what} for {to_date(days[at])} "
            f"(see {grid.unit} {grid.lines[first]}). {remedy}"
        )
    return rows[np.r_[~same_day, True]], rows[:-1][same_day]


def _times_of_day(body: Body, dates: Dates, rows: Integers) -> Floats:
    """Seconds since midnight, from the dates themselves or from a column of 16:00 or 160000."""
    if dates.seconds is not None:
        return dates.seconds[rows]
    for column in body.columns:
        if column.kind is Kind.TIME or (column.role is Role.TIME and column.kind is Kind.NUMBER):
            cells, positions = distinct_cells(body.grid.columns[column.index].take(rows))
            times = (cell.strip() for cell in cells.to_pylist())
            stamps = (parse_stamp(f"2000-01-01 {t}" if ":" in t else f"20000101 {t:0>6}") for t in times)
            return np.array([stamp.seconds if stamp else 0.0 for stamp in stamps])[positions]
    return np.zeros(len(rows))
