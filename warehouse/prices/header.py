"""Where the dated rows begin, what kind of cells each column holds, and what the rows above call it."""

import re
import unicodedata
from collections import Counter
from dataclasses import dataclass, replace
from enum import Enum, auto
from functools import cached_property
from itertools import takewhile

import numpy as np
import pyarrow as pa

from warehouse.errors import InputError
from warehouse.numerals import listed
from warehouse.prices.dates import spell_out_numbers
from warehouse.prices.grid import Grid, NoPricesError, as_text, quoted, spread_sample
from warehouse.prices.numbers import is_missing, looks_numeric
from warehouse.prices.options import ReadOptions
from warehouse.prices.stamps import NO_DAY, could_be_date, is_time, parse_stamp
from warehouse.prices.vocabulary import ASSET_ROLES, NEVER_PRICES, PRICE_ROLES, Role, fold, role_of

_MAX_TITLE_ROWS = 500
_MAX_HEADER_ROWS = 30
_SAMPLE = 16
_PLAIN_NUMBER = re.compile(r"\d{1,19}(?:[.,]\d{1,30})?", re.A)
# Colour codes, zero-width spaces, direction marks and stray byte-order marks.
_INVISIBLE = re.compile("\x1b\\[[0-9;]*m|[\xad\u200b\u200e\u200f\u202a-\u202e\u2060-\u2069\ufeff]")


class Kind(Enum):
    """What most of a column's cells are."""

    DATE = auto()
    TIME = auto()
    NUMBER = auto()
    TEXT = auto()
    EMPTY = auto()


@dataclass(frozen=True)
class Column:
    """A column of the body. `asset` is what a second row of headings says above a field such as Close."""

    index: int
    kind: Kind
    sample: list[str]
    heading: str = ""
    asset: str = ""

    @cached_property
    def role(self) -> Role | None:
        return role_of(self.heading)

    def __str__(self) -> str:
        return f"{self.asset} {self.heading}".strip() or f"column {self.index + 1}"


@dataclass(frozen=True)
class Body:
    """The rows from the first dated one on, and their columns. `title_lines` stand above the headings."""

    grid: Grid
    columns: list[Column]
    date_column: Column
    title_lines: list[int]

    def holds_dates(self, column: Column) -> bool:
        """Whether the column has written dates, or numbers headed like the dates (or pandas' Date.1)."""
        same_heading = bool(column.heading) and column.heading.split(".")[0] == self.date_column.heading
        return column.kind is Kind.DATE or (same_heading and column.kind is Kind.NUMBER)

    @cached_property
    def has_header(self) -> bool:
        return any(column.heading for column in self.columns if column.kind is Kind.NUMBER)


def tidy_name(cell: str) -> str:
    """A name on one line, without what spreadsheets add to keep it text: '0700 or ="0700"."""
    visible = _INVISIBLE.sub("", unicodedata.normalize("NFC", cell))
    name = " ".join(re.sub(r"[\x00-\x1f\x7f-\x9f]", " ", visible).split())
    wrapped = re.fullmatch(r'="(.*)"|\'(.*?)\'?', name)
    return (wrapped[1] or wrapped[2] or "").strip() if wrapped else name


def find_body(grid: Grid, options: ReadOptions) -> Body:
    """Find the column of dates and the first dated row, then read the headings above it."""
    if not len(grid) or not grid.columns:
        raise NoPricesError(f"{grid.label} has no rows. Check the download or the export.")
    if grid.headings is None and options.date_column is None and _dates_run_across(grid):
        grid = grid.transposed()
    dates = _stated_date_column(grid, options) if options.date_column else _find_date_column(grid, options)
    first = 0 if grid.headings else _first_dated_row(grid, dates, options)
    body = grid.rows_from(first)
    columns = [_profile(body, index, options) for index in range(len(grid.columns))]
    columns[dates] = replace(columns[dates], kind=Kind.DATE)

    if grid.headings:
        above = dict(enumerate([tidy_name(cell) for cell in row] for row in grid.headings))
        named, _ = _name_columns(columns, dates, above, levels=True)
        return Body(body, named, named[dates], [])
    top = [as_text(column[:first]) for column in grid.columns]
    above = {row: [tidy_name(cells[row]) for cells in top] for row in range(first)}
    above = {row: cells for row, cells in above.items() if any(cells)}
    offered = dict(list(above.items())[-_MAX_HEADER_ROWS:])
    if options.header_line is not None:
        offered = {row: cells for row, cells in above.items() if grid.lines[row] == options.header_line}
    if first - 1 in offered:
        offered[first - 1] = _align(grid, first - 1, offered[first - 1], columns, dates)
    named, used = _name_columns(columns, dates, offered)
    if options.header_line is None:
        _refuse_undated_first_row(grid, above, used, named, dates)
    return Body(body, named, named[dates], [int(grid.lines[row]) for row in above if row not in used])


