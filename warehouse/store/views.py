"""The statements that create the public views, and the catalog file that holds them."""

import hashlib
import shutil
import tempfile
from collections.abc import Iterator
from pathlib import Path

import duckdb

from warehouse.schema.registry import VIEWS
from warehouse.schema.spec import TEXT, Column, View
from warehouse.store.layout import Layout, land
from warehouse.store.statements import compose, literal, live_scan, newest_manifest, quoted

_SEEN_BY = Column("run_id", TEXT, "The run that saw the row.")


def view_statements(layout: Layout) -> dict[str, str]:
    """By view name, the SQL that creates and comments it. The views follow the warehouse as it changes."""
    return {name: sql for view in VIEWS.values() for name, sql in _statements(view, layout)}


def _statements(view: View, layout: Layout) -> Iterator[tuple[str, str]]:
    for history in (False, True) if view.has_history else (False,):
        name = f"{view.name}_history" if history else view.name
        about = f"The view {view.name} as each kept run saw it." if history else view.about
        columns = (_SEEN_BY, *view.columns) if history else view.columns
        chosen = f"SELECT {quoted(column.name for column in columns)} FROM ({view.sql})"
        query = compose(chosen, live_scan(layout), history=history, first=newest_manifest(layout))
        if view.order and not history:
            query += f" ORDER BY {quoted(view.order)}"
        comments = "".join(f'COMMENT ON COLUMN {name}."{c.name}" IS {literal(c.comment)};' for c in columns)
        yield name, f"CREATE VIEW {name} AS {query}; COMMENT ON VIEW {name} IS {literal(about)}; {comments}"


def _script(layout: Layout) -> tuple[str, str]:
    """All the statements, and their hash. They hold the warehouse's path, so a move changes both."""
    script = "\n".join(view_statements(layout).values())
    return script, hashlib.sha256(script.encode()).hexdigest()


def catalog_is_current(layout: Layout) -> bool:
    # Told from a note beside the catalog, because a reader may hold the catalog itself locked.
    note = layout.catalog.with_suffix(".sha256")
    return layout.catalog.exists() and note.exists() and note.read_bytes() == _script(layout)[1].encode()


def write_catalog(layout: Layout) -> None:
    """Replace the catalog without opening the old one, so that its readers are never in the way."""
    script, digest = _script(layout)
    # Built elsewhere, because DuckDB cannot write a database whose path holds a question mark.
    with tempfile.TemporaryDirectory() as folder, layout.partial_file() as partial:
        with duckdb.connect(built := Path(folder, "catalog.duckdb")) as connection:
            connection.execute(f"BEGIN; {script} COMMIT;")
        shutil.copyfile(built, partial)
        layout.catalog.with_suffix(".duckdb.wal").unlink(missing_ok=True)
        land(partial, layout.catalog)
    with layout.partial_file() as partial:
        partial.write_text(digest)
        land(partial, layout.catalog.with_suffix(".sha256"))
