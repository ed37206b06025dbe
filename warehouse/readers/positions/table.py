"""Finds the row of headings in a grid, and with it the titles above and the columns below."""

import re
from collections.abc import Callable, Collection, Sequence
from dataclasses import dataclass, field, replace
from functools import cached_property
from itertools import islice

import numpy as np

from warehouse.errors import InputError
from warehouse.numerals import listed
from warehouse.readers.columns import Column, Kind, profile
from warehouse.readers.delimited import rate_by_dates, split_line
from warehouse.readers.grid import Grid, as_text, quoted
from warehouse.readers.headings import tidy_name
from warehouse.readers.numbers import looks_numeric
from warehouse.readers.options import FormatOptions
from warehouse.readers.positions.coded import Coded, coded_text
from warehouse.readers.positions.reading import Remarks
from warehouse.readers.positions.vocabulary import Field, meaning_of
from warehouse.readers.series import Integers
from warehouse.readers.vocabulary import fold

_MAX_TITLE_ROWS = 300
_LINES_RATED = 60


class NoTableError(InputError):
    """The grid has none of the headings that are sought, like the sheet of notes in a workbook."""


@dataclass(frozen=True)
class Sought:
    """Describes the row of headings to look for: it has one heading of each group of fields."""

    groups: tuple[Collection[Field], ...]
    # What is missing without such a row, and the remedy.
    advice: str
    options: FormatOptions
    # More to say of a table that has no rows.
    if_empty: str = ""

    def fit(self, cells: Sequence[str]) -> int:
        """Count the groups that the cells have a heading for. A heading that the user named fits any."""
        if sum(map(bool, cells)) < 2:
            return 0
        fields = {meaning_of(cell).field for cell in cells}
        found = sum(not fields.isdisjoint(group) for group in self.groups)
        named = (
            [cell for cell in cells if fold(cell) in self.named and not cell.isdecimal()]
            if self.named
            else []
        )
        unknown = [c for c in named if all(meaning_of(c).field not in group for group in self.groups)]
        return min(found + len(unknown), len(self.groups))

    @cached_property
    def named(self) -> set[str]:
        """The headings and numbers of the columns that the user named."""
        stated = (value for key, value in self.options if key.endswith("_column") and value)
        return {fold(part) for value in stated for part in (value, *value.split(","))} - {"", "none"}

    def rate_separator(self, lines: list[str], separator: str) -> tuple[int, ...]:
        """Rate a separator by whether it reveals the headings. Spaces also stand inside headings."""
        best = 0
        if separator == " ":
            lines = [line for line in lines[:_LINES_RATED] if not re.search(r"[,;|\t]", line)] or lines[:1]
        for line in islice((line for line in lines if separator in line), _LINES_RATED):
            if (best := max(best, self.fit([cell.strip() for cell in split_line(line, separator)]))) > 1:
                return 2, separator != " ", line.count(separator)
        if not any(separator in line for line in lines):
            return (-1,)
        return (0, 0) if separator == " " else (best, *rate_by_dates(lines[:20], separator))


