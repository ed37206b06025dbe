"""The parts of the summary that appear only when there is something to know."""

from collections.abc import Iterable, Mapping, Sequence
from datetime import date

from flows.plan.study import Plan
from flows.summary.sections import Section, left_out
from warehouse.alerts import Alert, Raised
from warehouse.prices.reading import PriceWarning
from warehouse.store.snapshot import Snapshot

MAX_WARNINGS_SHOWN = 6
MAX_ALERTS_SHOWN = 12

# An interval is unusually short at this share of the model's median, or when the first step finds a break.
SHORT_INTERVAL_SHARE = 1 / 2


def most_urgent_first(found: Iterable[Alert]) -> list[Alert]:
    """The kinds that come by the day go last, newest first: a catch-up must not bury the others."""
    return sorted(
        found,
        key=lambda alert: (alert.kind == "exceedance", alert.kind == "limit-breach", -alert.date.toordinal()),
    )


def alerts(raised: Raised) -> Section | None:
    found = most_urgent_first([*raised.new, *raised.repeated])
    shown = found[:MAX_ALERTS_SHOWN]
    notes = [alert.message + (" (Raised before.)" if alert in raised.repeated else "") for alert in shown]
    notes += left_out(len(found), len(shown), "alert", "alerts")
    return Section("Alerts", notes=notes) if notes else None


def fallbacks(study: str, snapshot: Snapshot) -> Section:
    sql = """
        SELECT model, 'margins' AS stage, status, count(*) AS rows, max(as_of) AS latest FROM {margins}
        WHERE study = $1 AND status <> 'ok' GROUP BY ALL
        UNION ALL SELECT model, 'copulas', status, count(*), max(as_of) FROM {copulas}
        WHERE study = $1 AND status <> 'ok' GROUP BY ALL
        UNION ALL SELECT model, 'forecasts', regexp_extract(status, 'forecast: (.*)', 1),
            count(DISTINCT as_of), max(as_of) FROM {forecasts}
        WHERE study = $1 AND status LIKE '%forecast: %' GROUP BY ALL
        ORDER BY ALL"""
    found = snapshot.select(sql, [study])
    if not found:
        return Section("No fit fell back to a simpler model.")
    rows = [
        [row["model"], row["stage"], f"{row['rows']:,}", str(row["latest"]), row["status"]] for row in found
    ]
    negative = dict.fromkeys(row["model"] for row in found if "negative dependence" in row["status"])
    advice = [f"{', '.join(negative)} cannot describe assets that move against each other. Use the model t."]
    header = ["model", "view", "rows", "latest", "status"]
    return Section("Fits that fell back or need a look", header, rows, advice if negative else ())


def short_intervals(plan: Plan, snapshot: Snapshot, as_of: date) -> Section | None:
    """Tells of each LCP model whose newest interval is far shorter than its usual one."""
    sql = """
        WITH searched AS (
            SELECT model, as_of, bool_or(rejected) AS broke, max(step) AS steps FROM {lcp_steps}
            WHERE study = $1 GROUP BY ALL),
        fits AS (SELECT * FROM {copulas} JOIN searched USING (model, as_of) WHERE study = $1)
        SELECT model, n_obs, first_date, usual, steps FROM fits
        JOIN (SELECT model, median(n_obs) AS usual FROM fits GROUP BY model) USING (model)
        WHERE as_of = $2 AND broke ORDER BY model"""
    notes = [
        f"{row['model']} found a recent break in dependence: it fits only the last {row['n_obs']} days, from "
        f"{row['first_date']} (its median interval is {row['usual']:.0f} days)."
        for row in snapshot.select(sql, [plan.study.name, as_of])
        if row["n_obs"] <= SHORT_INTERVAL_SHARE * row["usual"] or row["steps"] == 1
    ]
    return Section("Today's interval is unusually short", notes=notes) if notes else None


def withdrawn_days(withdrawn: Mapping[str, int]) -> Section | None:
    if not withdrawn:
        return None
    counts = ", ".join(f"{days:,} of {model}" for model, days in withdrawn.items())
    why = (
        "Nothing is lost: they stay in forecasts_history. Either the model, or one of its portfolios, is no "
        "longer in the study: name it again to have them back. Or their settings or prices have changed and "
        "they lie outside this run's range: run those days too."
    )
    return Section(f"Forecast days that left the current views: {counts}", notes=[why])


def data_warnings(warnings: Sequence[PriceWarning]) -> Section | None:
    if not warnings:
        return None
    newest_first = sorted(warnings, key=lambda warning: warning.date, reverse=True)
    notes = [warning.message for warning in newest_first[:MAX_WARNINGS_SHOWN]]
    notes += left_out(len(warnings), len(notes), "warning", "data_warnings")
    return Section("Warnings about the prices", notes=notes)
