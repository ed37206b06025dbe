"""Looks up and stores results by the hash of their inputs, and links them to studies."""

import time
from collections.abc import Mapping, Sequence
from types import TracebackType
from typing import Any, Self

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc
from numpy.typing import NDArray

from warehouse.schema.horizons import HORIZON, longer
from warehouse.schema.results import LINKS_OF, links_to
from warehouse.schema.spec import Ledger, Table
from warehouse.store.snapshot import Snapshot
from warehouse.store.statements import quoted
from warehouse.store.store import Store
from warehouse.store.transaction import Transaction

# A crash loses at most this much finished work, and memory holds at most this much of it.
CHECKPOINT_SECONDS = 3.0
CHECKPOINT_BYTES = 1 << 26


class ResultWriter:
    """Stores results as they arrive.

    No view shows them until a run links them, but any run can reuse them. Each of the `tables` takes its own
    columns of the rows, in the same commit.
    """

    def __init__(self, store: Store, *tables: Table) -> None:
        self._store, self._tables = store, tables
        self._held: list[pa.Table] = []
        self._due = 0.0

    def add(self, rows: pa.Table) -> None:
        self._held.append(rows)
        if time.monotonic() >= self._due or sum(held.nbytes for held in self._held) >= CHECKPOINT_BYTES:
            self.flush()

    def flush(self) -> None:
        if self._held:
            held, self._held = self._held, []
            with self._store.transaction() as transaction:
                for table in self._tables:
                    transaction.append(table, pa.concat_tables(held).select(table.schema.names))
                transaction.tidy()
        self._due = time.monotonic() + CHECKPOINT_SECONDS

    def __enter__(self) -> Self:
        return self

    def __exit__(self, kind: Any, error: BaseException | None, trace: TracebackType | None) -> None:
        self.flush()


def _wanted(days: NDArray[Any], keys: NDArray[np.uint64]) -> pa.Table:
    days, keys = np.broadcast_arrays(days, keys)
    return pa.table({"position": np.arange(keys.size), "day": days.ravel(), "key": keys.ravel()})


def _span(days: NDArray[Any]) -> list[Any]:
    """Return the first and last day, so that a scan can skip the row groups outside them."""
    return [days.min().item(), days.max().item()]


def absent(
    snapshot: Snapshot, table: Table, days: NDArray[Any], keys: NDArray[np.uint64]
) -> NDArray[np.bool_]:
    """Return a mask, shaped like `keys`, of those with no stored result. `days` broadcasts against `keys`."""
    mask = np.ones(keys.size, dtype=bool)
    if keys.size and snapshot.manifest.live(table.name):
        sql = f"""SELECT position FROM wanted
            SEMI JOIN (SELECT day, key FROM {{{table.name}}} WHERE day BETWEEN ? AND ?) USING (day, key)"""
        mask[snapshot.query(sql, _span(days), wanted=_wanted(days, keys))["position"].to_numpy()] = False
    return mask.reshape(keys.shape)


def fetch(
    snapshot: Snapshot, table: Table, days: NDArray[Any], keys: NDArray[np.uint64], columns: Sequence[str]
) -> pa.Table:
    """The newest stored row for each key, in the order of `keys.ravel()`. `columns` are SQL expressions."""
    sql = f"""SELECT position, computed_by, {", ".join(columns)} FROM wanted
        JOIN (SELECT * FROM {{{table.name}}} WHERE day BETWEEN ? AND ?) USING (day, key)"""
    rows = snapshot.query(sql, _span(days), wanted=_wanted(days, keys))
    order = pc.sort_indices(rows, [("position", "ascending"), ("computed_by", "descending")])
    positions, first = np.unique(rows["position"].take(order).to_numpy(), return_index=True)
    if len(positions) != keys.size:
        raise RuntimeError(f"{keys.size - len(positions)} rows of {table.name} vanished during the run.")
    return rows.drop_columns(["position", "computed_by"]).take(order.take(first))


