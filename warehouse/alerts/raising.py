"""Finds a study's alerts in the results that a run is about to publish, and stores each alert once."""

from collections.abc import Sequence
from dataclasses import asdict
from typing import Any

import pyarrow as pa

from warehouse.alerts.forecasts import about_forecasts
from warehouse.alerts.inputs import (
    damage,
    future_prices,
    leaps_among,
    newest_prices,
    stale_positions,
    stale_prices,
)
from warehouse.alerts.records import MAX_ALERT_AGE, Raised, Row, Watch
from warehouse.leaps import last_possible_day
from warehouse.runs import Run
from warehouse.schema.alerts import ALERT_HORIZONS, ALERTS, ALERTS_VIEW
from warehouse.schema.spec import Table, utc_now
from warehouse.store.snapshot import Snapshot
from warehouse.store.statements import quoted, same
from warehouse.store.transaction import Transaction

# Only two kinds of alert are ever withdrawn from the study $1: those about future prices, unless the asset is
# among the $2 that still have them, and those that such a price caused, which fall after the day $3.
_VOID = "study = $1 AND if(kind = 'future-prices', NOT list_contains($2::TEXT[], subject), date > $3)"


def raise_alerts(watch: Watch, run: Run, transaction: Transaction) -> Raised:
    """Add the alerts to a transaction that already holds the run's results."""
    before, after = transaction.before, transaction.snapshot
    newest = newest_prices(watch, after)
    # A study that reaches the day of a leap was told that the date is meant.
    leaps = {asset: leap for asset, leap in leaps_among(newest, after).items() if leap.day > watch.last_day}
    found = [
        *about_forecasts(watch, before, after),
        *map(future_prices, leaps.values()),
        *stale_prices(watch, newest | {asset: leap.last_sound_day for asset, leap in leaps.items()}),
        *stale_positions(watch),
        *damage(watch.study, after),
    ]
    stamp = {"study": watch.study, "raised_by": run.run_id, "raised_at": utc_now(), "emitted_at": None}
    rows = [asdict(alert) | stamp for alert in found]
    known = _positions_already_raised(before, rows)
    new_rows = [row for n, row in enumerate(rows) if n not in known]
    void = [watch.study, list(leaps), max(watch.last_day, last_possible_day())]
    transaction.put(ALERTS, _as_stored(ALERTS, new_rows), _VOID, void)
    transaction.put(ALERT_HORIZONS, _as_stored(ALERT_HORIZONS, [row for row in new_rows if row["horizon"]]))
    unsent = [*_unsent(before, void), *new_rows]
    new = [alert for n, alert in enumerate(found) if n not in known]
    return Raised(run.run_id, new, [found[n] for n in sorted(known)], unsent)


def mark_emitted(rows: Sequence[Row], transaction: Transaction) -> None:
    transaction.put(ALERTS, _as_stored(ALERTS, [row | {"emitted_at": utc_now()} for row in rows]))


def _as_stored(table: Table, rows: Sequence[Row]) -> pa.Table:
    return table.from_rows({name: row[name] for name in table.schema.names} for row in rows)


def _positions_already_raised(snapshot: Snapshot, rows: Sequence[Row]) -> set[int]:
    if not rows or not snapshot.manifest.live(ALERTS.name):
        return set()
    found = _as_stored(ALERTS, rows).append_column("position", pa.array(range(len(rows))))
    sql = f"SELECT position FROM found SEMI JOIN {{alerts}} AS old ON {same(ALERTS.key, 'found', 'old')}"
    return set(snapshot.query(sql, found=found)["position"].to_pylist())


def _unsent(snapshot: Snapshot, void: Sequence[Any]) -> list[Row]:
    """Return the recent alerts that are yet to be emitted. `void` holds the parameters of `_VOID`."""
    if not snapshot.manifest.live(ALERTS.name):
        return []
    sql = f"""SELECT {quoted(column.name for column in ALERTS_VIEW.columns)} FROM ({ALERTS_VIEW.sql})
        WHERE study = $1 AND emitted_at IS NULL AND raised_at > $4 AND NOT ({_VOID}) ORDER BY ALL"""
    return snapshot.rows(sql, [*void, utc_now() - MAX_ALERT_AGE])
