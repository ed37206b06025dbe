"""SQL access to a warehouse."""

import os
import re

import duckdb

from warehouse.store.store import Store
from warehouse.store.views import view_statements

# A query with one of these words looks at the catalog itself, and so needs every view.
_INTROSPECTS = re.compile(r"\b(show|pragma|information_schema|duckdb_\w+|pg_\w+|sqlite_\w+|query\w*)\b", re.I)

_Type = duckdb.StatementType
_OF_ROWS = (_Type.INSERT, _Type.UPDATE, _Type.DELETE, _Type.MERGE_INTO)
_CHANGES = (*_OF_ROWS, _Type.DROP, _Type.ALTER)
# A statement's type tells neither whether a table is temporary, nor that one is created from a PIVOT.
_CREATE = re.compile(
    r"(?:\s|--[^\n]*|/\*.*?\*/)*+create\s+(?:or\s+replace\s+)?(?P<temporary>(?:local\s+)?temp(?:orary)?\b)?",
    re.I | re.S,
)


def connect(path: str | os.PathLike[str] | None = None) -> duckdb.DuckDBPyConnection:
    """Open an in-memory DuckDB connection that has the warehouse's SQL views.

    The connection holds no lock, cannot change the warehouse through its views, and sees each run as soon as
    it is published.

    Parameters
    ----------
    path : str or path, optional
        The warehouse's folder, which is created if it is new. The default is $COPULAFLOW_WAREHOUSE, or else
        ./copulaflow-data.

    Returns
    -------
    duckdb.DuckDBPyConnection
        A connection with views such as `prices`, `forecasts` and `backtests`. ``SHOW TABLES`` lists them all.

    Examples
    --------
    >>> import pandas as pd
    >>> import warehouse
    >>> prices = pd.DataFrame({"A": [100.0, 101.0, 99.5]}, index=pd.bdate_range("2024-01-01", periods=3))
    >>> _ = warehouse.ingest(prices, "store")
    >>> with warehouse.connect("store") as connection:
    ...     connection.sql("SELECT asset, max(price) FROM prices GROUP BY asset").fetchall()
    [('A', 101.0)]
    """
    return connect_for(None, path)


def connect_for(query: str | None, path: str | os.PathLike[str] | None) -> duckdb.DuckDBPyConnection:
    """Connect as `connect` does, but save time by creating only the views that `query` may use."""
    statements = view_statements(Store(path).layout)
    if query is not None and not _INTROSPECTS.search(query):
        words = set(re.findall(r"\w+", query.lower()))
        statements = {name: sql for name, sql in statements.items() if name in words} or statements
    connection = duckdb.connect()
    connection.execute("\n".join(statements.values()))
    return connection


def changes_in_vain(connection: duckdb.DuckDBPyConnection, query: str) -> bool:
    """Say whether a query creates, changes or drops anything but a temporary table that it goes on to use.

    Such changes go no further than the in-memory connection.
    """
    statements, has_temporary = connection.extract_statements(query), False
    for place, statement in enumerate(statements, 1):
        created = _CREATE.match(statement.query)
        if created or statement.type in _CHANGES:
            # No view takes rows, so a statement that changes rows can only concern a table of this query.
            is_temporary = created["temporary"] if created else has_temporary and statement.type in _OF_ROWS
            if not is_temporary or place == len(statements):
                return True
            has_temporary = True
    return False
