"""Turns Parquet files, DataFrames and Arrow tables, whose columns have names and types, into grids."""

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
        return read_arrow(table, document.label, "Parquet", document.stem)
    except (pa.ArrowException, OSError, UnicodeError) as error:
        reason = " ".join(str(error).split())
        raise InputError(f"{document.label} is damaged or cut short ({reason}). Write it again.") from None


def read_arrow(table: pa.Table, label: str = FRAME_LABEL, form: str = FRAME_LABEL, stem: str = "") -> Grid:
    """The columns of an Arrow table. An index that pandas stored without a name gets no heading."""
    check_shape(label, table.num_rows, table.num_columns)
    names = ["" if name.startswith("__index_level_") else name for name in table.column_names]
    return _to_grid(label, stem, form, [names], table.columns)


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


def fingerprint(table: pa.Table) -> tuple[str, int]:
    """The SHA-256 and the size of a table that came from no file."""
    sink = pa.BufferOutputStream()
    with pa.ipc.new_stream(sink, table.schema) as writer:
        writer.write_table(table)
    data = sink.getvalue()
    return hashlib.sha256(data).hexdigest(), data.size


def grid_fingerprint(grid: Grid) -> tuple[str, int]:
    """The fingerprint of a grid's headings and cells, however they are cut into chunks."""
    names = [" ".join(levels) for levels in zip(*grid.headings or [], strict=True)]
    return fingerprint(pa.table([pa.concat_arrays(column.chunks) for column in grid.columns], names=names))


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
        # Arrow cannot decode a dictionary of string views, which is how Polars hands over its categories.
        values = pa.string() if pa.types.is_string_view(kind.value_type) else kind.value_type
        return _plain(column.cast(pa.dictionary(kind.index_type, values)).cast(values))
    if pa.types.is_decimal(kind) or pa.types.is_float32(kind):
        # The cast goes through text, so that 1.1 in single precision equals the 1.1 of a text file.
        return column.cast(pa.string()).cast(pa.float64())
    try:
        column[:1].cast(pa.string())
        keep = pa.types.is_integer(kind) or pa.types.is_floating(kind) or pa.types.is_temporal(kind)
        return column if keep else column.cast(pa.string()).fill_null("")
    except pa.ArrowException:
        return pa.chunked_array([pa.repeat("", len(column))])
