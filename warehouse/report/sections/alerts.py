"""Alerts, and notices that the forecasts are out of date. They are parts of the forecast section."""

from collections.abc import Iterable, Iterator

from warehouse.alerts.records import Alert, Raised, limit_subject
from warehouse.leaps import last_possible_day
from warehouse.report.blocks import Badge, Block, Cell, Fold, Heading, Notice, Table, Text, Tone, left_out
from warehouse.report.source import Row, Source

MOST_LISTED, MOST_IN_BRIEF = 40, 12

# The gravest first.
_TONES: dict[str, Tone] = {
    "limit-breach": "bad",
    "red-light": "bad",
    "future-prices": "bad",
    "stale-prices": "warn",
    "stale-positions": "warn",
    "exceedance": "warn",
    "damage": "warn",
}

# An alert stays in its view, so one is current while what it speaks of still holds. One bad day trips every
# model and level and would bury the rest, so the first of each kind and portfolio comes before its like. A
# feed that stalls does so for every portfolio, and gets one notice in all.
_ALERTS = """
    WITH breached AS (
        SELECT unnest($7::TEXT[]) AS model, unnest($8::TEXT[]) AS portfolio, unnest($9::DOUBLE[]) AS level,
            unnest($13::DATE[]) AS as_of, unnest($14::TEXT[]) AS subject),
    newest AS (SELECT unnest($11::TEXT[]) AS portfolio, unnest($12::DATE[]) AS newest_day),
    marked AS (
        SELECT *, coalesce(CASE kind
            WHEN 'stale-prices' THEN date = (
                SELECT max(date) FROM {prices} WHERE asset = subject AND date <= $10)
            WHEN 'stale-positions' THEN (portfolio, date) IN (
                SELECT (portfolio, stated_on) FROM {portfolio_coverage} WHERE study = $1)
            WHEN 'future-prices' THEN date >= $2 AND subject IN (SELECT asset FROM {prices} WHERE date > $10)
            WHEN 'red-light' THEN (model, portfolio, level, coalesce(horizon, $15)) IN (
                SELECT (model, portfolio, level, horizon) FROM {backtests}
                WHERE study = $1 AND traffic_light = 'red')
            WHEN 'limit-breach' THEN (model, portfolio, level, date, coalesce(subject, '')) IN (
                SELECT (model, portfolio, level, as_of, subject) FROM breached)
            WHEN 'exceedance' THEN (model, portfolio, level, date, coalesce(horizon, $15)) IN (
                SELECT (model, portfolio, level, f.date, horizon) FROM {forecasts} AS f
                JOIN newest USING (portfolio) WHERE study = $1 AND f.date >= newest_day AND exceeded)
            WHEN 'damage' THEN raised_by = $3
            ELSE date >= $2 END, false) AS is_current
        FROM {alerts} WHERE study = $1)
    SELECT *, count(*) OVER () AS total, count(*) OVER alike - 1 AS others,
        is_current AND row_number() OVER (
            alike ORDER BY date DESC, level DESC, list_position($5, model), subject, portfolio) = 1 AS leads
    FROM marked WINDOW alike AS (PARTITION BY is_current, kind, if(kind LIKE 'stale-%', '', portfolio))
    ORDER BY leads DESC, is_current DESC, if(is_current, list_position($4, kind), 0), date DESC, portfolio,
        level DESC, list_position($5, model), subject
    LIMIT $6"""


def brief(raised: Raised) -> Iterator[Block]:
    """The alerts that one run found, for its summary."""
    if found := most_urgent_first([*raised.new, *raised.repeated]):
        yield Heading("Alerts")
        for alert in found[:MOST_IN_BRIEF]:
            yield Text(alert.message + (" (Raised before.)" if alert in raised.repeated else ""))
        yield from map(Text, left_out(MOST_IN_BRIEF, len(found), "alert", "alerts"))


def most_urgent_first(found: Iterable[Alert]) -> list[Alert]:
    """Breaches and exceedances go last, newest first: a run over many days raises many of them."""
    return sorted(
        found,
        key=lambda alert: (alert.kind == "exceedance", alert.kind == "limit-breach", -alert.date.toordinal()),
    )


def part(source: Source) -> Iterator[Block]:
    """The alerts that still hold, and a fold with all that the study has had."""
    run_id, shortest = source.runs["run"]["run_id"], source.horizons[0]
    breached = [row for row in source.newest_limits if row["breached"]]
    subjects = [limit_subject(row, shortest, source.var_limit_of(row["portfolio"])) or "" for row in breached]
    # The alerts are those of every horizon, whichever the source is at.
    alerts = source.snapshot.select(
        _ALERTS,
        [
            source.study,
            source.as_of,
            run_id,
            list(_TONES),
            source.models,
            MOST_LISTED,
            *([row[name] for row in breached] for name in ("model", "portfolio", "level")),
            last_possible_day(),
            *source.newest_days_as_parameters,
            [row["as_of"] for row in breached],
            subjects,
            shortest,
        ],
    )
    leading = [row for row in alerts if row["leads"]]
    for row in leading:
        yield Notice(
            _badge(row), row["message"] + (f" And {row['others']:,} more like it." if row["others"] else "")
        )
    if not leading:
        yield Notice(Badge("no alerts", "good"), _all_clear(source))
    if alerts and (total := alerts[0]["total"]) > len(leading):
        rows: list[list[Cell]] = [
            [str(row["date"]), _badge(row), "current" if row["is_current"] else "past", row["message"]]
            for row in alerts
        ]
        notes = left_out(len(rows), total, "alert", "alerts")
        yield Fold(
            f"All alerts so far ({total:,})",
            [Table("", ["date", "kind", "state", "alert"], "tttp", rows, notes)],
        )


def _all_clear(source: Source) -> str:
    """Says so if the study has no limit, lest the reader think that one was checked."""
    return f"No alert is current as of {source.as_of}." + (
        "" if source.has_limits else " The study sets no VaR limit."
    )


def _badge(alert: Row) -> Badge:
    return Badge(alert["kind"].replace("-", " "), _TONES.get(alert["kind"], "warn"))


def later_run(source: Source) -> Iterator[Notice]:
    """A notice if a run began after the one whose results are shown, and has not published."""
    sql = """SELECT * FROM {runs} WHERE study = $1 AND command = 'run' AND started_at > $2
        ORDER BY started_at DESC LIMIT 1"""
    for run in source.rows(sql, source.runs["run"]["started_at"]):
        outcome = {"running": "has not finished", "failed": "failed"}.get(run["status"], "was interrupted")
        yield Notice(
            Badge("later run", "warn"),
            f"A run started at {run['started_at']:%Y-%m-%d %H:%M} UTC {outcome}. "
            f"This page shows the results before it. {run['error'] or ''}",
        )


def newer_prices(source: Source) -> Iterator[Notice]:
    """A notice if the warehouse has prices from which no forecast was made."""
    if source.newer_prices:
        yield Notice(
            Badge("out of date", "warn"),
            f"Prices reach {source.newer_prices}, but the newest forecast is as of {source.as_of}. "
            "Run without --end for the forecast from there.",
        )
