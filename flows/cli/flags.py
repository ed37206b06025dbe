"""The flags that several commands share."""

from datetime import date
from pathlib import Path
from typing import Annotated, Any

from cyclopts import Group, Parameter

from flows.study.overrides import Overrides
from warehouse.errors import InputError
from warehouse.readers.options import ReadOptions

Warehouse = Annotated[
    Path | None,
    Parameter(help="The warehouse's folder. Default: $COPULAFLOW_WAREHOUSE, else ./copulaflow-data."),
]
Start = Annotated[date | None, Parameter(help="The first as_of day to compute, as YYYY-MM-DD.")]
End = Annotated[date | None, Parameter(help="The last as_of day to compute.")]
Workers = Annotated[int | None, Parameter(help="Tasks to run at once. Default: one per core.")]
Cluster = Annotated[str | None, Parameter(help="Run on Dask: local, or a scheduler's address.")]
Database = Annotated[
    str | None, Parameter(help="A SQLAlchemy URL to run --query on, or '$NAME' of a variable that holds one.")
]
Sql = Annotated[
    str | None, Parameter(help="The SQL whose result is read like a file.", allow_leading_hyphen=True)
]
StudyFlags = Annotated[Overrides | None, Parameter(name="*", group=Group("Overriding the study", sort_key=1))]
ReadFlags = Annotated[ReadOptions | None, Parameter(name="*", group=Group("Reading price files", sort_key=2))]


def named_sources(files: tuple[Path, ...], database: str | None, query: str | None) -> list[Any]:
    """The files that were typed, and the query if there is one."""
    if database is None and query is None:
        return list(files)
    if database is None or query is None:
        raise InputError(
            "--database and --query go together, as in: "
            '--database sqlite:///eod.db --query "SELECT * FROM eod"'
        )
    from warehouse.readers.query import Query

    return [*files, Query(database, query)]


def given(options: ReadOptions | None) -> dict[str, Any]:
    """The reading options that were typed."""
    return {} if options is None else options.model_dump(exclude_unset=True)
