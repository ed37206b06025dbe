"""CSV, TSV and other delimited text as a grid.

Python's csv module reads anything and knows its line numbers. The middle of a large file, between the
titles and the footers, goes to Arrow's much faster parser if every line there is one row of equal width.
"""

import csv
import io
import re
from collections.abc import Callable
from dataclasses import dataclass
from itertools import islice

import numpy as np
import pyarrow as pa
import pyarrow.csv

from warehouse.errors import InputError
from warehouse.readers.decoding import decode
from warehouse.readers.grid import Grid, NoPricesError, text_columns
from warehouse.readers.limits import MAX_COLUMNS, check_shape
from warehouse.readers.numbers import looks_numeric
from warehouse.readers.options import FormatOptions
from warehouse.readers.series import Integers
from warehouse.readers.sources import Document
from warehouse.readers.stamps import could_be_date

# A tie goes to the earlier one: commas and spaces also occur inside numbers and dates.
_SEPARATORS = {"\t": "tabs", ";": "semicolons", "|": "bars", ",": "commas", " ": "spaces"}
_HEAD_LINES = 60
_TAIL_LINES = 20
# Small enough that a block is still in the cache when it is cut into columns.
_BLOCK_BYTES = 2**19

# Rates a separator by the first lines of a file. The highest rating wins.
SeparatorRating = Callable[[list[str], str], tuple[int, ...]]


@dataclass(frozen=True)
class _Block:
    """Consecutive rows, with the line on which each begins and its number of fields."""

    columns: list[pa.ChunkedArray]
    lines: Integers
    widths: Integers


def read_delimited(document: Document, options: FormatOptions, rating: SeparatorRating) -> Grid:
    """Decode a text file and cut it into cells."""
    label = document.label
    decoded = decode(label, document.data, options.encoding)
    data = decoded.data
    if re.search(rb"\r[^\n]", data[: 2**18]):
        data = re.sub(rb"\r+\n|\r", b"\n", data)
    # DOS programs end a file with Ctrl-Z.
    data = data.removesuffix(b"\x1a")
    if not data or data.isspace():
        raise NoPricesError(f"{label} is empty. Check the download or the export.")
    if re.match(rb"\s*(<(!doctype|html|\?xml|table|head)|\[?\s*\{\s*\")", data[:200], re.I):
        raise InputError(f"{label} is a web page, XML or JSON, not a table. Save the table as CSV.")

    separator = options.separator or _find_separator(data, rating)
    blocks = _read_in_parts(label, data, separator) or [_read_any(label, data, separator, 1)]
    return Grid(
        label,
        document.stem,
        f"text in {decoded.encoding}, split at {_SEPARATORS.get(separator, separator)}",
        _stacked(label, blocks),
        np.concatenate([block.lines for block in blocks]),
        separator=separator,
        widths=np.concatenate([block.widths for block in blocks]),
        assumed_encoding=decoded.encoding if decoded.assumed else None,
    )


def split_line(line: str, separator: str) -> list[str]:
    """The cells of one line of text."""
    return next(csv.reader([line], delimiter=separator, skipinitialspace=True))


