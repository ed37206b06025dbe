"""Finds each column's heading in the rows above the first date."""

import re
import unicodedata
from dataclasses import replace

from warehouse.errors import InputError
from warehouse.readers.columns import Column, Kind
from warehouse.readers.grid import Grid, quoted
from warehouse.readers.numbers import looks_numeric
from warehouse.readers.vocabulary import ASSET_ROLES, NEVER_PRICES, PRICE_ROLES, Role, role_of

MAX_HEADER_ROWS = 30
# Colour codes, zero-width spaces, direction marks and stray byte-order marks.
_INVISIBLE = re.compile("\x1b\\[[0-9;]*m|[\xad\u200b\u200e\u200f\u202a-\u202e\u2060-\u2069\ufeff]")


def tidy_name(cell: str) -> str:
    """A name on one line, without what spreadsheets add to keep it text: '0700 or ="0700"."""
    visible = _INVISIBLE.sub("", unicodedata.normalize("NFC", cell))
    name = " ".join(re.sub(r"[\x00-\x1f\x7f-\x9f]", " ", visible).split())
    wrapped = re.fullmatch(r'="(.*)"|\'(.*?)\'?', name)
    return (wrapped[1] or wrapped[2] or "").strip() if wrapped else name


def is_date_heading(cell: str) -> bool:
    return role_of(cell) in (Role.DATE, Role.TIME) and not cell.endswith(":")


def align_headings(grid: Grid, row: int, cells: list[str], columns: list[Column], dates: int) -> list[str]:
    """Shift the headings right by one column if R wrote them: it gives its row names no heading."""
    if grid.widths is None or not grid.widths[row] + 1 == grid.widths[row + 1] == len(cells):
        return cells
    # Bare digits in the last column may as well be the decimals of an unquoted 1,5.
    if columns[-1].kind is Kind.EMPTY or (dates == 0 and all(map(str.isdigit, columns[-1].sample))):
        return cells
    shifted = is_date_heading(cells[dates - 1]) if dates else not is_date_heading(cells[0])
    return ["", *cells[:-1]] if shifted else cells


def _filled_right(cells: list[str], dates: int) -> list[str]:
    """Copy each heading into the empty cells to its right, as a merged cell fills only its first column."""
    filled = list(cells)
    for index in range(1, len(cells)):
        if not filled[index] and not (index - 1 == dates and role_of(cells[dates])):
            filled[index] = filled[index - 1]
    return filled


def name_columns(
    columns: list[Column], dates: int, rows: dict[int, list[str]], levels: bool = False
) -> tuple[list[Column], set[int]]:
    """Return the columns with their headings, and the rows that the headings came from.

    With `levels`, every row is known to be a level of headings, and none is a title.
    """
    values = [column.index for column in columns if column.kind is Kind.NUMBER]
    values = values or [column.index for column in columns if column.index != dates]
    filled = {row: _filled_right(cells, dates) for row, cells in rows.items()}
    labelled = [row for row in rows if any(rows[row][index] for index in values)]
    if not labelled:
        return columns, set()

    def names_fields(row: int) -> bool:
        roles = [role_of(filled[row][index]) for index in values]
        known = sum(role in PRICE_ROLES or role in NEVER_PRICES for role in roles)
        return 2 * known >= len(roles) and any(role in PRICE_ROLES for role in roles)

    def score(row: int) -> tuple[bool, bool, int, bool, int]:
        cells = rows[row]
        names = {cells[index] for index in values if cells[index]}
        # Among rows of units and descriptions, the one that also heads a series' remarks names the series.
        remarks = any(
            cells[c.index - 1] in names
            and (not cells[dates] or cells[c.index].startswith(cells[c.index - 1]))
            for c in columns[1:]
            if c.kind in (Kind.TEXT, Kind.EMPTY) and cells[c.index] not in ("", cells[c.index - 1])
        )
        return is_date_heading(cells[dates]), role_of(cells[0]) in ASSET_ROLES, len(names), remarks, row

    main = max(labelled, key=score)
    fields = max((row for row in labelled if names_fields(row)), default=None)
    if fields is None or (fields < main - 2 and is_date_heading(rows[main][dates])):
        if 2 * score(main)[2] < len(values) and not any(score(main)[:2]):
            return columns, set()
        return [replace(c, heading=rows[main][c.index] or _error_heading(c, rows)) for c in columns], {main}

    # Where the headings are fields such as Close, another row may name the assets. It is needed if a field
    # repeats, and is otherwise used only if it is labelled as a row of assets or of headings.
    repeats = len({filled[fields][index] for index in values}) < len(values)
    others = [row for row in labelled if row != fields and (repeats or levels or any(score(row)[:2]))]
    if repeats and not others:
        # Blocks side by side, each with its name above its own column of dates.
        others = [row for row in rows if row != fields and sum(map(bool, rows[row])) > 1]
    assets = max(others, key=score, default=None)
    if assets is None:
        return [replace(column, heading=rows[fields][column.index]) for column in columns], {fields}
    named = [replace(c, heading=filled[fields][c.index], asset=filled[assets][c.index]) for c in columns]
    date_rows = [row for row in rows if is_date_heading(rows[row][dates])][-1:]
    for column in columns:
        if column.kind not in (Kind.NUMBER, Kind.EMPTY):
            cells = [rows[row][column.index] for row in (*date_rows, fields, assets)]
            named[column.index] = replace(column, heading=next(filter(None, cells), ""))
    return named, {fields, assets, *date_rows}


def _error_heading(column: Column, rows: dict[int, list[str]]) -> str:
    """The mark, such as #ERROR, with which a vendor heads a series that it could not deliver; else ''."""
    cells = (cells[column.index] for cells in rows.values() if column.kind is not Kind.NUMBER)
    return next(filter(is_error_mark, cells), "")


def is_error_mark(cell: str) -> bool:
    return re.match(r"#[A-Z]|\W*error\b", cell, re.I) is not None


def refuse_undated_first_row(
    grid: Grid, above: dict[int, list[str]], used: set[int], columns: list[Column], dates: int
) -> None:
    """Refuse a first row of prices with a garbled date, which would pass for a title or for headings."""
    for row in sorted(above)[-1:]:
        cells = [above[row][column.index] for column in columns if column.kind is Kind.NUMBER]
        numbers = [cell for cell in cells if looks_numeric(cell)]
        date = above[row][dates]
        if row in used:
            suspect = not is_date_heading(date) and any(re.search(r"\d[.,]\d", cell) for cell in numbers)
        else:
            # The last of several labelled rows below the headings may give the number of decimals.
            is_setting = row - 1 in above.keys() - used and date.isalpha() and all(map(str.isdigit, numbers))
            suspect = bool(used) and row > max(used) and not is_setting
        if suspect and numbers and 2 * len(numbers) > len(cells):
            raise InputError(
                f"{grid.place(row)}: {quoted(date)} is not a date. Correct or remove that row, or pass "
                "--header-line with the line of the headings."
            )