@dataclass(frozen=True)
class Table:
    """The rows below the headings, and their columns. `titles` holds the text of each line above them."""

    grid: Grid
    columns: list[Column]
    titles: dict[int, str]
    # The number of fields in the line of headings of a text file.
    heading_width: int
    remarks: Remarks = field(default_factory=Remarks)
    _texts: dict[int, Coded[str]] = field(default_factory=dict)

    def __len__(self) -> int:
        return len(self.grid)

    def text(self, column: Column) -> Coded[str]:
        if column.index not in self._texts:
            self._texts[column.index] = coded_text(self.grid.columns[column.index])
        return self._texts[column.index]

    def cells(self, rows: Integers) -> list[tuple[str, ...]]:
        """The cells of a few rows, as text."""
        if not len(rows):
            return []
        return list(zip(*(as_text(column.take(rows)) for column in self.grid.columns), strict=True))

    def where(self, row: int | np.integer, column: Column) -> str:
        """Describe a cell, as in 'book.csv, line 3: "ten" in Shares'."""
        return f"{self.grid.place(row)}: {quoted(self.grid.cell(row, column.index))} in {column}"

    def headed(self, *fields: Field) -> list[Column]:
        """The columns with a heading of these fields: the first field's first, and its surest first."""
        found = [column for column in self.columns if meaning_of(column.heading).field in fields]
        return sorted(found, key=lambda c: (fields.index(field_of(c)), meaning_of(c.heading).rank))

    def stated(self, value: str, flag: str) -> list[Column]:
        """The columns that an option names, by heading or number. "none" names no column."""
        if value.lower() == "none":
            return []
        if whole := self._named(value):
            if len(whole) > 1:
                raise InputError(
                    f"{self.grid.label} has {len(whole)} columns {quoted(value)}. Pass {flag} with the "
                    f"number of one: {listed([str(column.index + 1) for column in whole], last=' or ')}."
                )
            return whole
        if "," in value:
            return [column for part in value.split(",") for column in self.stated(part.strip(), flag)]
        raise InputError(
            f"{self.grid.label} has no column {quoted(value)}. Pass {flag} with a number from 1 to "
            f"{len(self.columns)}, or with one of: {listed([str(c) for c in self.columns], 20)}."
        )

    def choose(
        self,
        value: str | None,
        flag: str,
        found: list[Column],
        rank: Callable[[Column], object] | None = None,
    ) -> Column | None:
        """Return the column that an option names, or else the first of `found` unless the next ties."""
        if value is not None:
            if len(stated := self.stated(value, flag)) > 1:
                raise InputError(f"{flag} takes one column, not {quoted(value)}. Choose one.")
            return next(iter(stated), None)
        rank = rank or (lambda column: (field_of(column), meaning_of(column.heading).rank))
        found = [column for column in found if column.kind is not Kind.EMPTY] or found[:1]
        if found[1:] and rank(found[0]) == rank(found[1]):
            raise InputError(
                f"{self.grid.label} has both {found[0]} (column {found[0].index + 1}) and {found[1]} (column "
                f"{found[1].index + 1}). Pass {flag} with the heading or the number of the one to use."
            )
        return next(iter(found), None)

    def _named(self, name: str) -> list[Column]:
        exact = [column for column in self.columns if column.heading.casefold() == name.casefold()]
        by_number = [column for column in self.columns if str(column.index + 1) == name]
        return exact or by_number or [c for c in self.columns if fold(name) and fold(c.heading) == fold(name)]


def field_of(column: Column) -> Field | None:
    return meaning_of(column.heading).field


def find_table(grid: Grid, sought: Sought) -> Table:
    """Cut a grid at its row of headings."""
    if not len(grid) or not grid.columns:
        raise NoTableError(f"{grid.label} has no rows. Check the download or the export.")
    if grid.headings:
        headings = [tidy_name(" ".join(levels)) for levels in zip(*grid.headings, strict=True)]
        return _with_columns(grid, headings, {}, 0, sought)
    top = list(zip(*(as_text(column[:_MAX_TITLE_ROWS]) for column in grid.columns), strict=True))
    if sought.options.header_line == 0:
        return _with_columns(grid, [""] * len(grid.columns), {}, 0, sought)
    row = _heading_row(grid, top, sought)
    lines = {int(grid.lines[above]): " ".join(filter(None, top[above])) for above in range(row)}
    titles = {line: text for line, text in lines.items() if text and not re.fullmatch("sep=.?", text)}
    width = 0 if grid.widths is None else int(grid.widths[row])
    return _with_columns(grid.rows_from(row + 1), list(map(tidy_name, top[row])), titles, width, sought)


def _heading_row(grid: Grid, top: list[tuple[str, ...]], sought: Sought) -> int:
    if line := sought.options.header_line:
        if line not in grid.lines[: len(top)]:
            raise InputError(f"{grid.label} has no {grid.unit} {line} near its top. Correct --header-line.")
        return int(np.searchsorted(grid.lines, line))
    nearly = []
    for row, cells in enumerate(top):
        # A title such as "Account, 12345, Value, 1000" has known words too, but numbers beside them.
        numbers = sum(map(looks_numeric, cells))
        fit = sought.fit([tidy_name(cell) for cell in cells]) if 3 * numbers < sum(map(bool, cells)) else 0
        if fit > 1:
            return row
        if fit:
            nearly.append(row)
    if nearly and sought.named:
        return max(nearly, key=lambda row: sum(map(bool, top[row])))
    shown = (grid.separator or ", ").join(top[nearly[0] if nearly else 0])
    raise NoTableError(
        f"{grid.label} has no row of headings with {sought.advice}, and --header-line or --separator if the "
        f"headings were not found. It has {quoted(shown)}."
    )


def _with_columns(
    grid: Grid, headings: list[str], titles: dict[int, str], width: int, sought: Sought
) -> Table:
    if not len(grid):
        raise NoTableError(
            f"{grid.label} has headings but no rows. Check the export. {sought.if_empty}".strip()
        )
    columns = [
        replace(profile(grid, index, sought.options), heading=text) for index, text in enumerate(headings)
    ]
    return Table(grid, columns, titles, width)
