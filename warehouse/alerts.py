"""Finds a study's alerts in the results that a run is about to publish, and stores each alert once."""

from collections.abc import Iterator, Mapping, Sequence
from dataclasses import asdict, dataclass
from datetime import date, timedelta
from typing import Any

import pyarrow as pa

from warehouse.numerals import amount, percent
from warehouse.runs import Run
from warehouse.schema.alerts import ALERTS
from warehouse.schema.audit import DAMAGE
from warehouse.schema.results import OUTCOMES
from warehouse.schema.spec import utc_now
from warehouse.store.snapshot import Snapshot
from warehouse.store.statements import quoted, same
from warehouse.store.transaction import Transaction

Row = dict[str, Any]

# A later run emits an alert that was raised on a temporary server or just before a crash, unless the alert is
# older than this.
MAX_ALERT_AGE = timedelta(days=7)


@dataclass(frozen=True)
class Limit:
    var: float
    level: float


@dataclass(frozen=True)
class Watch:
    """Says what to check for alerts. Exceedances and traffic lights are checked only for `portfolios`."""

    study: str
    assets: Sequence[str]
    last_day: date
    portfolios: Sequence[str]
    limits: Mapping[str, Limit]
    max_age: int | None


@dataclass(frozen=True)
class Alert:
    kind: str
    date: date
    message: str
    model: str | None = None
    portfolio: str | None = None
    level: float | None = None
    subject: str | None = None
    value: float | None = None
    threshold: float | None = None


@dataclass(frozen=True)
class Raised:
    """Holds a run's new alerts, those that an earlier run had raised, and the rows not yet emitted."""

    run_id: str
    new: Sequence[Alert]
    repeated: Sequence[Alert]
    unsent: Sequence[Row]


def raise_alerts(watch: Watch, run: Run, transaction: Transaction) -> Raised:
    """Add the alerts to a transaction that already holds the run's results."""
    before, after = transaction.before, transaction.snapshot
    found = [
        *_about_forecasts(watch, before, after),
        *_stale_prices(watch, after),
        *_damage(watch.study, after),
    ]
    stamp = {"study": watch.study, "raised_by": run.run_id, "raised_at": utc_now(), "emitted_at": None}
    rows = [asdict(alert) | stamp for alert in found]
    known = _positions_already_raised(before, rows)
    unsent = [*_unsent(before, watch.study), *(row for n, row in enumerate(rows) if n not in known)]
    if len(known) < len(rows):
        transaction.put(ALERTS, ALERTS.from_rows(row for n, row in enumerate(rows) if n not in known))
    new = [alert for n, alert in enumerate(found) if n not in known]
    return Raised(run.run_id, new, [found[n] for n in sorted(known)], unsent)


def mark_emitted(rows: Sequence[Row], transaction: Transaction) -> None:
    transaction.put(ALERTS, ALERTS.from_rows(row | {"emitted_at": utc_now()} for row in rows))


def _positions_already_raised(snapshot: Snapshot, rows: Sequence[Row]) -> set[int]:
    if not rows or not snapshot.manifest.live(ALERTS.name):
        return set()
    found = ALERTS.from_rows(rows).append_column("position", pa.array(range(len(rows))))
    sql = f"SELECT position FROM found SEMI JOIN {{alerts}} AS old ON {same(ALERTS.key, 'found', 'old')}"
    return set(snapshot.query(sql, found=found)["position"].to_pylist())


def _unsent(snapshot: Snapshot, study: str) -> list[Row]:
    if not snapshot.manifest.live(ALERTS.name):
        return []
    sql = f"""SELECT {quoted(ALERTS.schema.names)} FROM {{alerts}}
        WHERE study = ? AND emitted_at IS NULL AND raised_at > ? ORDER BY ALL"""
    return snapshot.rows(sql, [study, utc_now() - MAX_ALERT_AGE])


def _about_forecasts(watch: Watch, before: Snapshot, after: Snapshot) -> Iterator[Alert]:
    """Yield the limit breaches, exceedances and red traffic lights of the days since the last run.

    A study's first run covers only the last day.
    """
    first_open, caught_up = _open_days(watch.study, before)
    recent = _recent_forecasts(watch, after, first_open)

    def is_since_last_run(day: date) -> bool:
        return day == watch.last_day or (caught_up is not None and day > caught_up)

    watched = set(watch.portfolios)
    for row in recent:
        limit = watch.limits.get(row["portfolio"])
        if (
            limit
            and row["level"] == limit.level
            and row["var"] > limit.var
            and is_since_last_run(row["as_of"])
        ):
            yield _breach(row, limit)
        if row["exceeded"] and row["portfolio"] in watched and is_since_last_run(row["date"]):
            yield _exceedance(row)
    if any(row["as_of"] == watch.last_day for row in recent):
        was_red = _red_lights(watch.study, before) if caught_up else []
        for row in _red_lights(watch.study, after):
            if row["portfolio"] in watched and row not in was_red:
                message = f"The traffic light of {_measure(row)} for {row['portfolio']} has turned red."
                yield Alert("red-light", watch.last_day, message, **row)


