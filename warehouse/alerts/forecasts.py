"""The alerts about the days since the last run: breaches, exceedances, stopped holdings and red lights."""

from collections.abc import Iterator, Mapping
from datetime import date, timedelta

import pyarrow as pa

from warehouse.alerts.records import Alert, Row, Stop, Watch, limit_subject
from warehouse.leaps import last_possible_day
from warehouse.numerals import amount, counted, exact, measure_name
from warehouse.schema.backtests import BACKTESTS, NOT_A_FORECAST
from warehouse.schema.horizons import both
from warehouse.schema.limits import LIMITS
from warehouse.schema.results import FORECAST_LINKS, OUTCOMES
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
    since = {name: due_from(name) for name in (*watched, *_ever_in_breach(watch.study, after))}
    recent = _recent_forecasts(watch.study, after, {name: since[name] for name in watched})
    yield from (_breach(row, watch) for row in _recent_breaches(watch.study, after, since))
    yield from (_exceedance(row, watch) for row in recent if row["exceeded"])
    yield from (
        _stopped(stop, watch.max_stale) for stop in watch.stops if stop.until >= since[stop.portfolio]
    )
    current = {row["portfolio"] for row in recent if row["as_of"] == watch.last_days.get(row["portfolio"])}
    if current:
        was_red = _published_red_lights(watch.study, before) if caught_up and not had_leapt else []
        for row in _new_red_lights(watch, after):
            if row["portfolio"] in current and row not in was_red:
                message = (
                    f"The traffic light of {_measure(row, watch)} for {row['portfolio']} has turned red."
                )
                yield Alert("red-light", watch.last_days[row["portfolio"]], message, **_series(row, watch))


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
    sql = f"""
        WITH recent AS (
            SELECT portfolio, as_of, longer, horizon, date, pnl FROM {both(OUTCOMES)}
            JOIN watched USING (portfolio) WHERE study = $1 AND (as_of >= since OR date >= since))
        SELECT model, portfolio, level, horizon, as_of, date, var, pnl, pnl < -var AS exceeded FROM recent
        JOIN (SELECT * FROM {both(FORECAST_LINKS)} WHERE study = $1) USING (portfolio, as_of, longer)
        JOIN {{forecast_results}} USING (day, key, computed_by)
        WHERE model NOT IN (SELECT model FROM {{backtests}} WHERE study = $1 AND verdict = '{NOT_A_FORECAST}')
        ORDER BY as_of, portfolio, model, level, horizon"""
    return snapshot.rows(sql, [study], watched=_as_table(since))


def _ever_in_breach(study: str, snapshot: Snapshot) -> list[str]:
    if not snapshot.manifest.live(LIMITS.name):
        return []
    rows = snapshot.rows("SELECT DISTINCT portfolio FROM {limits} WHERE study = ? AND breached", [study])
    return [row["portfolio"] for row in rows]


def _recent_breaches(study: str, snapshot: Snapshot, since: Mapping[str, date]) -> list[Row]:
    if not (since and snapshot.manifest.live(LIMITS.name)):
        return []
    sql = """SELECT * FROM {limits} JOIN watched USING (portfolio)
        WHERE study = ? AND as_of >= since AND breached
        ORDER BY as_of, portfolio, model, level, horizon, measure, rule"""
    return snapshot.rows(sql, [study], watched=_as_table(since))


def _as_table(since: Mapping[str, date]) -> pa.Table:
    return pa.table({"portfolio": list(since), "since": list(since.values())})


def _published_red_lights(study: str, snapshot: Snapshot) -> list[Row]:
    sql = """SELECT model, portfolio, level, horizon FROM {backtests}
        WHERE study = ? AND traffic_light = 'red' ORDER BY ALL"""
    return snapshot.select(sql, [study])


def _new_red_lights(watch: Watch, snapshot: Snapshot) -> list[Row]:
    """The view takes a study's shortest horizon from its last published run, and this run is not one yet."""
    sql = f"""SELECT model, portfolio, level, if(longer = 0, $2, longer) AS horizon FROM {both(BACKTESTS)}
        WHERE study = $1 AND traffic_light = 'red' ORDER BY ALL"""
    return snapshot.rows(sql, [watch.study, watch.horizons[0]])


def _breach(row: Row, watch: Watch) -> Alert:
    subject = limit_subject(row, watch.horizons[0], watch.var_limits.get(row["portfolio"]))
    measure = f"{row['model']}'s {measure_name(row['measure'], row['level'], row['horizon'])}"
    message = (
        f"As of {row['as_of']}, {measure if subject else _measure(row, watch)} for {row['portfolio']} "
        f"is {amount(row['value'])}, above the limit of {amount(row['maximum'])}"
        + ("." if row["rule"] == exact(row["maximum"]) else f" ({row['rule']}).")
    )
    about: Row = _series(row, watch) | {"subject": subject}
    return Alert("limit-breach", row["as_of"], message, **about, value=row["value"], threshold=row["maximum"])


def _exceedance(row: Row, watch: Watch) -> Alert:
    when = f"On {row['date']}" if row["horizon"] == 1 else f"In the {row['horizon']} days to {row['date']}"
    message = (
        f"{when}, {row['portfolio']} lost {amount(-row['pnl'])}, "
        f"more than {_measure(row, watch)} of {amount(row['var'])}."
    )
    about = _series(row, watch)
    return Alert("exceedance", row["date"], message, **about, value=-row["pnl"], threshold=row["var"])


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


def _series(row: Row, watch: Watch) -> Row:
    """An alert's key has no horizon, so its subject tells a study's longer horizons apart."""
    is_one_of_several = len(watch.horizons) > 1 and row["horizon"] > 1
    subject = measure_name("var", None, row["horizon"]) if is_one_of_several else None
    return {name: row[name] for name in ("model", "portfolio", "level", "horizon")} | {"subject": subject}


def _measure(row: Row, watch: Watch) -> str:
    """The horizon goes without saying only in a study of one day alone."""
    horizon = None if list(watch.horizons) == [1] else row["horizon"]
    return f"{row['model']}'s {measure_name('var', row['level'], horizon)}"