def rate_by_dates(lines: list[str], separator: str) -> tuple[int, ...]:
    """Rate a separator by how often it sets a date apart from a number."""
    rows = [split_line(line, separator) for line in lines[:: len(lines) // _HEAD_LINES + 1]]
    ends = [[cell.strip() for cell in row[:6] + row[6:][-2:]] for row in rows if len(row) > 1]
    dated = sum(any(map(could_be_date, row)) and any(map(looks_numeric, row)) for row in ends)
    return dated, 0 if dated or separator == " " else len(ends)


def _find_separator(data: bytes, rating: SeparatorRating) -> str:
    """The separator that Excel's "sep=" line declares, or else the one with the highest rating."""
    if declared := re.match(rb'"?sep=([\t -~])"?\r?\n', data, re.I):
        return declared[1].decode()
    head = io.StringIO(data[: 2**18].decode(errors="ignore"))
    lines = [line.strip()[:4000] for line in islice(head, 5 * _HEAD_LINES)]
    return max(_SEPARATORS, key=lambda separator: rating(lines, separator))


def _read_any(label: str, data: bytes, separator: str, first_line: int) -> _Block:
    lines = io.StringIO(data.decode(), newline=None)
    # Aligned columns are separated by any number of spaces.
    source = (line.strip() + "\n" for line in lines) if separator == " " else lines
    reader = csv.reader(source, delimiter=separator, skipinitialspace=True)
    rows: list[list[str]] = []
    starts = [first_line]
    unclosed = "a quotation mark is never closed, or the line is not part of a table. Correct or remove it."
    try:
        for row in reader:
            if len(row) > MAX_COLUMNS:
                check_shape(label, 1, len(row))
            # A quoted heading may span lines. But a cell that holds whole rows means that a quote was not
            # closed.
            if first_line + reader.line_num - starts[-1] > 1 and _holds_rows(row, separator):
                raise csv.Error
            rows.append(row)
            starts.append(first_line + reader.line_num)
    except csv.Error:
        raise InputError(f"{label}, line {starts[-1]}: {unclosed}") from None
    return _Block(
        text_columns(label, rows), np.array(starts[:-1], np.int32), np.array([len(r) for r in rows], np.int16)
    )


def _holds_rows(row: list[str], separator: str) -> bool:
    inner_lines = (line.split(separator) for cell in row for line in cell.split("\n")[1:])
    return any(len(cells) > 1 and any(could_be_date(c.strip('" ')) for c in cells) for cells in inner_lines)


def _read_in_parts(label: str, data: bytes, separator: str) -> list[_Block] | None:
    """The head, the regular middle and the tail; None if the file is small or its middle is irregular."""
    start, end = 0, len(data)
    for _ in range(_HEAD_LINES):
        start = data.find(b"\n", start) + 1 or len(data)
    for _ in range(_TAIL_LINES):
        end = max(data.rfind(b"\n", 0, end), 0)
    head, tail = data[:start], data[end + 1 :]
    if start >= end or separator == " " or head.count(b'"') % 2 or tail.count(b'"') % 2:
        return None

    first = _read_any(label, head, separator, 1)
    width = int(first.widths[-10:].max(initial=1))
    names = [str(column) for column in range(width)]
    try:
        table = pyarrow.csv.read_csv(
            pa.BufferReader(pa.py_buffer(data)[start : end + 1]),
            pyarrow.csv.ReadOptions(column_names=names, block_size=max(_BLOCK_BYTES, width * 2**15)),
            pyarrow.csv.ParseOptions(delimiter=separator, ignore_empty_lines=False),
            pyarrow.csv.ConvertOptions(column_types=dict.fromkeys(names, pa.string()), check_utf8=False),
        )
    except pa.ArrowInvalid:
        return None
    # A quoted line end, or a space before a quote, is beyond this parser.
    has_quotes = data.find(b'"', start, end) >= 0
    if has_quotes and (
        table.num_rows != data.count(b"\n", start, end + 1) or f'{separator} "'.encode() in head
    ):
        return None
    after = _HEAD_LINES + 1 + table.num_rows
    lines = np.arange(_HEAD_LINES + 1, after, dtype=np.int32)
    middle = _Block(table.columns, lines, np.broadcast_to(np.int16(width), len(lines)))
    return [first, middle, _read_any(label, tail, separator, after)]


def _stacked(label: str, blocks: list[_Block]) -> list[pa.ChunkedArray]:
    width = max(len(block.columns) for block in blocks)
    check_shape(label, sum(len(block.lines) for block in blocks), width)

    def chunks(block: _Block, column: int) -> list[pa.Array]:
        return (
            block.columns[column].chunks if column < len(block.columns) else [pa.repeat("", len(block.lines))]
        )

    return [
        pa.chunked_array([c for block in blocks for c in chunks(block, column)]) for column in range(width)
    ]
