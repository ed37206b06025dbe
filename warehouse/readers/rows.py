"""Decides which rows without a price may be skipped, and which are a sign that the file was misread."""

import re

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from warehouse.errors import InputError
from warehouse.numerals import counted
from warehouse.readers.body import Body
from warehouse.readers.columns import Kind
from warehouse.readers.grid import Grid, quoted
from warehouse.readers.headings import tidy_name
from warehouse.readers.layout import Layout
from warehouse.readers.numbers import is_missing, looks_numeric
from warehouse.readers.options import ReadOptions
from warehouse.readers.series import Integers, Mask

_DATE_INSIDE = re.compile(r"\d{1,4}[-/.]\d\d?[-/.]\d\d")


def blank_rows(grid: Grid, rows: Integers) -> Mask:
    """Which of these rows have nothing in any cell."""
    blank = np.ones(len(rows), dtype=bool)
    for column in grid.columns:
        if not blank.any():
            break
        cells = pc.utf8_trim_whitespace(column.take(rows).cast(pa.string()).fill_null(""))
        blank &= pc.equal(cells, "").to_numpy()
    return blank


def check_undated(body: Body, layout: Layout, rows: Integers, last_dated: int, options: ReadOptions) -> None:
    """Let notes, footers and repeats of the headings pass, but nothing that may be a row of prices."""
    grid = body.grid
    for row in rows:
        date = grid.cell(row, body.date_column.index)
        prices = [grid.cell(row, pick.prices.index) for pick in layout.picks]
        first = grid.cell(row, 0)
        if first.startswith("#") and not first[1:2].isupper():
            continue
        has_number = any(map(looks_numeric, prices))
        if row > last_dated:
            # Totals and averages stand below the table, but a date that is garbled or cut short is no footer.
            garbled = re.match(r"\d\d", date) and not re.search(r"\s[^\W\d]{3}", date)
            suspect = bool(garbled) or (has_number and (not date or len(re.findall(r"\d", date)) > 3))
        else:
            suspect = (
                has_number or bool(re.match(r"\d", date)) or bool(_DATE_INSIDE.search(first.split(" ")[0]))
            )
        headings = [(p.prices.heading, p.prices.asset) for p in layout.picks]
        if all(
            tidy_name(cell) in known for cell, known in zip(prices, headings, strict=True) if cell
        ) and any(prices):
            continue
        if suspect:
            problem = f"{quoted(date)} is not a date" if date else "the date is missing"
            raise InputError(f"{grid.place(row)}: {problem}. Correct or remove that row.")
        if row < last_dated and not all(is_missing(cell, options) for cell in prices):
            raise InputError(
                f"{grid.place(row)}: a second table with other headings seems to begin here. "
                "Put each table in a file of its own, or remove that row."
            )


def check_surplus(body: Body, dated: Mask) -> None:
    """Refuse a row of text with values beyond the last heading: its cells may have moved.

    Remarks may stand there, if the line of headings has a field for them.
    """
    grid = body.grid
    if grid.widths is None:
        return
    expected = _expected_width(body, grid.widths, dated)
    for index, column in enumerate(grid.columns[expected:], expected):
        filled = pc.not_equal(pc.utf8_trim_whitespace(column), "").to_numpy() & dated
        if (too_wide := filled & (grid.widths > max(expected, body.heading_width))).any():
            row = int(too_wide.argmax())
            raise InputError(
                f"{grid.place(row)} has {grid.widths[row]} fields where {expected} are expected. If a number "
                "holds the separator, put it in quotes; else add the heading, or pass --separator."
            )
        if filled.any() and (moved := filled & _may_have_moved(body, index, expected)).any():
            row = int(moved.argmax())
            raise InputError(
                f"{grid.place(row)}: {quoted(grid.cell(row, index))} stands in column {index + 1}, which has "
                "no heading. If a number holds the separator, put it in quotes; else add the heading."
            )


def _may_have_moved(body: Body, surplus: int, expected: int) -> Mask:
    """Mark the rows whose surplus cell is a number, or may have been pushed there by an unquoted 1,5."""
    cells = body.grid.columns
    moved: Mask = pc.match_substring_regex(cells[surplus], r"^\W*\d").to_numpy()
    for column in body.columns[: expected - 1] if body.grid.separator == "," else []:
        if column.kind is Kind.NUMBER:
            whole = pc.match_substring_regex(cells[column.index], r"^\D{0,4}\d{1,9}$")
            digits_follow = pc.match_substring_regex(cells[column.index + 1], r"^\d")
            moved = moved | pc.and_(whole, digits_follow).to_numpy()
    return moved


def check_shortfall(body: Body, layout: Layout, dated: Mask) -> None:
    """Refuse a row of text that ends before the last column of numbers."""
    grid = body.grid
    if grid.widths is None:
        return
    expected = _expected_width(body, grid.widths, dated)
    needed = max(c.index + 1 for c in body.columns[:expected] if c.kind in (Kind.NUMBER, Kind.DATE))
    # A date alone is a day without prices.
    short = np.flatnonzero(dated & (grid.widths < needed) & (grid.widths > body.date_column.index + 1))
    if len(short) and not _drops_empty_ends(grid, layout, dated, short, needed):
        raise InputError(
            f"{grid.place(short[0])} has {counted(grid.widths[short[0]], 'field')} where {expected} are "
            "expected, so it is cut short or its cells have moved. Complete or remove that row."
        )


def _expected_width(body: Body, widths: Integers, dated: Mask) -> int:
    if body.has_header:
        return max(
            column.index + 1 for column in body.columns if column.heading or column is body.date_column
        )
    return int(np.bincount(widths[dated]).argmax())


def _drops_empty_ends(grid: Grid, layout: Layout, dated: Mask, short: Integers, width: int) -> bool:
    """Whether the file's writer leaves out empty cells at the end of a row, always and not just once."""
    if len(short) < 2 or len(layout.picks) < 2 or grid.separator == " " or grid.widths is None:
        return False
    ends_empty = pc.equal(grid.columns[width - 1], "").to_numpy() & dated & (grid.widths >= width)
    return not ends_empty.any()
