"""Cells in rows and columns, whatever kind of file they came from, and where each row stood in it."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import lru_cache
from itertools import zip_longest

import numpy as np
import pyarrow as pa

from warehouse.errors import InputError
from warehouse.readers.limits import check_shape
from warehouse.readers.series import Integers, Mask

# Copying a column of this many rows costs less than picking cells from it one by one.
_FEW_ROWS = 20_000


class NoPricesError(InputError):
    """The table holds no dated prices at all, like the sheet of notes in a workbook."""


@dataclass(frozen=True)
class Grid:
    """Columns of equal length. They hold text, titles and headings included, unless `headings` is given."""

    label: str  # for messages: the file, and the sheet or member
    stem: str  # what to call a series that has no other name
    form: str  # the kind of file, in words
    columns: list[pa.ChunkedArray]
    lines: Integers
    unit: str = "line"
    # Parquet and DataFrames: the rows of column names, which stand apart from the typed values.
    headings: list[list[str]] | None = None
    # Workbooks: by column, the cells that were stored as numbers, to which no locale applies.
    stored_numbers: list[Mask] | None = None
    # Workbooks: the file's stem, since `stem` is the sheet's name, and whether serials count from 1904.
    workbook_stem: str = ""
    counts_from_1904: bool = False
    # Text: the separator, the number of fields in each row, and a code page that was a guess.
    separator: str | None = None
    widths: Integers | None = None
    assumed_encoding: str | None = None

    def __len__(self) -> int:
        return len(self.lines)

    def place(self, row: int | np.integer) -> str:
        """Describe where a row is, as in "prices.csv, line 12"."""
        return f"{self.label}, {self.unit} {self.lines[row]}"

    def cell(self, row: int | np.integer, column: int) -> str:
        return as_text(self.columns[column].slice(int(row), 1))[0]

    def row(self, row: int | np.integer) -> list[str]:
        return [self.cell(row, column) for column in range(len(self.columns))]

    def rows_from(self, first: int, end: int | None = None) -> "Grid":
        return replace(
            self,
            columns=[column[first:end] for column in self.columns],
            lines=self.lines[first:end],
            stored_numbers=self.stored_numbers and [mask[first:end] for mask in self.stored_numbers],
            widths=None if self.widths is None else self.widths[first:end],
        )

    def transposed(self) -> "Grid":
        rows = [column.to_pylist() for column in self.columns]
        return replace(
            self,
            form=f"{self.form}, dates across the top",
            columns=text_columns(self.label, rows),
            lines=np.arange(1, len(rows) + 1),
            unit="column",
            stored_numbers=self.stored_numbers and list(np.array(self.stored_numbers).T),
            widths=None,
        )


def text_columns(label: str, rows: Sequence[Sequence[str]]) -> list[pa.ChunkedArray]:
    """Rows of any lengths as columns, padded with empty cells."""
    check_shape(label, len(rows), max(map(len, rows), default=0))
    return [pa.chunked_array([pa.array(cells, pa.string())]) for cells in zip_longest(*rows, fillvalue="")]


def as_text(cells: pa.Array | pa.ChunkedArray) -> list[str]:
    """A few cells of any type as trimmed text."""
    texts = cells if pa.types.is_string(cells.type) else cells.cast(pa.string())
    return [(cell or "").strip() for cell in texts.to_numpy(zero_copy_only=False)]


def spread_sample(cells: pa.ChunkedArray, size: int) -> list[str]:
    """Cells from the first row to the last at even steps, as text."""
    if len(cells) <= size:
        return as_text(cells)
    rows = _even_steps(len(cells), size)
    if len(cells) <= _FEW_ROWS:
        return as_text(cells.take(rows))
    # `take` would first copy the chunks into one array.
    return as_text(pa.concat_arrays([cells.slice(row, 1).combine_chunks() for row in rows.to_pylist()]))


@lru_cache(maxsize=4)
def _even_steps(length: int, size: int) -> pa.Array:
    return pa.array(np.linspace(0, length - 1, size).astype(int))


def distinct_cells(cells: pa.ChunkedArray) -> tuple[pa.Array, Integers]:
    """The distinct cells as text, in order of appearance, and each row's position among them."""
    encoded = cells.dictionary_encode(null_encoding="encode").combine_chunks()
    return encoded.dictionary.cast(pa.string()).fill_null(""), encoded.indices.to_numpy()


def quoted(cell: str) -> str:
    """A user's cell for a message: short, and without control characters."""
    shown = "".join(character if character.isprintable() else " " for character in cell[:60])
    return f'"{shown}{"…" if len(cell) > 60 else ""}"'
