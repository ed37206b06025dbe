"""Price files in, one clean table out."""

import hashlib
from collections.abc import Iterable
from pathlib import Path
from typing import Any

import pyarrow as pa
import pyarrow.csv
import pyarrow.parquet

from warehouse.prices.options import ReadOptions
from warehouse.prices.reading import FileReading, Reading, TableReading
from warehouse.prices.series import PRICES_SCHEMA, split_by_asset, to_date, to_table
from warehouse.text import read_bytes

_RECOGNISE = ReadOptions()


def read_prices(
    sources: str | Path | Iterable[str | Path] | Any, options: ReadOptions = _RECOGNISE
) -> Reading:
    """Read clean wide or long CSV and Parquet files."""
    files, series = [], {}
    for path in map(Path, [sources] if isinstance(sources, str | Path) else sources):
        data = read_bytes(path, 2**30)
        read = pyarrow.parquet.read_table if data[:4] == b"PAR1" else pyarrow.csv.read_csv
        table = read(pa.BufferReader(data))
        date, *columns = table.column_names
        if "asset" not in table.column_names:
            parts = [[pa.repeat(name, len(table)), table[date], table[name]] for name in columns]
            table = pa.concat_tables(
                pa.table(part, PRICES_SCHEMA.names).cast(PRICES_SCHEMA) for part in parts
            )
        found = split_by_asset(table := table.drop_null())
        series.update(found)
        first, last = min(s.days[0] for s in found.values()), max(s.days[-1] for s in found.values())
        taken = TableReading(
            str(path),
            "",
            date,
            "year first",
            tuple(columns),
            None,
            (),
            tuple(found),
            len(table),
            to_date(first),
            to_date(last),
            (),
            (),
        )
        files.append(FileReading(str(path), hashlib.sha256(data).hexdigest(), len(data), (taken,)))
    return Reading(to_table(series), tuple(files), tuple(series))
