"""Dropping old runs, and the stored rows that only they needed."""

import time
from collections.abc import Callable, Iterator, Mapping, Sequence
from dataclasses import dataclass
from datetime import timedelta
from functools import partial

import pyarrow as pa

from warehouse.numerals import counted
from warehouse.runs import is_dead, unfinished_runs
from warehouse.schema.registry import TABLES
from warehouse.schema.results import LINKED_TABLES, MARGIN_RESULTS
from warehouse.schema.runs import RUNS
from warehouse.schema.spec import REMOVED, Ledger, Table, utc_now
from warehouse.store.housekeeping import expiries, has_spare
from warehouse.store.manifest import Manifest, StoredFile
from warehouse.store.snapshot import Snapshot
from warehouse.store.statements import quoted, same, seen_by, with_lifetimes
from warehouse.store.store import Store
from warehouse.store.transaction import LARGE_BYTES, Transaction

_RESULT_IDENTITY = ("day", "key", "computed_by")


@dataclass(frozen=True)
class Retention:
    """Says which runs to keep.

    A run is kept if it began within `days`, or if fewer than `runs` later runs of the same study and command
    were successful.
    """

    runs: int
    days: float


@dataclass(frozen=True)
class Pruning:
    """Lists what pruning removes: run ids and, for each table, the identifying columns of its rows.

    `running` names the studies that have a run under way.
    """

    runs: list[str]
    rows: dict[Table, pa.Table]
    running: list[str]
    estimated_bytes: int


def plan_pruning(snapshot: Snapshot, retention: Retention) -> Pruning:
    alive = [row for row in unfinished_runs(snapshot) if not is_dead(snapshot.layout, row)]
    runs = _runs(snapshot, retention, [row["run_id"] for row in alive])
    kept = runs.filter(runs["kept"])
    ledgers = [t for t in TABLES.values() if isinstance(t, Ledger) and snapshot.manifest.live(t.name)]
    rows: dict[Table, pa.Table] = {ledger: _unneeded_entries(snapshot, ledger, kept) for ledger in ledgers}
    # A run under way may reuse any stored result and has not linked it yet, so no result is removed then.
    for results, links in () if alive else LINKED_TABLES.items():
        leaving = {ledger: rows.get(ledger, ledger.stored_schema.empty_table()) for ledger in links}
        rows[results] = _unneeded_results(snapshot, results, leaving, kept)
    rows = {table: found for table, found in rows.items() if len(found)}
    dropped = [row["run_id"] for row in runs.to_pylist() if not row["kept"]]
    size = sum(_share_of_bytes(snapshot, table, len(found)) for table, found in rows.items())
    retired = sum(file.bytes for file in snapshot.manifest.files if file.retired_at is not None)
    return Pruning(dropped, rows, sorted(row["study"] for row in alive), size + retired)


def prune(store: Store, retention: Retention, say: Callable[[str], None]) -> Pruning:
    """Drop old rows in one commit, wait for queries that may still read their files, then delete those."""
    with store.transaction() as transaction:
        pruning = plan_pruning(transaction.snapshot, retention)
        for table in TABLES.values():
            if table in pruning.rows:
                _delete_rows(transaction, table, pruning.rows[table])
            for files in _to_merge(transaction.snapshot.manifest.live(table.name)):
                transaction.merge(table, files)
        retired = expiries(transaction.snapshot.manifest)
    if (wait := max(retired.values(), default=0.0) - time.time()) > 0:
        say(f"Waiting {wait:.0f} s for queries that may still be reading the old files.")
        time.sleep(wait)
    with store.transaction() as transaction:
        transaction.drop(retired)
    if held := sum(file.path(store.layout).exists() for file in retired):
        say(
            f"Another program holds {counted(held, 'old file')} open, which a later run or prune will delete."
        )
    return pruning


def _runs(snapshot: Snapshot, retention: Retention, alive: Sequence[str]) -> pa.Table:
    sql = """SELECT run_id, study, command, status, _version,
            started_at > $1 OR list_contains($2::TEXT[], run_id)
            OR $3 > count(*) FILTER (status = 'ok') OVER (
                PARTITION BY study, command ORDER BY _version, run_id
                ROWS BETWEEN 1 FOLLOWING AND UNBOUNDED FOLLOWING) AS kept
        FROM {runs} ORDER BY run_id"""
    return snapshot.query(sql, [utc_now() - timedelta(days=retention.days), list(alive), retention.runs])


