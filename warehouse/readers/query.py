"""A query as a source of prices or positions. Studies name it, so this module loads nothing heavy."""

from dataclasses import dataclass

from warehouse.errors import InputError
from warehouse.readers.database_url import without_password

EXAMPLE_URLS = "postgresql://user@host/name or sqlite:///prices.db"


@dataclass(frozen=True, repr=False)
class Query:
    """A SQL query whose result is a source for `read_prices` and `ingest`, as a file is.

    The result may have a row for each date and asset, or a column for each asset. The query is never
    committed. No error, description or record shows the password.

    Parameters
    ----------
    database : str
        A SQLAlchemy URL, such as ``postgresql://user@host/name`` or ``sqlite:///prices.db``. Each ``$NAME``
        or ``${NAME}``, as the whole URL or a part of it, is taken from the environment when the query runs.
    query : str
        The SQL, which is sent as it is: a colon or a percent sign in it marks no parameter.

    Examples
    --------
    >>> import sqlite3
    >>> import warehouse
    >>> connection = sqlite3.connect("eod.db")
    >>> _ = connection.execute("CREATE TABLE eod AS SELECT '2024-01-15' AS day, 'A' AS ticker, 9.5 AS close")
    >>> connection.close()
    >>> warehouse.read_prices(warehouse.Query("sqlite:///eod.db", "SELECT * FROM eod")).prices.to_pylist()
    [{'asset': 'A', 'date': datetime.date(2024, 1, 15), 'price': 9.5}]
    >>> warehouse.Query("postgresql://risk:secret@db/eod", "SELECT 1")
    Query(database='postgresql://risk:***@db/eod', query='SELECT 1')
    """

    database: str
    query: str

    def __post_init__(self) -> None:
        if not isinstance(self.database, str) or not self.database.strip():
            raise InputError(
                f"The database must be text: a URL such as {EXAMPLE_URLS}, or $NAME of a variable."
            )
        if not isinstance(self.query, str) or not self.query.strip():
            raise InputError("The query must be text, such as: SELECT day, ticker, close FROM eod")

    def __repr__(self) -> str:
        return f"Query(database={without_password(self.database)!r}, query={self.query!r})"
