"""Where the dates stand in a grid: down or across, in which column, and from which row to which."""

import re
from itertools import takewhile

import numpy as np
import pyarrow as pa

from warehouse.errors import InputError
from warehouse.numerals import listed
from warehouse.readers.columns import SAMPLE_CELLS
from warehouse.readers.dates import spell_out_dates
from warehouse.readers.grid import Grid, NoPricesError, as_text, quoted, spread_sample
from warehouse.readers.headings import MAX_HEADER_ROWS, is_date_heading
from warehouse.readers.numbers import looks_numeric
from warehouse.readers.options import ReadOptions
from warehouse.readers.stamps import NO_DAY, could_be_date, parse_stamp
from warehouse.readers.vocabulary import Role, fold, role_of

_MAX_TITLE_ROWS = 500
_MAX_FOOTER_ROWS = 200
# A date, even a garbled one.
_DATE_LIKE = re.compile(r"\d[-/.]\w+[-/.]\w|\d{4}[-/]\d|^(19|20)\d\d[01]\d[0-3]\d$")


def dates_run_across(grid: Grid) -> bool:
    """Whether one row near the top ends in dates, and the first column has none."""
    if len(grid.columns) < 4:
        return False
    tail = [as_text(column[:MAX_HEADER_ROWS]) for column in grid.columns[-3:]]
    dated = [row for row in zip(*tail, strict=True) if all(map(parse_stamp, row))]
    down = sum(parse_stamp(cell) is not None for cell in as_text(grid.columns[0][:MAX_HEADER_ROWS]))
    return len(dated) == 1 and len(set(dated[0])) == 3 and not down


def date_column_of(grid: Grid, options: ReadOptions) -> int:
    """Return the index of the date column: the one that the user named, or else one found from the cells."""
    return _stated_date_column(grid, options) if options.date_column else _find_date_column(grid, options)


def _top_cells(grid: Grid, column: int, rows: int) -> list[str]:
    return [row[column] for row in grid.headings] if grid.headings else as_text(grid.columns[column][:rows])


def _stated_date_column(grid: Grid, options: ReadOptions) -> int:
    wanted, indices = options.date_column or "", range(len(grid.columns))
    top = [_top_cells(grid, index, _MAX_TITLE_ROWS) for index in indices]
    if wanted.isdecimal() and len(wanted) < 6 and int(wanted) - 1 in indices:
        return int(wanted) - 1
    for row in zip(*top, strict=True):
        if fold(wanted) in (folded := [fold(cell) for cell in row]):
            return folded.index(fold(wanted))
    raise InputError(
        f"{grid.label} has no column {quoted(wanted)}. Pass --date-column with a heading, or with a number "
        f"from 1 to {len(top)}. It begins: {listed([quoted(cells[0]) for cells in top])}."
    )


def _find_date_column(grid: Grid, options: ReadOptions) -> int:
    """Choose among the columns of dates: one headed as such, else one of written dates, else the first."""
    candidates = []
    for index, cells in enumerate(grid.columns):
        sample = spread_sample(cells, SAMPLE_CELLS)
        if not (count := sum(map(could_be_date, sample))):
            continue
        above = takewhile(lambda cell: not could_be_date(cell), _top_cells(grid, index, MAX_HEADER_ROWS))
        roles = set(map(role_of, above))
        written = 2 * sum(parse_stamp(cell) is not None for cell in sample) > count
        headed = Role.DATE in roles, Role.TIME in roles
        # DIA means "day" in Spanish, but above numbers that are not dates it is a fund's ticker.
        sure = written or ((any(headed) or index < 3) and _numbers_are_dates(cells, options))
        if sure or any(headed):
            candidates.append((count, (sure, *headed, written, -index)))
    if not candidates and (headed_so := _column_headed_date(grid)) is not None:
        return headed_so
    if not candidates:
        beginning = (grid.separator or ", ").join(grid.row(0))
        raise NoPricesError(
            f"{grid.label} has no column of dates. It begins {quoted(beginning)}. "
            "Pass --date-column, or --separator if the columns were not told apart."
        )
    most = max(count for count, _ in candidates)
    return -max(rank for count, rank in candidates if 2 * count > most)[-1]


