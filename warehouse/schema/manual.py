"""Prints the manual's page of views from the schema registry."""

import duckdb
import pyarrow as pa

from warehouse.schema.registry import VIEWS
from warehouse.schema.spec import View

_INTRODUCTION = """\
# The views and their columns

Made from the schema registry by `python -m warehouse.schema.manual > docs/guide/reference/views.md`.
[Querying the warehouse](sql.md) has examples. A view marked † has a twin `NAME_history`, which adds `run_id`.
"""


def manual() -> str:
    return "\n".join([_INTRODUCTION, *(_section(view) for view in VIEWS.values())])


def _section(view: View) -> str:
    empty = pa.schema([(column.name, column.type) for column in view.columns]).empty_table()
    with duckdb.connect() as connection:
        types = connection.from_arrow(empty).types
    rows = [
        f"| `{column.name}` | {kind} | {column.comment.replace('|', '&#124;')} |"
        for column, kind in zip(view.columns, types, strict=True)
    ]
    title = f"## {view.name}{' †' if view.has_history else ''}"
    return "\n".join([title, "", view.about, "", "| column | type | meaning |", "|---|---|---|", *rows, ""])


if __name__ == "__main__":
    print(manual(), end="")
