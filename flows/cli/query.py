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

_READ_ONLY = (
    "note: the warehouse is read-only to SQL, and nothing that a query creates, changes or drops in it "
    "lasts. To keep a result, use --output or COPY ... TO a file. To remove data, see forget and prune."
)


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
    from warehouse.catalog import changes_in_vain, connect_for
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
            # The note comes first, so that it also explains an error, such as that of an INSERT into a view.
            if in_vain := changes_in_vain(connection, query):
                print(_READ_ONLY, file=sys.stderr)
            if (result := connection.sql(query)) is None:
                raise InputError('The query is empty. Try: copulaflow sql "SHOW TABLES"')
            if not (in_vain and result.columns == ["Success"]):
                write_result(result, format, output)
        except duckdb.CatalogException as error:
            raise InputError(f"{error}\nThe views are: {', '.join(VIEWS)}.") from None
        except duckdb.Error as error:
            raise InputError(str(error)) from None


def runs(*, format: Format = None, output: Output = None, warehouse: Warehouse = None) -> None:
    """List the runs, newest first, with what each computed."""
    sql(_RUNS, format=format, output=output, warehouse=warehouse)
