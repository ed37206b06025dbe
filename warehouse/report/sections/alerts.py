"""What somebody should act on, and reasons to doubt that the page is up to date."""

from collections.abc import Iterator

from warehouse.report.blocks import Badge, Block, Fold, Notice, Table, Tone, left_out
from warehouse.report.source import Row, Source, grouped

MOST_NOTICES = 6
MOST_LISTED = 100

# The gravest first.
_TONES: dict[str, Tone] = {
    "limit-breach": "bad",
    "red-light": "bad",
    "stale-prices": "warn",
    "exceedance": "warn",
    "damage": "warn",
}

# An alert is never withdrawn, so one is current while what it speaks of still holds.
_ALERTS = """
    FROM (SELECT *, count(*) OVER () AS total, CASE kind
        WHEN 'stale-prices' THEN date = (SELECT max(date) FROM {prices} WHERE asset = subject)
        WHEN 'red-light' THEN (model, portfolio, level) IN (
            SELECT (model, portfolio, level) FROM {backtests} WHERE study = $1 AND traffic_light = 'red')
        WHEN 'damage' THEN raised_by = $3
        ELSE date >= $2 END AS is_current
        FROM {alerts} WHERE study = $1)
    ORDER BY is_current DESC, if(is_current, list_position($4, kind), 0), date DESC, portfolio, level DESC,
        list_position($5, model), subject
    LIMIT $6"""


def section(source: Source) -> Iterator[Block]:
    if source.as_of is None:
        return
    yield from _out_of_date(source)
    run_id = source.runs["run"]["run_id"]
    alerts = source.rows(_ALERTS, source.as_of, run_id, list(_TONES), source.models, MOST_LISTED)
    # One bad day trips every model and level, and would bury the other alerts.
    alike = list(grouped((row for row in alerts if row["is_current"]), "kind", "portfolio").values())
    for first, *others in alike[:MOST_NOTICES]:
        more = f" The list below has {len(others):,} more like it." if others else ""
        yield Notice(_badge(first), first["message"] + more)
    if len(alerts) > min(len(alike), MOST_NOTICES):
        rows = [
            [str(row["date"]), _badge(row), "current" if row["is_current"] else "past", row["message"]]
            for row in alerts
        ]
        total, current = alerts[0]["total"], "" if alike else "None is current. "
        note = left_out(len(rows), total, "alerts", "alerts")
        table = Table("", ["Date", "Kind", "State", "Alert"], "tttp", rows, note)
        yield Fold(f"{current}All alerts so far ({total:,})", [table])


def _badge(alert: Row) -> Badge:
    return Badge(alert["kind"].replace("-", " "), _TONES.get(alert["kind"], "warn"))


def _out_of_date(source: Source) -> Iterator[Notice]:
    sql = """SELECT * FROM {runs} WHERE study = $1 AND command = 'run' AND started_at > $2
        ORDER BY started_at DESC LIMIT 1"""
    for run in source.rows(sql, source.runs["run"]["started_at"]):
        outcome = {"running": "has not finished", "failed": "failed"}.get(run["status"], "was interrupted")
        yield Notice(
            Badge("later run", "warn"),
            f"A run started at {run['started_at']:%Y-%m-%d %H:%M} UTC {outcome}. "
            f"This page shows the results before it. {run['error'] or ''}",
        )
    sql = """SELECT date FROM {prices} WHERE $1 IS NOT NULL AND date > $2 AND list_contains($3, asset)
        GROUP BY date HAVING count(*) = len($3) ORDER BY date DESC LIMIT 1"""
    for newest in source.rows(sql, source.as_of, source.assets):
        yield Notice(
            Badge("out of date", "warn"),
            f"Prices reach {newest['date']}, but the newest forecast is as of {source.as_of}. "
            "Run the study, without --end, for the forecast from there.",
        )