def _unneeded_entries(snapshot: Snapshot, ledger: Ledger, kept: pa.Table) -> pa.Table:
    """Find the log entries that can go.

    They are not current and no kept run saw them. An entry that marks a removal stays if an earlier entry for
    its key does.
    """
    key = quoted(ledger.key)
    if ledger is RUNS:
        sql = "SELECT run_id, _version FROM {runs_log} ANTI JOIN kept USING (run_id, _version)"
        return snapshot.query(sql, kept=kept)
    sql = f"""
        WITH judged AS (
            SELECT {key}, _version, _change,
                _change <> {REMOVED} AND (_until IS NULL OR EXISTS (FROM kept AS run WHERE {seen_by(ledger)}))
                AS needed
            FROM ({with_lifetimes(ledger, f"{{{ledger.name}_log}}")}) AS entry)
        SELECT {key}, _version FROM judged
        QUALIFY NOT needed
            AND NOT (_change = {REMOVED} AND bool_or(needed) OVER (PARTITION BY {key} ORDER BY _version))"""
    return snapshot.query(sql, kept=kept)


def _unneeded_results(
    snapshot: Snapshot, results: Table, leaving: Mapping[Ledger, pa.Table], kept: pa.Table
) -> pa.Table:
    """Find the results that no remaining link refers to. `leaving` has each ledger's links that go.

    Results that a kept run computed stay, since that run may have crashed before linking them.
    """
    identity = quoted(_RESULT_IDENTITY)
    remaining = " UNION ALL ".join(
        f"""SELECT {identity} FROM {{{links.name}_log}}
        ANTI JOIN leaving_{links.name} USING ({quoted(links.key)}, _version)"""
        for links in leaving
    )
    # Between refits, a margin is filtered with the parameters of an earlier fit. That fit must stay even if
    # no study links to it.
    except_reused_fits = f"""ANTI JOIN (
        SELECT fitted_on AS day, params FROM {{{results.name}}} SEMI JOIN linked USING ({identity})
        WHERE fitted_on <> day) USING (day, params)"""
    sql = f"""
        WITH linked AS ({remaining})
        SELECT {identity} FROM {{{results.name}}} ANTI JOIN linked USING ({identity})
        {except_reused_fits if results is MARGIN_RESULTS else ""}
        WHERE computed_by NOT IN (SELECT run_id FROM kept)"""
    return snapshot.query(
        sql, kept=kept, **{f"leaving_{links.name}": rows for links, rows in leaving.items()}
    )


def _share_of_bytes(snapshot: Snapshot, table: Table, rows: int) -> int:
    files = snapshot.manifest.live(table.name)
    size = sum(file.bytes * (1 + has_spare(file)) for file in files)
    return size * rows // sum(file.rows for file in files)


def _delete_rows(transaction: Transaction, table: Table, unneeded: pa.Table) -> None:
    """Delete rows one file at a time, so that files keep their size and unaffected ones are not rewritten."""
    stored = f"{{{table.name}_log}}" if isinstance(table, Ledger) else f"{{{table.name}}}"
    matches = f"JOIN unneeded ON {same(unneeded.column_names, 'stored', 'unneeded')}"
    for file in transaction.snapshot.manifest.live(table.name):
        alone = Snapshot(transaction.layout, Manifest(transaction.version, (file,)))
        if len(alone.query(f"SELECT 1 FROM {stored} AS stored SEMI {matches} LIMIT 1", unneeded=unneeded)):
            rest = f"SELECT * FROM {stored} AS stored ANTI {matches}"
            transaction.rewrite(table, [file], partial(alone.batches, rest, unneeded=unneeded))


def _to_merge(files: Sequence[StoredFile]) -> Iterator[list[StoredFile]]:
    """Group the smaller files so that each group merges into about one large file."""
    groups: list[list[StoredFile]] = [[]]
    for file in (file for file in files if file.bytes < LARGE_BYTES):
        if sum(member.bytes for member in groups[-1]) >= LARGE_BYTES:
            groups.append([])
        groups[-1].append(file)
    return (group for group in groups if len(group) > 1)
