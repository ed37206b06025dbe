"""Reads one column of signed numbers, at the scale that its heading names."""

import re
from collections.abc import Iterable
from dataclasses import dataclass, replace

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from warehouse.errors import InputError
from warehouse.readers.columns import Column, Kind
from warehouse.readers.grid import quoted
from warehouse.readers.numbers import marks_shown, read_numbers
from warehouse.readers.options import FormatOptions
from warehouse.readers.positions.table import Table
from warehouse.readers.positions.vocabulary import meaning_of
from warehouse.readers.series import Floats, Mask

_SCALE_IN_WORDS = re.compile(
    r"\b(in|en)\b.{0,12}\b(thousand|million|billion|tausend|tsd|mio|millier|mn\b|bn\b)"
    r"|(?<![\d,.'’])['’]?000['’]?s?(?![\w,.])|\b[TkM](EUR|USD|CHF|GBP)\b|\b(EUR|USD|CHF|GBP) ?(k|m|mn|bn)\b"
    r"|[$€£] ?(k|m|mm|mn|bn)\b|\((thousands|millions)\)|(\b[A-Z]{3}|[$€£]) (thousands|millions)",
    re.I,
)
# A longer line is a disclaimer, which may speak of millions without meaning the table.
_LONGEST_CAPTION = 150


@dataclass(frozen=True)
class Figures:
    """Each row's number, NaN if it has none, and the rows that hold something else."""

    column: Column
    values: Floats
    unreadable: Mask

    def check(self, table: Table, rows: Mask, options: FormatOptions) -> None:
        """Refuse a cell of these rows that is no amount."""
        if not (bad := self.unreadable & rows).any():
            return
        where = table.where(row := int(bad.argmax()), self.column)
        if table.grid.cell(row, self.column.index).endswith("%"):
            raise InputError(f"{where} is a percentage, not an amount. Export the amounts themselves.")
        mark = f" with the decimal mark {quoted(options.decimal)}" if options.decimal else ""
        raise InputError(
            f"{where} is not a number{mark}. Correct it, or pass it to --missing if it marks an empty cell. "
            "If another table begins there, give it a file of its own."
        )


def read_figures(table: Table, column: Column, options: FormatOptions, scale: float | None) -> Figures:
    """Read a column by the rules for prices, but with a minus sign behind a number allowed too."""
    grid, cells = table.grid, table.grid.columns[column.index]
    if pa.types.is_string(cells.type) and pc.any(pc.match_substring_regex(cells, r"[-−]\s*$|–")).as_py():
        cells = pc.replace_substring_regex(
            cells, r"^\s*([^-−–(]*\d[^-−–)]*?)\s*[-−–]\s*$|^\s*–(.*\d.*)", r"-\1\2"
        )
        grid = replace(
            grid, columns=[*grid.columns[: column.index], cells, *grid.columns[column.index + 1 :]]
        )
    numbers = read_numbers(
        grid, column.index, np.ones(len(grid), bool), options, lambda: _marks_nearby(table)
    )
    if numbers.decimal == ",":
        table.remarks.note("numbers have a decimal comma")
    scale = scale or meaning_of(column.heading).scale
    if scale != 1:
        table.remarks.note(f"{column} was multiplied by {scale:,.10g}")
    unreadable = numbers.unreadable | numbers.percent | np.isinf(numbers.values)
    return Figures(column, np.where(unreadable, np.nan, numbers.values * scale), unreadable)


def _marks_nearby(table: Table) -> frozenset[str]:
    """Return the decimal marks that the table's numbers prove.

    A price of 1.500 is seldom 1500, but a holding often is. So without proof both marks are possible, unless
    commas part the columns. A workbook's stored numbers say nothing about how its text is written.
    """
    grid = table.grid
    written = [
        column
        for column in table.columns
        if column.kind is Kind.NUMBER
        and not (grid.stored_numbers and grid.stored_numbers[column.index].any())
    ]
    marks = marks_shown(cell for column in written for cell in column.sample)
    return marks if marks or grid.separator == "," else frozenset(".,")


def refuse_scale_in_words(table: Table, notes: Iterable[tuple[int, str]], flags: str) -> None:
    """Refuse a table whose title or note names a scale, since that does not say which columns it is for."""
    for line, text in notes:
        if len(text) <= _LONGEST_CAPTION and _SCALE_IN_WORDS.search(text):
            raise InputError(
                f"{table.grid.label}, {table.grid.unit} {line}: {quoted(text)} may mean that the amounts are "
                f"in thousands or millions. Pass {flags} with the factor, such as 1000, or with 1 if they "
                "are not."
            )
