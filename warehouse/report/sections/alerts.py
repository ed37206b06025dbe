"""What somebody should act on, and signs that the page is out of date. Parts of the forecast section."""

from collections.abc import Iterator

from warehouse.report.blocks import Badge, Block, Cell, Fold, Notice, Table, Tone, left_out
from warehouse.report.source import Row, Source

MOST_LISTED = 40

# The gravest first.
_TONES: dict[str, Tone] = {
    "limit-breach": "bad",
    "red-light": "bad",
    "stale-prices": "warn",
    "exceedance": "warn",
    "damage": "warn",
}

# An alert is never withdrawn, so one is current while what it speaks of still holds. One bad day trips every
# model and level and would bury the rest, so the first of each kind and portfolio comes before its like.
_ALERTS = """
    WITH limits AS (
        SELECT unnest($7::TEXT[]) AS portfolio, unnest($8::DOUBLE[]) AS most, unnest($9::DOUBLE[]) AS level),
    marked AS (
        SELECT *, coalesce(CASE kind
            WHEN 'stale-prices' THEN date = (SELECT max(date) FROM {prices} WHERE asset = subject)
            WHEN 'red-light' THEN (model, portfolio, level) IN (
                SELECT (model, portfolio, level) FROM {backtests} WHERE study = $1 AND traffic_light = 'red')
            WHEN 'limit-breach' THEN (model, portfolio, level, date) IN (
                SELECT (model, portfolio, level, as_of) FROM {forecasts} JOIN limits USING (portfolio, level)
                WHERE study = $1 AND as_of = $2 AND var > most)
            WHEN 'exceedance' THEN (model, portfolio, level, date) IN (
                SELECT (model, portfolio, level, f.date) FROM {forecasts} AS f
                WHERE study = $1 AND f.date >= $2 AND exceeded)
            WHEN 'damage' THEN raised_by = $3
            ELSE date >= $2 END, false) AS is_current
        FROM {alerts} WHERE study = $1)
    SELECT *, count(*) OVER () AS total, count(*) OVER alike - 1 AS others,
        is_current AND row_number() OVER (
            alike ORDER BY date DESC, level DESC, list_position($5, model), subject) = 1 AS leads
    FROM marked WINDOW alike AS (PARTITION BY is_current, kind, portfolio)
    ORDER BY leads DESC, is_current DESC, if(is_current, list_position($4, kind), 0), date DESC, portfolio,
        level DESC, list_position($5, model), subject
    LIMIT $6"""


def part(source: Source) -> Iterator[Block]:
    run_id = source.runs["run"]["run_id"]
    limits = [(name, *limit) for name in source.portfolios if (limit := source.limit_of(name))]
    by_column = ([row[place] for row in limits] for place in range(3))
    alerts = source.rows(_ALERTS, source.as_of, run_id, list(_TONES), source.models, MOST_LISTED, *by_column)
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
        note = left_out(len(rows), total, "alerts", "alerts")
        yield Fold(
            f"All alerts so far ({total:,})",
            [Table("", ["Date", "Kind", "State", "Alert"], "tttp", rows, note)],
        )


def _all_clear(source: Source) -> str:
    """Claims no more than was watched."""
    has_limit = any("var_limit" in entry for entry in source.settings["portfolios"].values())
    return f"No alert is current as of {source.as_of}." + (
        "" if has_limit else " The study sets no VaR limit."
    )


def _badge(alert: Row) -> Badge:
    return Badge(alert["kind"].replace("-", " "), _TONES.get(alert["kind"], "warn"))


def out_of_date(source: Source) -> Iterator[Notice]:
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
