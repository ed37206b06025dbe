"""Builds the SQL that reads stored tables as they are now, or as each kept run saw them."""

import glob
import string
from collections.abc import Callable, Iterable
from pathlib import Path

from warehouse.schema.registry import TABLES
from warehouse.schema.runs import RUNS
from warehouse.schema.spec import ADDED, REMOVED, Ledger, Table
from warehouse.store.layout import FIRST_FILE, Layout
from warehouse.store.manifest import Manifest

# Gives the query for all stored rows of a table.
Scan = Callable[[Table], str]


def literal(text: str) -> str:
    return "'" + text.replace("'", "''") + "'"


def quoted(names: Iterable[str], prefix: str = "") -> str:
    return ", ".join(f'{prefix}"{name}"' for name in names)


def same(names: Iterable[str], left: str, right: str) -> str:
    """The condition that two rows agree in the named columns, NULL agreeing with NULL."""
    return " AND ".join(f'{left}."{name}" IS NOT DISTINCT FROM {right}."{name}"' for name in names)


def _all_in(folder: Path) -> str:
    return literal(str(Path(glob.escape(str(folder)), "[0-9]*.parquet")))


def read_files(paths: Iterable[Path]) -> str:
    listed = ", ".join(literal(glob.escape(str(path))) for path in paths)
    return f"SELECT * FROM read_parquet([{listed}], hive_partitioning = false)"


def fixed_scan(layout: Layout, manifest: Manifest) -> Scan:
    """Return a scan that reads the files of one version, after checking their hashes."""

    def scan(table: Table) -> str:
        paths = [file.checked_path(layout) for file in manifest.live(table.name)]
        return read_files(paths or [layout.folder(table.name) / FIRST_FILE])

    return scan


def _read_folder(folder: Path, rows: int) -> str:
    # Told that the scan is large, DuckDB filters it by file name before opening a file, so it never touches
    # one that the manifest leaves out. Left to guess, it would judge by the empty first file.
    options = f"filename = true, hive_partitioning = false, explicit_cardinality = {rows}"
    return f"read_parquet({_all_in(folder)}, {options})"


def newest_manifest(layout: Layout, for_catalog: bool) -> list[str]:
    """The common table expressions that `live_scan` needs."""
    newest = "max(file)"
    if for_catalog:
        # A view's paths are absolute, so a copied catalog would read the original warehouse. The view
        # therefore checks where its catalog lies, and fails if it has been copied.
        copied = (
            f"This catalog belongs to the warehouse {layout.root}. "
            "To make it that of the copy, run: copulaflow verify --warehouse THE_COPY"
        )
        at_home = f"EXISTS (FROM duckdb_databases() WHERE path = {literal(str(layout.catalog))})"
        newest = f"CASE WHEN {at_home} THEN {newest} ELSE error({literal(copied)}) END"
    return [
        f"_newest AS MATERIALIZED (SELECT {newest} AS path FROM glob({_all_in(layout.manifests)}))",
        f"""_manifest AS MATERIALIZED (
            SELECT "table", name FROM _newest, {_read_folder(layout.manifests, 1000)}
            WHERE filename = (SELECT path FROM _newest) AND retired_at IS NULL)""",
    ]


def live_scan(layout: Layout) -> Scan:
    """Return a scan that reads whichever version is the newest when the query starts.

    DuckDB lists folders in the order of FROM. The manifests are listed first, so every file that the newest
    one names exists by the time its table's folder is listed. DuckDB does not promise that order, but a view
    cannot do without it: `read_parquet` takes no file names from a subquery, and does not tell which files it
    listed. `tests/warehouse/test_catalog.py` fails if the order changes.
    """

    def scan(table: Table) -> str:
        folder = layout.folder(table.name)
        lost = f"error({literal(str(folder))} || '/' || name || ' is missing. Run: copulaflow verify')"
        return f"""
            SELECT stored.* EXCLUDE (filename)
            FROM (SELECT count(*) FROM _manifest), {_read_folder(folder, 1_000_000)} AS stored
            WHERE stored.filename IN (
                SELECT coalesce(file, {lost})
                FROM _manifest LEFT JOIN glob({_all_in(folder)}) ON parse_filename(file) = name
                WHERE "table" = '{table.name}')"""

    return scan


def _current(ledger: Ledger, has_only_grown: bool) -> str:
    log = f"_{ledger.name}_log"
    run_id = "" if ledger is RUNS else ", '' AS run_id"
    if has_only_grown:
        return f"SELECT *{run_id} FROM {log}"
    return f"""
        SELECT entry.*{run_id} FROM {log} AS entry
        ANTI JOIN (SELECT {quoted(ledger.key)}, _version FROM {log} WHERE _change <> {ADDED}) AS later
        ON {same(ledger.key, "entry", "later")} AND later._version > entry._version
        WHERE entry._change <> {REMOVED}"""


def with_lifetimes(ledger: Ledger, log: str) -> str:
    """The log with `_until`, the version that replaced or removed each row."""
    later = f"lead(_version) OVER (PARTITION BY {quoted(ledger.key)} ORDER BY _version)"
    return f"SELECT *, {later} AS _until FROM {log}"


def seen_by(ledger: Ledger) -> str:
    """Return the SQL condition that `entry`, a row of `with_lifetimes`, was current when `run` published."""
    its_own = f"run.command = '{ledger.command}' AND " if ledger.command else ""
    if ledger.command and "study" in ledger.schema.names:
        its_own += "run.study = entry.study AND "
    return f"""{its_own}run.status = 'ok' AND entry._change <> {REMOVED}
        AND entry._version <= run._version AND run._version < coalesce(entry._until, 9223372036854775807)"""


def _history(ledger: Ledger) -> str:
    entries = with_lifetimes(ledger, f"_{ledger.name}_log")
    return f"SELECT entry.*, run.run_id FROM ({entries}) AS entry JOIN _runs AS run ON {seen_by(ledger)}"


def compose(
    sql: str,
    scan: Scan,
    *,
    history: bool = False,
    first: Iterable[str] = (),
    only_grown: Callable[[Ledger], bool] = lambda _: False,
) -> str:
    """Turn each {table} in `sql` into its current rows, or its rows by run, and {table_log} into its log.

    The log of a ledger that is known to have `only_grown` is its current rows, which saves a join.
    """
    fields = list(dict.fromkeys(field for _, field, _, _ in string.Formatter().parse(sql) if field))
    names = dict.fromkeys([*([RUNS.name] if history else []), *(f.removesuffix("_log") for f in fields)])
    parts = list(first)
    for table in (TABLES[name] for name in names):
        if isinstance(table, Ledger):
            rows = _history(table) if history and table is not RUNS else _current(table, only_grown(table))
            parts.append(f"_{table.name}_log AS NOT MATERIALIZED ({scan(table)})")
        else:
            rows = scan(table)
        parts.append(f"_{table.name} AS NOT MATERIALIZED ({rows})")
    query = sql.format_map({field: f"_{field}" for field in fields})
    return f"WITH {', '.join(parts)} SELECT * FROM ({query})" if parts else query
