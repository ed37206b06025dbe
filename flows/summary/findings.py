"""The parts of the summary that appear only when there is something to know."""

from collections.abc import Iterable, Mapping, Sequence
from datetime import date
from operator import itemgetter
from typing import Any

from flows.run.plan import Plan
from flows.summary.sections import Section, left_out
from warehouse.alerts import Alert, Raised
from warehouse.readers.reading import PriceWarning
from warehouse.schema.results import COPULA_RESULTS, FORECAST_RESULTS, LINKS_OF, MARGIN_RESULTS
from warehouse.store.snapshot import Snapshot

MAX_WARNINGS_SHOWN = 6
MAX_ALERTS_SHOWN = 12

# An interval is unusually short at this share of the model's median, or when the first step finds a break.
SHORT_INTERVAL_SHARE = 1 / 2

# Each stage's results, their own status, and what counts as a row. A forecast repeats the others' statuses.
_STAGES = {
    "margins": (MARGIN_RESULTS, "status", "count(*)"),
    "copulas": (COPULA_RESULTS, "status", "count(*)"),
    "forecasts": (FORECAST_RESULTS, "regexp_extract(status, 'forecast: (.*)', 1)", "count(DISTINCT as_of)"),
}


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


def _troubled(study: str, snapshot: Snapshot, stage: str) -> list[dict[str, Any]]:
    """By model and status, the rows of a stage that are not "ok"."""
    results, status, rows = _STAGES[stage]
    # Found first, because they are few: through the view, DuckDB would hold every link in memory.
    sql = f"""SELECT * FROM (SELECT day, key, computed_by, {status} AS status FROM {{{results.name}}})
        WHERE status NOT IN ('ok', '')"""
    if not len(troubled := snapshot.query(sql)):
        return []
    sql = f"""SELECT model, '{stage}' AS stage, status, {rows} AS rows, max(as_of) AS latest
        FROM {{{LINKS_OF[results].name}}} JOIN troubled USING (day, key, computed_by)
        WHERE study = ? GROUP BY ALL"""
    return snapshot.rows(sql, [study], troubled=troubled)


def fallbacks(study: str, snapshot: Snapshot) -> Section:
    found = [row for stage in _STAGES for row in _troubled(study, snapshot, stage)]
    found.sort(key=itemgetter("model", "stage", "status"))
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
    broken = """SELECT model, max(step) AS steps FROM {lcp_steps} WHERE study = $1 AND as_of = $2
        GROUP BY model HAVING bool_or(rejected) ORDER BY model"""
    lengths = """SELECT median(n_obs) AS usual, any_value(n_obs) FILTER (as_of = $2) AS today,
            any_value(first_date) FILTER (as_of = $2) AS since
        FROM {copulas} WHERE study = $1 AND model = $3"""
    notes = []
    for search in snapshot.select(broken, [plan.study.name, as_of]):
        (days,) = snapshot.select(lengths, [plan.study.name, as_of, search["model"]])
        if days["today"] <= SHORT_INTERVAL_SHARE * days["usual"] or search["steps"] == 1:
            notes.append(
                f"{search['model']} found a recent break in dependence: it fits only the last "
                f"{days['today']} days, from {days['since']} "
                f"(its median interval is {days['usual']:.0f} days)."
            )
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
