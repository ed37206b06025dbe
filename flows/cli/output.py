"""A query's result as a table, CSV, JSON or Parquet."""

import csv
import json
import math
import sys
from datetime import date, datetime, time
from decimal import Decimal
from itertools import islice
from pathlib import Path
from typing import Any, TextIO

import duckdb
import pyarrow.parquet as pq

from warehouse.errors import InputError
from warehouse.paths import replacing
from warehouse.report.text import table_lines
from warehouse.text import spreadsheet_safe

# A table on the screen is for reading; the other formats hold every row.
MAX_TABLE_ROWS = 1000
_BATCH_ROWS = 10_000


def write_result(result: duckdb.DuckDBPyRelation, format: str | None, output: Path | None) -> None:
    ending = output.suffix.lower() if output else ""
    if output is None:
        _WRITERS[format or "table"](result, sys.stdout)
    elif ending == ".parquet":
        with replacing(output) as partial:
            _write_parquet(result, partial)
    elif chosen := format or {".csv": "csv", ".json": "json", ".txt": "table"}.get(ending):
        with replacing(output) as partial, partial.open("w", encoding="utf-8", newline="") as file:
            _WRITERS[chosen](result, file)
    else:
        raise InputError(
            f"Cannot tell what to write to {output}. End it in .csv, .json or .parquet, or give --format."
        )


def _names(result: duckdb.DuckDBPyRelation) -> list[str]:
    """The columns' names, made distinct: a join can repeat one."""
    names: list[str] = []
    for name in result.columns:
        repeats = (f"{name}_{count}" if count else name for count in range(len(names) + 1))
        names.append(next(unique for unique in repeats if unique not in names))
    return names


def _write_parquet(result: duckdb.DuckDBPyRelation, path: Path) -> None:
    names, batches = _names(result), result.to_arrow_reader(_BATCH_ROWS)
    with pq.ParquetWriter(path, batches.schema.empty_table().rename_columns(names).schema) as writer:
        for batch in batches:
            writer.write_batch(batch.rename_columns(names))


def _write_table(result: duckdb.DuckDBPyRelation, file: TextIO) -> None:
    rows = list(islice(result.iter_rows(), MAX_TABLE_ROWS + 1 if file is sys.stdout else None))
    is_cut = file is sys.stdout and len(rows) > MAX_TABLE_ROWS
    cells = [[_readable(value) for value in row] for row in (rows[:-1] if is_cut else rows)]
    print("\n".join(table_lines(_names(result), cells)), file=file)
    if is_cut:
        print(
            f"These are the first {MAX_TABLE_ROWS:,} rows. For all, use --format csv or --output.", file=file
        )


def _readable(value: Any) -> str:
    if isinstance(value, float):
        return f"{value:.0f}" if 1e6 <= abs(value) < 1e15 else f"{value:.6g}"
    if isinstance(value, dict):
        return "{" + ", ".join(f"{key}={_readable(entry)}" for key, entry in value.items()) + "}"
    return "NULL" if value is None else str(value).lower() if isinstance(value, bool) else str(value)


def _write_csv(result: duckdb.DuckDBPyRelation, file: TextIO) -> None:
    writer = csv.writer(file, lineterminator="\n")
    writer.writerow(map(spreadsheet_safe, _names(result)))
    writer.writerows(map(_csv_cell, row) for row in result.iter_rows())


def _csv_cell(value: Any) -> Any:
    if isinstance(value, str):
        return spreadsheet_safe(value)
    return _json(value) if isinstance(value, bool | dict | list | tuple) else value


def _write_json(result: duckdb.DuckDBPyRelation, file: TextIO) -> None:
    names = _names(result)
    separator = "[\n"
    for row in result.iter_rows():
        file.write(separator + _json(dict(zip(names, row, strict=True))))
        separator = ",\n"
    file.write("[]\n" if separator == "[\n" else "\n]\n")


def _json(value: Any) -> str:
    return json.dumps(_plain(value), ensure_ascii=False)


def _plain(value: Any) -> Any:
    match value:
        case float() | Decimal():
            return float(value) if math.isfinite(value) else None
        case dict():
            return {str(key): _plain(entry) for key, entry in value.items()}
        case list() | tuple():
            return [_plain(entry) for entry in value]
        case date() | datetime() | time():
            return value.isoformat()
        case None | int() | str():
            return value
    return str(value)


_WRITERS = {"table": _write_table, "csv": _write_csv, "json": _write_json}