def _open_days(study: str, snapshot: Snapshot) -> tuple[date | None, date | None]:
    """Return the first and last as_of whose P&L was not yet known.

    Both are None if the study has only been backfilled over past days.
    """
    if not snapshot.manifest.live(OUTCOMES.name):
        return None, None
    sql = "SELECT min(as_of) AS first, max(as_of) AS last FROM {outcomes} WHERE study = ? AND date IS NULL"
    (days,) = snapshot.rows(sql, [study])
    return days["first"], days["last"]


def _recent_forecasts(watch: Watch, snapshot: Snapshot, first_open: date | None) -> list[Row]:
    """Return the forecasts from `first_open` on, and those whose P&L became known on the last day."""
    portfolios = pa.table({"portfolio": pa.array({*watch.portfolios, *watch.limits}, pa.string())})
    sql = """
        WITH recent AS (
            SELECT portfolio, as_of, date, pnl FROM {outcomes} SEMI JOIN watched USING (portfolio)
            WHERE study = $1 AND (as_of >= $2 OR date = $3))
        SELECT model, portfolio, level, as_of, date, var, pnl, pnl < -var AS exceeded FROM recent
        JOIN (SELECT * FROM {forecast_links} WHERE study = $1) USING (portfolio, as_of)
        JOIN {forecast_results} USING (day, key, computed_by)
        ORDER BY as_of, portfolio, model, level"""
    parameters = [watch.study, first_open or watch.last_day, watch.last_day]
    return snapshot.rows(sql, parameters, watched=portfolios)


def _red_lights(study: str, snapshot: Snapshot) -> list[Row]:
    sql = """SELECT model, portfolio, level FROM {backtests}
        WHERE study = ? AND traffic_light = 'red' ORDER BY ALL"""
    return snapshot.rows(sql, [study])


def _breach(row: Row, limit: Limit) -> Alert:
    message = (
        f"As of {row['as_of']}, {_measure(row)} for {row['portfolio']} is {amount(row['var'])}, "
        f"above the limit of {amount(limit.var)}."
    )
    return Alert("limit-breach", row["as_of"], message, **_series(row), value=row["var"], threshold=limit.var)


def _exceedance(row: Row) -> Alert:
    message = (
        f"On {row['date']}, {row['portfolio']} lost {amount(-row['pnl'])}, "
        f"more than {_measure(row)} of {amount(row['var'])}."
    )
    return Alert("exceedance", row["date"], message, **_series(row), value=-row["pnl"], threshold=row["var"])


def _series(row: Row) -> Row:
    return {name: row[name] for name in ("model", "portfolio", "level")}


def _measure(row: Row) -> str:
    return f"{row['model']}'s {percent(row['level'])} VaR"


def _stale_prices(watch: Watch, snapshot: Snapshot) -> Iterator[Alert]:
    if watch.max_age is None:
        return
    sql = """SELECT asset, max(date) AS newest FROM {prices} SEMI JOIN used USING (asset)
        GROUP BY asset ORDER BY asset"""
    for row in snapshot.rows(sql, used=pa.table({"asset": list(watch.assets)})):
        asset, newest = row["asset"], row["newest"]
        if (age := (date.today() - newest).days) > watch.max_age:
            message = (
                f"The newest price of {asset}, of {newest}, is {age:,} days old; max_age is {watch.max_age}."
            )
            yield Alert("stale-prices", newest, message, subject=asset, value=age, threshold=watch.max_age)


def _damage(study: str, snapshot: Snapshot) -> Iterator[Alert]:
    """Yield an alert for each damaged file that any command has found since the study last published."""
    if not snapshot.manifest.live(DAMAGE.name):
        return
    sql = """SELECT DISTINCT ON (found_at::DATE, file) * FROM {damage} WHERE found_at > coalesce(
            (SELECT max(finished_at) FROM {runs} WHERE study = $1 AND command = 'run' AND status = 'ok'), $2)
        ORDER BY found_at, file"""
    since = utc_now() - MAX_ALERT_AGE
    for row in snapshot.rows(sql, [study, since]):
        message = f"The warehouse's file {row['file']} {row['problem']}. {row['remedy']}"
        yield Alert("damage", row["found_at"].date(), message, subject=row["file"])