def _is_date_heading(cell: str) -> bool:
    return role_of(cell) in (Role.DATE, Role.TIME) and not cell.endswith(":")


def _top_cells(grid: Grid, column: int, rows: int) -> list[str]:
    return [row[column] for row in grid.headings] if grid.headings else as_text(grid.columns[column][:rows])


def _dates_run_across(grid: Grid) -> bool:
    if len(grid.columns) < 4:
        return False
    tail = [as_text(column[:_MAX_HEADER_ROWS]) for column in grid.columns[-3:]]
    dated = [row for row in zip(*tail, strict=True) if all(map(parse_stamp, row))]
    down = sum(parse_stamp(cell) is not None for cell in as_text(grid.columns[0][:_MAX_HEADER_ROWS]))
    return len(dated) == 1 and len(set(dated[0])) == 3 and not down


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
    """Among the columns that are full of dates: one headed so, else one of written dates, else the first."""
    candidates = []
    for index, cells in enumerate(grid.columns):
        sample = spread_sample(cells, _SAMPLE)
        if not (count := sum(map(could_be_date, sample))):
            continue
        above = takewhile(lambda cell: not could_be_date(cell), _top_cells(grid, index, _MAX_HEADER_ROWS))
        roles = set(map(role_of, above))
        written = 2 * sum(parse_stamp(cell) is not None for cell in sample) > count
        headed = Role.DATE in roles, Role.TIME in roles
        # DIA is a date in Spain, but above numbers that do not count days it is a fund.
        sure = written or ((any(headed) or index < 3) and _counts_days(cells, options))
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
        any(map(_is_date_heading, _top_cells(grid, i, _MAX_HEADER_ROWS))) for i in range(len(grid.columns))
    )
    return next((index for index, found in enumerate(headed) if found), None)


def _counts_days(cells: pa.ChunkedArray, options: ReadOptions) -> bool:
    """Whether bare numbers under no telling heading are dates, and not prices or volumes of the same size."""
    texts, name = spell_out_numbers(list(dict.fromkeys(as_text(cells[:_MAX_TITLE_ROWS]))), options)
    stamps = [stamp for stamp in map(parse_stamp, texts) if stamp and stamp.ymd != NO_DAY]
    steps = np.diff([stamp.ymd + stamp.seconds / 86_400 for stamp in stamps])
    if name == "yyyymmdd" or not len(steps):
        return name == "yyyymmdd"
    return bool(0 < np.median(np.abs(steps)) <= 7 and abs(np.sign(steps).mean()) > 0.8)


def _first_dated_row(grid: Grid, dates: int, options: ReadOptions) -> int:
    start = int(np.searchsorted(grid.lines, options.header_line, side="right")) if options.header_line else 0
    cells = as_text(grid.columns[dates][start : start + _MAX_TITLE_ROWS])
    filled = [
        (row, cell) for row, cell in enumerate(spell_out_numbers(cells, options, mixed=True)[0]) if cell
    ]
    for (row, cell), (_, below) in zip(filled, [*filled[1:], (0, "")], strict=False):
        # A date with no number beside it and no date below it belongs to the title.
        if parse_stamp(cell) and (parse_stamp(below) or not below or _has_number(grid, start + row, dates)):
            return start + row
    if not filled or _is_date_heading(filled[-1][1]):
        raise NoPricesError(f"{grid.label} has no rows of prices. Check the download or the export.")
    row, cell = next((found for found in filled if re.search(r"\d", found[1])), filled[-1])
    raise NoPricesError(
        f"{grid.place(start + row)}: {quoted(cell)} is not a day's date. Write dates like 2024-01-31, or "
        "pass --date-column (and --date-order for six digits)."
    )


def _has_number(grid: Grid, row: int, dates: int) -> bool:
    return any(looks_numeric(cell) for index, cell in enumerate(grid.row(row)) if index != dates)


