"""Decides which rows without an amount may be skipped, and refuses rows whose cells may have moved."""

import re

import numpy as np

from warehouse.errors import InputError
from warehouse.numerals import counted
from warehouse.readers.columns import Column, Kind
from warehouse.readers.grid import quoted
from warehouse.readers.headings import tidy_name
from warehouse.readers.numbers import looks_numeric
from warehouse.readers.positions.dating import dates_in
from warehouse.readers.positions.layout import Layout
from warehouse.readers.positions.table import Table
from warehouse.readers.rows import blank_rows
from warehouse.readers.series import Mask
from warehouse.readers.stamps import NO_DAY

_SHORT_SECTION = re.compile(r"\bshorts?\b(?![- ](term|dated|duration))|liabilities", re.I)
_PORTFOLIO_SECTION = re.compile(r"\W*(portfolio|account|fund|book|desk|depot|konto)\b", re.I)


def is_prose(text: str) -> bool:
    """Say whether a cell reads like a sentence or a caption, and not like a name."""
    return len(text.split()) > 3 or bool(re.search(r":( |$)|^[*©(`]", text))


def skip_filler(table: Table, odd: Mask) -> Mask:
    """Mark the rows that remain without those `odd` ones that are empty, rules or repeated headings."""
    grid, at = table.grid, np.flatnonzero(odd)
    left = np.ones(len(table), dtype=bool)
    if len(at):
        left[at[blank_rows(grid, at)]] = False
    at = at[left[at]]
    headings = [column.heading for column in table.columns]
    repeats = [
        row
        for row, cells in zip(at, table.cells(at), strict=True)
        if list(map(tidy_name, cells)) == headings or not "".join(cells).strip("-=_*+| ")
    ]
    table.remarks.skip("of repeated headings or rules", grid.lines[repeats], grid.unit)
    left[repeats] = False
    return left


def read_notes(table: Table, layout: Layout, odd: Mask, positions: Mask, dated: Mask) -> dict[int, str]:
    """Return the text of those `odd` rows that are notes, and refuse any that lacks only its amount.

    `dated` marks the rows that have a date in the column of dates.
    """
    at = np.flatnonzero(odd)
    last = np.flatnonzero(positions)[-1] if positions.any() else -1
    notes = {}
    for row, cells in zip(at.tolist(), table.cells(at), strict=True):
        filled = [cell for cell in cells if cell]
        name = next(filter(None, (cells[c.index] for c in (*layout.asset, *layout.other_names))), "")
        like_ticker = bool(name) and name == name.upper() and len(name.split()) < 3 and not is_prose(name)
        has_number = any(re.search(r"\d", cells[column.index]) for column in layout.amounts)
        is_below = row > last and not (name and has_number and not is_prose(filled[0]))
        if dated[row] or like_ticker or not (is_below or len(filled) == 1 or not name):
            continue
        notes[row] = text = " ".join(filled)
        if row < last:
            _refuse_section(table, layout, row, text)
        if name and (not is_prose(filled[0]) or (filled[1:] and row <= last + 1)):
            message = f"{table.grid.place(row)}: {quoted(name)} has no amount, and was skipped as a note."
            table.remarks.warn("no-amount", message, name)
    return notes


def _refuse_section(table: Table, layout: Layout, row: int, text: str) -> None:
    """Refuse a caption among the positions that changes what the rows below it mean."""
    if not layout.date and dates_in(text):
        what = "another day's positions. Give each day a file of its own, or add a column of dates"
    elif not layout.portfolio and _PORTFOLIO_SECTION.match(text):
        what = "another portfolio. Add a column of portfolios, or remove that row"
    elif not (layout.side or layout.units.short or layout.value.short) and _SHORT_SECTION.search(text):
        below = table.grid.cell(row + 1, layout.amounts[0].index)
        if re.search(r"[-−(]", below) and re.search(r"\d", below):
            return
        what = "short positions. Write their amounts with a minus sign, or add a column of sides"
    else:
        return
    raise InputError(f"{table.grid.place(row)}: {quoted(text)} seems to begin {what}.")


def refuse_undated(table: Table, column: Column | None, days: np.ndarray, rows: Mask) -> None:
    if column and (undated := rows & (days == NO_DAY)).any():
        cell = table.grid.cell(row := undated.argmax(), column.index)
        problem = f"{quoted(cell)} is not a date" if cell else "the date is missing"
        raise InputError(f"{table.grid.place(row)}: {problem}. Write the day on every row, as in 2024-01-31.")


def check_widths(table: Table, rows: Mask) -> None:
    """Refuse one of these rows of a text file that has too many or too few fields."""
    grid = table.grid
    if grid.widths is None or not rows.any():
        return
    widths, usual = grid.widths, int(np.bincount(grid.widths[rows]).argmax())
    headed = max((column.index + 1 for column in table.columns if column.heading), default=usual)
    # Some programs end every row with a separator, but not the headings.
    too_wide = rows & (widths > max(table.heading_width or usual, widths[rows].min()))
    for column in table.columns[headed:]:
        is_surplus = bool if column.index >= table.heading_width else looks_numeric
        too_wide |= rows & table.text(column).where(is_surplus)
    if too_wide.any():
        raise InputError(
            f"{grid.place(too_wide.argmax())} has {widths[too_wide.argmax()]} fields where {headed} are "
            "expected. If a number or a name holds the separator, put it in quotes; else add the heading."
        )
    numbers = [column.index + 1 for column in table.columns[:headed] if column.kind is Kind.NUMBER]
    if (short := rows & (widths < max(numbers, default=0))).any():
        raise InputError(
            f"{grid.place(short.argmax())} has {counted(widths[short.argmax()], 'field')} where {headed} are "
            "expected, so it is cut short or its cells have moved. Complete or remove that row."
        )


def refuse_swallowed_rows(table: Table) -> None:
    """Refuse a cell that holds whole rows, as it does when a quotation mark is not closed."""
    grid = table.grid
    if grid.separator is None:
        return
    at = np.flatnonzero(np.diff(grid.lines, append=grid.lines[-1] + 2) > 1)
    for row, cells in zip(at, table.cells(at), strict=True):
        for line in (line for cell in cells for line in cell.split("\n")[1:]):
            fields = [field.strip('" ') for field in line.split(grid.separator)]
            if (
                len(fields) >= max(table.heading_width, 2)
                and any(map(looks_numeric, fields))
                and len(line) < 400
            ):
                raise InputError(
                    f"{grid.place(row)}: a quotation mark is never closed. Correct or remove it."
                )
