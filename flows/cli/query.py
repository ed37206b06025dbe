"""The commands `sql` and `runs`."""

import sys
import tempfile
from contextlib import ExitStack
from pathlib import Path
from typing import Annotated, Literal

from cyclopts import Parameter

from flows.cli.flags import Warehouse
from warehouse.errors import InputError
from warehouse.interrupts import interrupts_restored

Format = Annotated[
    Literal["table", "csv", "json"] | None,
    Parameter(help="csv and json keep full precision. Default: by the ending of --output, else table."),
]
Output = Annotated[Path | None, Parameter(help="Write to this file instead; a .parquet file too.")]

_RUNS = """
    SELECT run_id, study, command, date_trunc('second', started_at) AS started_at,
        date_trunc('second', finished_at) AS finished_at, status,
        margins_fitted, copulas_fitted, days_simulated
    FROM runs ORDER BY run_id DESC"""


def sql(
    query: Annotated[str, Parameter(allow_leading_hyphen=True)],
    /,
    *,
    format: Format = None,
    output: Output = None,
    warehouse: Warehouse = None,
) -> None:
    """Query the warehouse's views. SHOW TABLES lists them.

    Parameters
    ----------
    query
        DuckDB SQL, such as: SELECT * FROM backtests
    """
    import duckdb

    from flows.cli.output import write_result
    from warehouse.catalog import connect_for
    from warehouse.schema.registry import VIEWS
    from warehouse.store.layout import Layout

    with ExitStack() as stack:
        root = Layout.at(warehouse).root
        if not Layout(root).exists():
            print(f"warning: there is no warehouse at {root} yet, so every view is empty.", file=sys.stderr)
            root = Path(stack.enter_context(tempfile.TemporaryDirectory()))
        connection = stack.enter_context(connect_for(query, root))
        stack.enter_context(interrupts_restored(connection.interrupt))
        try:
            if (result := connection.sql(query)) is None:
                raise InputError('The query is empty. Try: copulaflow sql "SHOW TABLES"')
            write_result(result, format, output)
        except duckdb.CatalogException as error:
            raise InputError(f"{error}\nThe views are: {', '.join(VIEWS)}.") from None
        except duckdb.Error as error:
            raise InputError(str(error)) from None


def runs(*, format: Format = None, output: Output = None, warehouse: Warehouse = None) -> None:
    """List the runs, newest first, with what each computed."""
    sql(_RUNS, format=format, output=output, warehouse=warehouse)
