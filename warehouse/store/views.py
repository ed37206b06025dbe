"""The statements that create the public views."""

from collections.abc import Iterator

from warehouse.schema.registry import VIEWS
from warehouse.schema.spec import TEXT, Column, View
from warehouse.store.layout import Layout
from warehouse.store.statements import compose, literal, live_scan, newest_manifest, quoted

_SEEN_BY = Column("run_id", TEXT, "The run that saw the row.")


def view_statements(layout: Layout, *, for_catalog: bool = False) -> dict[str, str]:
    """Map each view's name to the SQL that creates and comments it.

    The views always read the newest version.
    """
    first = newest_manifest(layout, for_catalog)
    return dict(pair for view in VIEWS.values() for pair in _statements(view, layout, first, for_catalog))


def _statements(view: View, layout: Layout, first: list[str], as_text: bool) -> Iterator[tuple[str, str]]:
    for history in (False, True) if view.has_history else (False,):
        name = f"{view.name}_history" if history else view.name
        about = f"The view {view.name} as each kept run saw it." if history else view.about
        columns = (_SEEN_BY, *view.columns) if history else view.columns
        chosen = f"SELECT {quoted(column.name for column in columns)} FROM ({view.sql})"
        query = compose(chosen, live_scan(layout), history=history, first=first)
        if view.order and not history:
            query += f" ORDER BY {quoted(view.order)}"
        if as_text:
            # Each DuckDB then parses the query itself. From the parsed form that DuckDB 2 stores, 1.1 loses
            # MATERIALIZED, and so would read several versions of the warehouse in one view.
            query = f"FROM query({literal(query)})"
        comments = "".join(f'COMMENT ON COLUMN {name}."{c.name}" IS {literal(c.comment)};' for c in columns)
        yield name, f"CREATE VIEW {name} AS {query}; COMMENT ON VIEW {name} IS {literal(about)}; {comments}"
