"""The alerts about the days since the last run: breaches, exceedances, stopped holdings and red lights."""

from collections.abc import Iterator, Mapping
from datetime import date, timedelta

import pyarrow as pa

from warehouse.alerts.records import Alert, Limit, Row, Stop, Watch
from warehouse.leaps import last_possible_day
from warehouse.numerals import amount, counted, percent
from warehouse.schema.results import OUTCOMES
from warehouse.schema.spec import REMOVED
from warehouse.store.snapshot import Snapshot


def about_forecasts(watch: Watch, before: Snapshot, after: Snapshot) -> Iterator[Alert]:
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