def _profile(body: Grid, index: int, options: ReadOptions) -> Column:
    cells = body.columns[index]
    sample = [cell for cell in spread_sample(cells, _SAMPLE) if not is_missing(cell, options)]
    if len(sample) < min(len(cells), _SAMPLE // 4):
        distinct = as_text(cells.unique()[: 4 * _SAMPLE])
        sample = [cell for cell in distinct if not is_missing(cell, options)]
    if not sample:
        return Column(index, Kind.EMPTY, sample)
    kinds = Counter(map(_kind_of, sample))
    # A heading or a footer among few rows must not turn a column of numbers into text.
    kind = Kind.NUMBER if 3 * kinds[Kind.NUMBER] >= len(sample) else kinds.most_common(1)[0][0]
    return Column(index, kind, sample)


def _kind_of(cell: str) -> Kind:
    if _PLAIN_NUMBER.fullmatch(cell):
        return Kind.NUMBER
    if parse_stamp(cell):
        return Kind.DATE
    return Kind.NUMBER if looks_numeric(cell) else Kind.TIME if is_time(cell) else Kind.TEXT


def _align(grid: Grid, row: int, cells: list[str], columns: list[Column], dates: int) -> list[str]:
    """R writes no heading above its row names, so that the headings stand one column too far left."""
    if grid.widths is None or not grid.widths[row] + 1 == grid.widths[row + 1] == len(cells):
        return cells
    # Bare digits in the last column may as well be the decimals of an unquoted 1,5.
    if columns[-1].kind is Kind.EMPTY or (dates == 0 and all(map(str.isdigit, columns[-1].sample))):
        return cells
    shifted = _is_date_heading(cells[dates - 1]) if dates else not _is_date_heading(cells[0])
    return ["", *cells[:-1]] if shifted else cells


def _filled_right(cells: list[str], dates: int) -> list[str]:
    """A merged heading stands only above the first of its columns."""
    filled = list(cells)
    for index in range(1, len(cells)):
        if not filled[index] and not (index - 1 == dates and role_of(cells[dates])):
            filled[index] = filled[index - 1]
    return filled


def _name_columns(
    columns: list[Column], dates: int, rows: dict[int, list[str]], levels: bool = False
) -> tuple[list[Column], set[int]]:
    """The columns with their headings, and the rows that these came from. `levels`: no row is a title."""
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

    def merit(row: int) -> tuple[bool, bool, int, int]:
        cells = rows[row]
        names = {cells[index] for index in values if cells[index]}
        return _is_date_heading(cells[dates]), role_of(cells[0]) in ASSET_ROLES, len(names), row

    main = max(labelled, key=merit)
    fields = max((row for row in labelled if names_fields(row)), default=None)
    if fields is None or (fields < main - 2 and _is_date_heading(rows[main][dates])):
        if 2 * merit(main)[2] < len(values) and not any(merit(main)[:2]):
            return columns, set()
        return [replace(column, heading=rows[main][column.index]) for column in columns], {main}

    # Under fields such as Close, another row names the assets: needed if a field repeats, else if it says so.
    repeats = len({filled[fields][index] for index in values}) < len(values)
    others = [row for row in labelled if row != fields and (repeats or levels or any(merit(row)[:2]))]
    if repeats and not others:
        # Blocks side by side, each with its name above its own column of dates.
        others = [row for row in rows if row != fields and sum(map(bool, rows[row])) > 1]
    assets = max(others, key=merit, default=None)
    if assets is None:
        return [replace(column, heading=rows[fields][column.index]) for column in columns], {fields}
    named = [replace(c, heading=filled[fields][c.index], asset=filled[assets][c.index]) for c in columns]
    date_rows = [row for row in rows if _is_date_heading(rows[row][dates])][-1:]
    for column in columns:
        if column.kind not in (Kind.NUMBER, Kind.EMPTY):
            cells = [rows[row][column.index] for row in (*date_rows, fields, assets)]
            named[column.index] = replace(column, heading=next(filter(None, cells), ""))
    return named, {fields, assets, *date_rows}


def _refuse_undated_first_row(
    grid: Grid, above: dict[int, list[str]], used: set[int], columns: list[Column], dates: int
) -> None:
    """A first row of prices whose date is garbled must pass neither for a title nor for the headings."""
    for row in sorted(above)[-1:]:
        cells = [above[row][column.index] for column in columns if column.kind is Kind.NUMBER]
        numbers = [cell for cell in cells if looks_numeric(cell)]
        date = above[row][dates]
        if row in used:
            suspect = not _is_date_heading(date) and any(re.search(r"\d[.,]\d", cell) for cell in numbers)
        else:
            suspect = bool(used) and row > max(used)
        if suspect and numbers and 2 * len(numbers) > len(cells):
            raise InputError(
                f"{grid.place(row)}: {quoted(date)} is not a date. Correct or remove that row, or pass "
                "--header-line with the line of the headings."
            )
