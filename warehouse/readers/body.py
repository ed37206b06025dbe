"""The table inside a grid: its dated rows and its named columns, without the titles above."""

from dataclasses import dataclass, field, replace
from functools import cached_property

from warehouse.readers.columns import Column, Kind, profile
from warehouse.readers.grid import Grid, NoPricesError, as_text
from warehouse.readers.headings import (
    MAX_HEADER_ROWS,
    align_headings,
    name_columns,
    refuse_undated_first_row,
    tidy_name,
)
from warehouse.readers.locating import date_column_of, dates_run_across, first_dated_row, footer_table_row
from warehouse.readers.options import ReadOptions


@dataclass(frozen=True)
class Body:
    """The rows from the first dated one on, and their columns.

    `title_lines` stand above the headings, and `footer_lines` belong to another table below the prices.
    `heading_width` is the number of fields in the line of headings of a text file.
    """

    grid: Grid
    columns: list[Column]
    date_column: Column
    title_lines: list[int]
    footer_lines: list[int] = field(default_factory=list)
    heading_width: int = 0

    def holds_dates(self, column: Column) -> bool:
        """Whether the column has written dates, or numbers headed like the dates (or pandas' Date.1)."""
        same_heading = bool(column.heading) and column.heading.split(".")[0] == self.date_column.heading
        return column.kind is Kind.DATE or (same_heading and column.kind is Kind.NUMBER)

    @cached_property
    def has_header(self) -> bool:
        return any(column.heading for column in self.columns if column.kind is Kind.NUMBER)


def find_body(grid: Grid, options: ReadOptions) -> Body:
    """Find the column of dates and the first dated row, then read the headings above it."""
    if not len(grid) or not grid.columns:
        raise NoPricesError(f"{grid.label} has no rows. Check the download or the export.")
    if grid.headings is None and options.date_column is None and dates_run_across(grid):
        grid = grid.transposed()
    dates = date_column_of(grid, options)
    first = 0 if grid.headings else first_dated_row(grid, dates, options)
    body, footer = grid.rows_from(first), []
    if not grid.headings and (end := footer_table_row(body, dates)):
        body, footer = body.rows_from(0, end), body.lines[end:].tolist()
    columns = [profile(body, index, options) for index in range(len(grid.columns))]
    columns[dates] = replace(columns[dates], kind=Kind.DATE)

    if grid.headings:
        above = dict(enumerate([tidy_name(cell) for cell in row] for row in grid.headings))
        named, _ = name_columns(columns, dates, above, levels=True)
        return Body(body, named, named[dates], [])
    top = [as_text(column[:first]) for column in grid.columns]
    above = {row: [tidy_name(cells[row]) for cells in top] for row in range(first)}
    above = {row: cells for row, cells in above.items() if any(cells)}
    offered = dict(list(above.items())[-MAX_HEADER_ROWS:])
    if options.header_line is not None:
        offered = {row: cells for row, cells in above.items() if grid.lines[row] == options.header_line}
    if first - 1 in offered:
        offered[first - 1] = align_headings(grid, first - 1, offered[first - 1], columns, dates)
    named, used = name_columns(columns, dates, offered)
    if options.header_line is None:
        refuse_undated_first_row(grid, above, used, named, dates)
    titles = [int(grid.lines[row]) for row in above if row not in used]
    width = 0 if grid.widths is None else max((int(grid.widths[row]) for row in used), default=0)
    return Body(body, named, named[dates], titles, footer, width)
