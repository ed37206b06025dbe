"""The DuckDB instance that reads snapshots, and how a query is handed to it.

A run asks some forty questions of small tables, so the fixed cost of a query is much of a daily run's time.
"""

from collections.abc import Sequence
from functools import cache
from typing import Any

import duckdb
import pyarrow as pa


@cache
def _engine() -> duckdb.DuckDBPyConnection:
    # Cached pages of files would grow with the history, and the operating system holds them anyway.
    return duckdb.connect(config={"enable_external_file_cache": False})


@cache
def _shows_progress() -> bool:
    """Say whether a new cursor would draw a progress bar, as it does in a notebook."""
    with _engine().cursor() as cursor:
        return cursor.execute("SELECT current_setting('enable_progress_bar')").fetchall() != [(False,)]


def quiet_cursor() -> duckdb.DuckDBPyConnection:
    cursor = _engine().cursor()
    if _shows_progress():
        cursor.execute("SET enable_progress_bar = false")
    return cursor


def read_batches(
    cursor: duckdb.DuckDBPyConnection, sql: str, parameters: Sequence[Any], rows: int
) -> pa.RecordBatchReader:
    """Start a query, whose result comes in batches of this many `rows`."""
    if _can_submit():
        return _submit(cursor, sql, parameters, rows)
    return cursor.sql(sql, params=list(parameters)).to_arrow_reader(rows)


def _submit(
    cursor: duckdb.DuckDBPyConnection, sql: str, parameters: Sequence[Any], rows: int
) -> pa.RecordBatchReader:
    """Do only the last step of `cursor.sql(...).to_arrow_reader()`, which parses and binds a query twice."""
    from duckdb._seam import submit

    return submit(cursor, sql, list(parameters) or None, "stream", rows).arrow_reader()


@cache
def _can_submit() -> bool:
    """Try that step once, since it is private to DuckDB. Without it, small queries take a third longer."""
    try:
        with quiet_cursor() as cursor:
            return bool(_submit(cursor, "SELECT ? AS one", [1], 1).read_all().to_pylist() == [{"one": 1}])
    except Exception:
        return False
