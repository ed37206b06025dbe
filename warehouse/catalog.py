"""SQL access to a warehouse."""

import os
import re

import duckdb

from warehouse.store.store import Store
from warehouse.store.views import view_statements

# A query with one of these words looks at the catalog itself, and so needs every view.
_INTROSPECTS = re.compile(r"\b(show|pragma|information_schema|duckdb_\w+|pg_\w+|sqlite_\w+|query\w*)\b", re.I)


def connect(path: str | os.PathLike[str] | None = None) -> duckdb.DuckDBPyConnection:
    """An in-memory DuckDB connection with the views of the warehouse at `path`, created if it is new.

    The default is $COPULAFLOW_WAREHOUSE, else ./copulaflow-data. The connection holds no lock, cannot change
    the warehouse through its views, and sees each run as soon as it is published.
    """
    return connect_for(None, path)


def connect_for(query: str | None, path: str | os.PathLike[str] | None) -> duckdb.DuckDBPyConnection:
    """As `connect`, but quicker: with only the views that `query` can be using."""
    statements = view_statements(Store(path).layout)
    if query is not None and not _INTROSPECTS.search(query):
        words = set(re.findall(r"\w+", query.lower()))
        statements = {name: sql for name, sql in statements.items() if name in words} or statements
    connection = duckdb.connect()
    connection.execute("\n".join(statements.values()))
    return connection
