"""Finds a study's alerts in the results that a run is about to publish, and stores each alert once."""

from collections.abc import Iterator, Mapping, Sequence
from dataclasses import asdict, dataclass
from datetime import date, timedelta
from typing import Any

import pyarrow as pa

from warehouse.leaps import Leap, find_leaps, last_possible_day
from warehouse.numerals import amount, counted, percent
from warehouse.runs import Run
from warehouse.schema.alerts import ALERTS
from warehouse.schema.audit import DAMAGE
from warehouse.schema.results import OUTCOMES
from warehouse.schema.spec import REMOVED, utc_now
from warehouse.store.snapshot import Snapshot
from warehouse.store.statements import quoted, same
from warehouse.store.transaction import Transaction

Row = dict[str, Any]

# A later run emits an alert that was raised on a temporary server or just before a crash, unless the alert is
# older than this.
MAX_ALERT_AGE = timedelta(days=7)

# Only two kinds of alert are ever withdrawn from the study $1: those about future prices, unless the asset is
# among the $2 that still have them, and those that such a price caused, which fall after the day $3.
_VOID = "study = $1 AND if(kind = 'future-prices', NOT list_contains($2::TEXT[], subject), date > $3)"


@dataclass(frozen=True)
class Limit:
    var: float
    level: float


@dataclass(frozen=True)
class Stop:
    """A portfolio's asset had no price after `newest` for so many of the portfolio's `days`, up to `until`.

    A portfolio of whatever trades has then `dropped` it.
    """

    portfolio: str
    asset: str
    newest: date
    until: date
    days: int
    dropped: bool


@dataclass(frozen=True)
class NewestStatement:
    """A portfolio's newest positions are of `date`, and it has had prices on `lag` days since."""

    portfolio: str
    date: date
    lag: int


@dataclass(frozen=True)
class Watch:
    """Says what to check for alerts. Exceedances and traffic lights are checked only for `portfolios`.

    `last_day` is the study's, and `last_days` has that of each portfolio whose holdings still have prices.
    """

    study: str
    assets: Sequence[str]
    last_day: date
    last_days: Mapping[str, date]
    portfolios: Sequence[str]
    limits: Mapping[str, Limit]
    max_age: int | None
    max_stale: int
    stops: Sequence[Stop]
    statements: Sequence[NewestStatement]
    max_lag: int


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
    newest = _newest_prices(watch, after)
    # A study that reaches the day of a leap was told that the date is meant.
    leaps = {asset: leap for asset, leap in _leaps(newest, after).items() if leap.day > watch.last_day}
    found = [
        *_about_forecasts(watch, before, after),
        *map(_future_prices, leaps.values()),
        *_stale_prices(watch, newest | {asset: leap.last_sound_day for asset, leap in leaps.items()}),
        *_stale_positions(watch),
        *_damage(watch.study, after),
    ]
    stamp = {"study": watch.study, "raised_by": run.run_id, "raised_at": utc_now(), "emitted_at": None}
    rows = [asdict(alert) | stamp for alert in found]
    known = _positions_already_raised(before, rows)
    new_rows = [row for n, row in enumerate(rows) if n not in known]
    void = [watch.study, list(leaps), max(watch.last_day, last_possible_day())]
    transaction.put(ALERTS, ALERTS.from_rows(new_rows), _VOID, void)
    unsent = [*_unsent(before, void), *new_rows]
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


def _unsent(snapshot: Snapshot, void: Sequence[Any]) -> list[Row]:
    """Return the recent alerts that are yet to be emitted. `void` holds the parameters of `_VOID`."""
    if not snapshot.manifest.live(ALERTS.name):
        return []
    sql = f"""SELECT {quoted(ALERTS.schema.names)} FROM {{alerts}}
        WHERE study = $1 AND emitted_at IS NULL AND raised_at > $4 AND NOT ({_VOID}) ORDER BY ALL"""
    return snapshot.rows(sql, [*void, utc_now() - MAX_ALERT_AGE])


def _about_forecasts(watch: Watch, before: Snapshot, after: Snapshot) -> Iterator[Alert]:
    """Yield the limit breaches, exceedances, stops and red traffic lights of the days since the last run.

    A study's first run covers only the last day. Markets close at different hours, so each portfolio has its
    own last day, and its own first day that is still due.
    """
    open_days = _last_open_days(watch.study, before)
    caught_up = max(open_days.values(), default=None)
    had_leapt = caught_up is not None and caught_up > max(watch.last_day, last_possible_day())
    if had_leapt:
        caught_up, open_days = _last_day_before_leap(watch, before), {}

    def due_from(portfolio: str) -> date:
        seen, last = open_days.get(portfolio, caught_up), watch.last_days.get(portfolio, watch.last_day)
        return min(seen + timedelta(days=1), last) if seen else last

    watched = set(watch.portfolios)
    since = {name: due_from(name) for name in (*watched, *watch.limits)}
    recent = _recent_forecasts(watch.study, after, since)
    for row in recent:
        limit, is_new = watch.limits.get(row["portfolio"]), row["as_of"] >= since[row["portfolio"]]
        if limit and row["level"] == limit.level and row["var"] > limit.var and is_new:
            yield _breach(row, limit)
        if row["exceeded"] and row["portfolio"] in watched:
            yield _exceedance(row)
    yield from (
        _stopped(stop, watch.max_stale) for stop in watch.stops if stop.until >= since[stop.portfolio]
    )
    current = {row["portfolio"] for row in recent if row["as_of"] == watch.last_days.get(row["portfolio"])}
    if current:
        was_red = _red_lights(watch.study, before) if caught_up and not had_leapt else []
        for row in _red_lights(watch.study, after):
            if row["portfolio"] in watched & current and row not in was_red:
                message = f"The traffic light of {_measure(row)} for {row['portfolio']} has turned red."
                yield Alert("red-light", watch.last_days[row["portfolio"]], message, **row)