def fetch_forecasts(snapshot: Snapshot, days: NDArray[Any], keys: NDArray[np.uint64]) -> pa.Table:
    """The newest stored forecast with details for each key: a row for each level, in the order of `keys`.

    The shares of ES come as two lists, `assets` and `es_shares`.
    """
    sql = """SELECT position, level, var, es, status, var_shares, parts,
            map_keys(shares) AS assets, map_values(shares) AS es_shares, computed_by
        FROM wanted JOIN (SELECT * FROM {forecast_results} WHERE day BETWEEN $1 AND $2) USING (day, key)
        JOIN (SELECT * FROM {forecast_details} WHERE day BETWEEN $1 AND $2)
        USING (day, key, computed_by, level)"""
    rows = snapshot.query(sql, _span(days), wanted=_wanted(days, keys))
    by = [("position", "ascending"), ("level", "ascending"), ("computed_by", "descending")]
    order = pc.sort_indices(rows, by)
    positions, levels = (rows[name].take(order).to_numpy() for name in ("position", "level"))
    if lost := keys.size - len(np.unique(positions)):
        raise RuntimeError(f"{lost} forecasts vanished during the run.")
    is_newest = (np.diff(positions, prepend=-1) != 0) | (np.diff(levels, prepend=0.0) != 0)
    return rows.drop_columns(["position", "computed_by"]).take(order.filter(is_newest))


def link(snapshot: Snapshot, table: Table, study: str, slots: pa.Table, force: bool) -> pa.Table:
    """Return the links that a study will have for `slots` after this run, in the order of `slots`.

    A slot is one series on one day. `slots` has the column `in_range` and all of a link's columns except
    `computed_by`, which is added here. A slot keeps its link while its settings and key are unchanged.
    Otherwise it is linked to the newest result if it is in the run's range of days, and left out if not.
    """
    labels = quoted(name for name in LINKS_OF[table].key if name != "study")
    sql = f"""
        WITH stored AS (
            SELECT DISTINCT day, key, computed_by
            FROM (SELECT * FROM {{{table.name}}} WHERE day BETWEEN $3 AND $4)
            SEMI JOIN slots USING (day, key)),
        newest AS (SELECT day, key, max(computed_by) AS latest FROM stored GROUP BY ALL),
        kept AS (
            SELECT {labels}, settings, key, computed_by AS linked
            FROM (SELECT * FROM {links_to(table)} WHERE study = $1 AND as_of BETWEEN $5 AND $6)
            SEMI JOIN stored USING (day, key, computed_by))
        SELECT position, if(in_range AND ($2 OR linked IS NULL), latest, linked) AS computed_by
        FROM slots JOIN newest USING (day, key) LEFT JOIN kept USING ({labels}, settings, key)
        WHERE in_range OR linked IS NOT NULL ORDER BY position"""
    spans = [*_span(slots["day"].to_numpy()), *_span(slots["as_of"].to_numpy())]
    numbered = slots.append_column("position", pa.array(np.arange(len(slots))))
    found = snapshot.query(sql, [study, force, *spans], slots=numbered)
    linked = slots.drop_columns("in_range").take(found["position"])
    return linked.append_column("computed_by", found["computed_by"].combine_chunks().dictionary_encode())


def put_by_horizon(
    transaction: Transaction, ledger: Ledger, study: str, rows: Mapping[int, pa.Table]
) -> None:
    """Make `rows`, by horizon, all that a ledger and its twin for the longer horizons hold for a study."""
    (shortest, *others), twin = sorted(rows), longer(ledger)
    transaction.put_study(ledger, study, rows[shortest])
    tables = [rows[horizon] for horizon in others]
    if HORIZON.name not in ledger.schema.names:
        tables = [
            table.append_column(HORIZON.name, pa.repeat(horizon, len(table)))
            for horizon, table in zip(others, tables, strict=True)
        ]
    if tables or transaction.before.manifest.live(twin.name):
        filled = [table for table in tables if len(table)]
        transaction.put_study(twin, study, pa.concat_tables(filled or [twin.schema.empty_table()]))
