"""Runs a query through SQLAlchemy, which is imported only then, and returns the result as a grid."""

import datetime
import importlib.util
import sqlite3
from collections.abc import Sequence
from contextlib import suppress
from decimal import Decimal
from typing import TYPE_CHECKING, Any
from urllib.parse import quote

import pyarrow as pa

from warehouse.errors import InputError
from warehouse.paths import expanded
from warehouse.readers.database_url import scrubbed, with_variables, without_password
from warehouse.readers.frames import read_arrow
from warehouse.readers.grid import Grid
from warehouse.readers.limits import check_shape
from warehouse.readers.options import FormatOptions
from warehouse.readers.query import EXAMPLE_URLS, Query
from warehouse.waiting import within

if TYPE_CHECKING:
    from sqlalchemy import URL, Connection, Engine

CONNECT_SECONDS = 20
_BATCH_ROWS = 50_000
_POSTGRES_DRIVERS = ("psycopg", "psycopg2")


def read_query(source: Query, options: FormatOptions) -> Grid:
    """The result of a query, labelled with the URL without its password."""
    text = with_variables(source.database)
    label = without_password(text)
    remedy = "Check the host, the port, the database's name, the user and the password."
    problem = "cannot be reached, or refused the login"
    try:
        engine = _engine(_parsed(text, label), label)
        with within(CONNECT_SECONDS, engine.connect) as connection:
            problem, remedy = "could not run the query", "Correct the query. It may only read."
            table = _fetch(connection, source.query, label, bool(options.timezone))
    except (InputError, MemoryError):
        raise
    except Exception as error:
        # Drivers raise errors of any class.
        cause = getattr(error, "orig", None) or error
        reason = " ".join(scrubbed(str(cause), text).split()).rstrip(".") or type(cause).__name__
    else:
        if not table.num_rows:
            raise InputError(
                f"{label}: the query gave no rows. Check its conditions, and that it is a SELECT."
            )
        return read_arrow(table, label, "result of a query")
    # This stands outside the handler so that the driver's error, which may hold the password, is not chained.
    raise InputError(f"{label} {problem} ({reason}). {remedy}")


def _parsed(text: str, label: str) -> "URL":
    """Parse a URL, and choose a driver for PostgreSQL if it names none."""
    from sqlalchemy import make_url
    from sqlalchemy.exc import ArgumentError

    url = None
    with suppress(ArgumentError, ValueError):
        url = make_url(text)
    # A bare @ in a password would send the rest of it to a name server, as a part of the host's name.
    if url is None or "@" in f"{url.host}{'' if url.drivername.startswith('sqlite') else url.database}":
        raise InputError(
            f"{label} is not a database's URL. Write it like {EXAMPLE_URLS}, with %40 for an @ in the "
            "password."
        )
    backend, _, driver = url.drivername.partition("+")
    if backend in ("postgres", "postgresql"):
        installed = (name for name in _POSTGRES_DRIVERS if importlib.util.find_spec(name))
        url = url.set(drivername=f"postgresql+{driver or next(installed, _POSTGRES_DRIVERS[0])}")
    return url


def _engine(url: "URL", label: str) -> "Engine":
    from sqlalchemy import NullPool, create_engine
    from sqlalchemy.exc import NoSuchModuleError

    backend, _, driver = url.drivername.partition("+")
    settings: dict[str, Any] = {}
    if backend == "sqlite" and driver in ("", "pysqlite"):
        path = expanded((url.database or "").removeprefix("file:")).absolute()
        if not path.is_file():
            raise InputError(
                f"{label}: there is no file {path}. Check the name. A relative path follows three slashes, "
                "and an absolute one four."
            )
        address = f"file://{'' if path.as_posix().startswith('/') else '/'}{quote(path.as_posix())}"
        # The connection is made on the thread that limits the wait, and used on this one.
        settings["creator"] = lambda: sqlite3.connect(f"{address}?mode=ro", uri=True, check_same_thread=False)
    elif driver in _POSTGRES_DRIVERS and "connect_timeout" not in url.query:
        # Otherwise the thread that is left behind would go on waiting.
        settings["connect_args"] = {"connect_timeout": CONNECT_SECONDS + 1}
    try:
        if not url.get_dialect().is_async:
            return create_engine(url, poolclass=NullPool, **settings)
        problem = f"the driver {driver} is asynchronous. Leave it out of the URL, or name another."
    except NoSuchModuleError:
        problem = (
            f"SQLAlchemy does not know {url.drivername}. Correct it, or install the package of its dialect."
        )
    except ImportError as error:
        package = (
            '"copulaflow[postgres]"' if driver == "psycopg" else f"the package that provides {error.name}"
        )
        problem = f"its driver is not installed. Install {package} with pip."
    raise InputError(f"{label}: {problem}")


def _fetch(connection: "Connection", query: str, label: str, in_utc: bool) -> pa.Table:
    """Run the query in a transaction that closing the connection rolls back."""
    connection = connection.execution_options(no_parameters=True)
    if connection.dialect.name == "postgresql":
        connection.exec_driver_sql("SET TRANSACTION READ ONLY")
        # This covers what follows a COMMIT in the query.
        connection.exec_driver_sql("SET default_transaction_read_only = on")
    result = connection.exec_driver_sql(query)
    if not result.returns_rows:
        return pa.table({})
    names = list(map(str, result.keys()))
    chunks: list[list[pa.Array]] = [[] for _ in names]
    rows = 0
    while batch := result.fetchmany(_BATCH_ROWS):
        check_shape(label, rows := rows + len(batch), len(names))
        for column, values in zip(chunks, zip(*batch, strict=True), strict=True):
            column.append(_to_arrow(values, in_utc))
    return pa.table([_joined(column) for column in chunks], names=names)


def _to_arrow(values: Sequence[Any], in_utc: bool) -> pa.Array:
    """Convert a column: with its type if that keeps its meaning, and otherwise as text.

    A time with a zone keeps the day that the database shows, unless `in_utc` leaves that to --timezone.
    """
    kinds = set(map(type, values)) - {type(None)}
    if kinds <= {Decimal, float, int} and kinds - {int}:
        return pa.array([None if value is None else float(value) for value in values], pa.float64())
    if kinds == {datetime.datetime} and in_utc:
        values = [value.astimezone(datetime.UTC) if value and value.tzinfo else value for value in values]
    elif len(kinds) < 2 and kinds <= {str, int, datetime.date}:
        with suppress(OverflowError):
            return pa.array(values)
    return pa.array([None if value is None else str(value) for value in values], pa.string())


def _joined(chunks: list[pa.Array]) -> pa.ChunkedArray:
    """Join a column's batches, whose types differ where they are all NULL or where SQLite mixes types."""
    kinds = {chunk.type for chunk in chunks} - {pa.null()}
    kind = (
        kinds.pop()
        if len(kinds) == 1
        else pa.float64()
        if kinds == {pa.int64(), pa.float64()}
        else pa.string()
    )
    return pa.chunked_array([chunk.cast(kind, safe=False) for chunk in chunks], kind)
