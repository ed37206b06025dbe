"""Updates a ledger of wide rows by comparing their hashes, so that only the changed rows are ever built."""

from collections.abc import Callable, Iterable, Iterator

import numpy as np
import pyarrow as pa
from numpy.typing import NDArray

from warehouse.schema.spec import ADDED, REMOVED, REPLACED, Ledger
from warehouse.store.statements import quoted
from warehouse.store.transaction import Transaction


def put_by_digest(
    transaction: Transaction,
    ledger: Ledger,
    study: str,
    wanted: pa.Table,
    build: Callable[[NDArray[np.int64]], Iterable[pa.Array]],
    *,
    exclusive: bool,
) -> None:
    """Make some rows current for a study. If they are `exclusive`, its other rows are removed.

    `wanted` has every column of the ledger but the last. `build` is given the ascending places of the rows
    that are new or have another `digest`, and yields their last column in pieces.
    """
    key, last = quoted(ledger.key), ledger.schema.field(-1)
    wanted = wanted.select(ledger.schema.names[:-1]).cast(pa.schema(list(ledger.schema)[:-1]))
    numbered = wanted.append_column("place", pa.array(np.arange(len(wanted))))
    stored = f"(SELECT {key}, digest FROM {{{ledger.name}}} WHERE study = ?) AS old"
    snapshot = transaction.snapshot
    if not (len(wanted) or snapshot.manifest.live(ledger.name)):
        return
    sql = f"""SELECT place, if(old.digest IS NULL, {ADDED}, {REPLACED})::TINYINT AS change
        FROM new LEFT JOIN {stored} USING ({key})
        WHERE old.digest IS DISTINCT FROM new.digest ORDER BY place"""
    changed = snapshot.query(sql, [study], new=numbered)
    sql = f"SELECT old.* FROM {stored} ANTI JOIN new USING ({key}) ORDER BY ALL"
    gone = snapshot.query(sql, [study], new=numbered) if exclusive else wanted[:0]

    def stamped(rows: pa.Table, wide: pa.Array, change: pa.Array) -> pa.Table:
        columns = [*rows.columns, wide, pa.repeat(transaction.version, len(rows)), change]
        return pa.table(columns, names=ledger.stored_schema.names)

    def entries() -> Iterator[pa.Table]:
        done, places = 0, changed["place"].to_numpy()
        for wide in build(places) if len(places) else ():
            span = slice(done, done := done + len(wide))
            yield stamped(wanted.take(places[span]), wide, changed["change"][span])
        yield stamped(
            gone, pa.nulls(len(gone), last.type), pa.repeat(pa.scalar(REMOVED, pa.int8()), len(gone))
        )

    if len(changed) or len(gone):
        transaction.write(ledger, entries)
