"""Turns Parquet files and pandas DataFrames, whose columns already have names and types, into grids."""

import hashlib
from contextlib import suppress
from typing import Any

import numpy as np
import pyarrow as pa
import pyarrow.parquet

from warehouse.errors import InputError
from warehouse.readers.grid import Grid
from warehouse.readers.limits import check_shape
from warehouse.readers.sources import Document

FRAME_LABEL = "DataFrame"


def read_parquet(document: Document) -> Grid:
    """The columns of a Parquet file, with the index that pandas stored among them."""
    try:
        file = pyarrow.parquet.ParquetFile(pa.BufferReader(document.data))
        check_shape(document.label, file.metadata.num_rows, file.metadata.num_columns)
        table = file.read()
        table.validate(full=True)
        names = ["" if name.startswith("__index_level_") else name for name in table.column_names]
        return _to_grid(document.label, document.stem, "Parquet", [names], table.columns)
    except (pa.ArrowException, OSError, UnicodeError) as error:
        reason = " ".join(str(error).split())
        raise InputError(f"{document.label} is damaged or cut short ({reason}). Write it again.") from None


def read_frame(frame: Any) -> Grid:
    """The index and the columns of a pandas DataFrame or Series."""
    if frame.ndim == 1:
        frame = frame.to_frame("" if frame.name is None else frame.name)
    check_shape(FRAME_LABEL, *frame.shape)
    index = [frame.index.get_level_values(level) for level in range(frame.index.nlevels)]
    index = [
        level for level in index if level.name is not None or level.dtype.kind != "i" or level.max() > 1e7
    ]
    headings = [
        [str(level.name or "") for level in index]
        + [str(name) for name in frame.columns.get_level_values(row)]
        for row in range(frame.columns.nlevels)
    ]
    columns = [_to_arrow(values) for values in (*index, *(column for _, column in frame.items()))]
    return _to_grid(FRAME_LABEL, "", FRAME_LABEL, headings, columns)


def fingerprint(prices: pa.Table) -> tuple[str, int]:
    """The SHA-256 and the size of prices that came from no file."""
    sink = pa.BufferOutputStream()
    with pa.ipc.new_stream(sink, prices.schema) as writer:
        writer.write_table(prices)
    data = sink.getvalue()
    return hashlib.sha256(data).hexdigest(), data.size


def _to_arrow(values: Any) -> pa.ChunkedArray:
    """Convert a pandas column to Arrow: with its type if that keeps its meaning, and otherwise as text."""
    with suppress(pa.ArrowException, OverflowError):
        array = pa.array(values, from_pandas=True)
        # Arrow would move times of several zones into one, and with that onto other days.
        zones_may_differ = values.dtype == object and pa.types.is_timestamp(array.type)
        if not zones_may_differ and not str(values.dtype).startswith("period"):
            return array if isinstance(array, pa.ChunkedArray) else pa.chunked_array([array])
    cells = ["" if missing else str(value) for value, missing in zip(values, values.isna(), strict=True)]
    return pa.chunked_array([cells], pa.string())


def _to_grid(
    label: str, stem: str, form: str, headings: list[list[str]], columns: list[pa.ChunkedArray]
) -> Grid:
    lines = np.arange(1, len(columns[0]) + 1 if columns else 1)
    return Grid(label, stem, form, [_plain(column) for column in columns], lines, "row", headings)


def _plain(column: pa.ChunkedArray) -> pa.ChunkedArray:
    """Numbers, dates and times as they are, other scalars as text, and anything nested as an empty column."""
    kind = column.type
    if pa.types.is_dictionary(kind):
        return _plain(column.cast(kind.value_type))
    if pa.types.is_decimal(kind) or pa.types.is_float32(kind):
        # The cast goes through text, so that 1.1 in single precision equals the 1.1 of a text file.
        return column.cast(pa.string()).cast(pa.float64())
    try:
        column[:1].cast(pa.string())
        keep = pa.types.is_integer(kind) or pa.types.is_floating(kind) or pa.types.is_temporal(kind)
        return column if keep else column.cast(pa.string()).fill_null("")
    except pa.ArrowException:
        return pa.chunked_array([pa.repeat("", len(column))])
