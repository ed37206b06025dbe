"""Computes the log entries that turn a ledger's current rows into new ones."""

from collections.abc import Iterator, Sequence
from datetime import date
from itertools import pairwise
from typing import Any

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from warehouse.schema.spec import ADDED, REMOVED, REPLACED, Ledger
from warehouse.store.snapshot import Snapshot
from warehouse.store.statements import quoted, same

# Long tables are compared in pieces of about this size, so that memory does not grow with their days.
ROWS_AT_A_TIME = 100_000


def changes(
    snapshot: Snapshot, ledger: Ledger, rows: pa.Table, replacing: str | None, parameters: Sequence[Any]
) -> Iterator[pa.Table | pa.RecordBatch]:
    """Yield the log entries for a `Transaction.put`, stamped with the snapshot's version."""
    version = snapshot.manifest.version
    if not snapshot.manifest.live(ledger.name):
        for first in range(0, len(rows), ROWS_AT_A_TIME):
            piece = ledger.conform(rows.slice(first, ROWS_AT_A_TIME))
            stamps = (pa.repeat(version, len(piece)), pa.repeat(pa.scalar(ADDED, pa.int8()), len(piece)))
            yield pa.table([*piece.columns, *stamps], ledger.stored_schema)
        return
    names, matched = ledger.schema.names, same(ledger.key, "new", "old")
    for within, piece in _pieces(ledger, rows):
        current = f"SELECT * FROM {{{ledger.name}}} WHERE {within}"
        sql = f"""
            SELECT new.*, {version} AS _version, if(old._version IS NULL, {ADDED}, {REPLACED}) AS _change
            FROM new LEFT JOIN ({current}) AS old ON {matched}
            WHERE old._version IS NULL OR NOT ({same(names, "new", "old")})"""
        if replacing is not None:
            sql += f"""
                UNION ALL SELECT {quoted(names, "old.")}, {version}, {REMOVED}
                FROM ({current} AND ({replacing})) AS old ANTI JOIN new ON {matched}"""
        yield from snapshot.batches(sql, parameters, new=ledger.conform(piece))


def _pieces(ledger: Ledger, rows: pa.Table) -> Iterator[tuple[str, pa.Table]]:
    """Split the rows by as_of. Yield each piece with the SQL condition that selects its range of days.

    Together the conditions cover every date, so that no stored row escapes the comparison.
    """
    if "as_of" not in ledger.key or len(rows) <= ROWS_AT_A_TIME:
        yield "true", rows
        return
    days = rows["as_of"]
    cuts = np.unique(np.sort(days.to_numpy())[ROWS_AT_A_TIME::ROWS_AT_A_TIME]).tolist()
    for start, stop in pairwise([date.min, *cuts, date.max]):
        inside = pc.and_(pc.greater_equal(days, start), pc.less(days, stop))
        yield f"as_of >= DATE '{start}' AND as_of < DATE '{stop}'", rows.filter(inside)