def _column_headed_date(grid: Grid) -> int | None:
    headed = (
        any(map(is_date_heading, _top_cells(grid, i, MAX_HEADER_ROWS))) for i in range(len(grid.columns))
    )
    return next((index for index, found in enumerate(headed) if found), None)


def _numbers_are_dates(cells: pa.ChunkedArray, options: ReadOptions) -> bool:
    """Say whether a column of bare numbers holds dates, and not prices or volumes of the same size."""
    texts, name = spell_out_dates(list(dict.fromkeys(as_text(cells[:_MAX_TITLE_ROWS]))), options)
    stamps = [stamp for stamp in map(parse_stamp, texts) if stamp and stamp.ymd != NO_DAY]
    steps = np.diff([stamp.ymd + stamp.seconds / 86_400 for stamp in stamps])
    if name == "yyyymmdd" or not len(steps):
        return name == "yyyymmdd"
    return bool(0 < np.median(np.abs(steps)) <= 7 and abs(np.sign(steps).mean()) > 0.8)


def first_dated_row(grid: Grid, dates: int, options: ReadOptions) -> int:
    start = int(np.searchsorted(grid.lines, options.header_line, side="right")) if options.header_line else 0
    cells = as_text(grid.columns[dates][start : start + _MAX_TITLE_ROWS])
    filled = [(row, cell) for row, cell in enumerate(spell_out_dates(cells, options, mixed=True)[0]) if cell]
    for (row, cell), (_, below) in zip(filled, [*filled[1:], (0, "")], strict=False):
        # A date with no number beside it and no date below it belongs to the title.
        if parse_stamp(cell) and (parse_stamp(below) or not below or _has_number(grid, start + row, dates)):
            return start + row
    if not filled or is_date_heading(filled[-1][1]):
        raise NoPricesError(f"{grid.label} has no rows of prices. Check the download or the export.")
    row, cell = next((found for found in filled if re.search(r"\d", found[1])), filled[-1])
    raise NoPricesError(
        f"{grid.place(start + row)}: {quoted(cell)} is not a day's date. Write dates like 2024-01-31, or "
        "pass --date-column (and --date-order for six digits)."
    )


def footer_table_row(grid: Grid, dates: int) -> int | None:
    """Return the row of the headings of a table below the prices that holds none, such as a page count.

    The grid begins with its first dated row. An empty row sets the other table apart, or else its width does.
    """
    start = max(len(grid) - _MAX_FOOTER_ROWS, 0)
    written = parse_stamp(grid.cell(0, dates)) is not None
    is_date = parse_stamp if written else could_be_date
    if all(map(is_date, as_text(grid.columns[dates][start:])[:-1])):
        return None
    rows = list(zip(*(as_text(column[start:]) for column in grid.columns), strict=True))
    found = None
    for row in reversed(range(1, len(rows))):
        cells = list(filter(None, rows[row]))
        dated = is_date(rows[row][dates]) or any(parse_stamp(c) or _DATE_LIKE.search(c) for c in cells)
        if dated and any(map(looks_numeric, cells)):
            break
        other_width = grid.widths is not None and grid.widths[start + row] != grid.widths[0]
        set_apart = other_width or not all(map(any, rows[max(row - 3, 0) : row]))
        is_heading = len(cells) > 1 and not (dated or any(map(looks_numeric, cells)))
        if set_apart and is_heading and not is_date_heading(rows[row][dates]):
            found = start + row
    return found


def _has_number(grid: Grid, row: int, dates: int) -> bool:
    return any(looks_numeric(cell) for index, cell in enumerate(grid.row(row)) if index != dates)