def _last_open_days(study: str, snapshot: Snapshot) -> dict[str, date]:
    """By portfolio, the last as_of whose P&L was not yet known, which is the day that it had caught up with.

    There is none if the study has only been backfilled over past days.
    """
    if not snapshot.manifest.live(OUTCOMES.name):
        return {}
    sql = "SELECT portfolio, max(as_of) AS day FROM {outcomes} WHERE study = ? AND date IS NULL GROUP BY ALL"
    return {row["portfolio"]: row["day"] for row in snapshot.rows(sql, [study])}


def _last_day_before_leap(watch: Watch, snapshot: Snapshot) -> date | None:
    """Return the day that a study had caught up with before a price in the future became its newest.

    The runs since then took every real day for an old one, and raised no alert for it. If the study's first
    run already had that price, its last real day is the first that is still due.
    """
    sql = f"""
        WITH log AS (SELECT * FROM {{outcomes_log}} WHERE study = $1 AND _change <> {REMOVED}),
        leap AS (
            SELECT min(_version) AS version FROM log
            WHERE as_of IN (SELECT as_of FROM {{outcomes}} WHERE study = $1 AND as_of > $2))
        SELECT coalesce(max(as_of) FILTER (_version < version AND date IS NULL), max(as_of) - 1) AS day
        FROM log, leap WHERE as_of <= $2 AND _version <= version"""
    day: date | None = snapshot.rows(sql, [watch.study, watch.last_day])[0]["day"]
    return day


def _recent_forecasts(study: str, snapshot: Snapshot, since: Mapping[str, date]) -> list[Row]:
    """Return the forecasts that were made, or whose P&L became known, on each portfolio's day or later."""
    if not since:
        return []
    sql = """
        WITH recent AS (
            SELECT portfolio, as_of, date, pnl FROM {outcomes} JOIN watched USING (portfolio)
            WHERE study = $1 AND (as_of >= since OR date >= since))
        SELECT model, portfolio, level, as_of, date, var, pnl, pnl < -var AS exceeded FROM recent
        JOIN (SELECT * FROM {forecast_links} WHERE study = $1) USING (portfolio, as_of)
        JOIN {forecast_results} USING (day, key, computed_by)
        ORDER BY as_of, portfolio, model, level"""
    return snapshot.rows(
        sql, [study], watched=pa.table({"portfolio": list(since), "since": list(since.values())})
    )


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


def _stopped(stop: Stop, max_stale: int) -> Alert:
    done = "no longer holds it" if stop.dropped else "carries that price, and keeps the risk that it last had"
    message = (
        f"As of {stop.until}, {stop.asset} has had no price for {counted(stop.days, 'day')}, "
        f"since {stop.newest}; max_stale is {max_stale}. {stop.portfolio} {done}."
    )
    about: Row = {
        "portfolio": stop.portfolio,
        "subject": stop.asset,
        "value": stop.days,
        "threshold": max_stale,
    }
    return Alert("stale-prices", stop.newest, message, **about)


def _series(row: Row) -> Row:
    return {name: row[name] for name in ("model", "portfolio", "level")}


def _measure(row: Row) -> str:
    return f"{row['model']}'s {percent(row['level'])} VaR"


def _newest_prices(watch: Watch, snapshot: Snapshot) -> dict[str, date]:
    """By asset of the study, the date of its newest stored price."""
    sql = """SELECT asset, max(date) AS newest FROM {prices} SEMI JOIN used USING (asset)
        GROUP BY asset ORDER BY asset"""
    rows = snapshot.rows(sql, used=pa.table({"asset": pa.array(watch.assets, pa.string())}))
    return {row["asset"]: row["newest"] for row in rows}


def _leaps(newest: Mapping[str, date], snapshot: Snapshot) -> dict[str, Leap]:
    if not (ahead := [asset for asset, day in newest.items() if day > last_possible_day()]):
        return {}
    sql = "SELECT asset, date, price FROM {prices} WHERE list_contains(?, asset)"
    return find_leaps(snapshot.query(sql, [ahead]))


def _future_prices(leap: Leap) -> Alert:
    """The alert has the date of the newest real price, so that each new day raises it again."""
    return Alert("future-prices", leap.last_sound_day, leap.warning.message, subject=leap.asset)


def _stale_prices(watch: Watch, newest_prices: Mapping[str, date]) -> Iterator[Alert]:
    if watch.max_age is None:
        return
    for asset, newest in newest_prices.items():
        if (age := (date.today() - newest).days) > watch.max_age:
            message = (
                f"The newest price of {asset}, of {newest}, is {age:,} days old; max_age is {watch.max_age}."
            )
            yield Alert("stale-prices", newest, message, subject=asset, value=age, threshold=watch.max_age)


def _stale_positions(watch: Watch) -> Iterator[Alert]:
    for one in watch.statements:
        age, start = (
            (date.today() - one.date).days,
            f"The newest positions of {one.portfolio}, of {one.date},",
        )
        if one.lag > watch.max_lag:
            value, most = one.lag, watch.max_lag
            message = f"{start} are {counted(value, 'day')} behind its prices; max_stale is {most}."
        elif watch.max_age is not None and age > watch.max_age:
            value, most = age, watch.max_age
            message = f"{start} are {counted(value, 'day')} old; max_age is {most}."
        else:
            continue
        yield Alert(
            "stale-positions", one.date, message, portfolio=one.portfolio, value=value, threshold=most
        )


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
