"""Warnings about the prices, and fits that fell back to a simpler model."""

from collections import Counter
from collections.abc import Iterator, Sequence
from dataclasses import asdict
from operator import itemgetter

import pyarrow as pa

from copula_core.status import FORECAST, OK, Cause, has_cause, part_about, stored_status
from warehouse.numerals import listed
from warehouse.readers.reading import PriceWarning
from warehouse.report.blocks import Block, Heading, Table, Text, left_out
from warehouse.report.sections import coverage
from warehouse.report.source import Row, Source, grouped
from warehouse.schema.results import COPULA_RESULTS, FORECAST_RESULTS, MARGIN_RESULTS, links_to

MOST_ROWS, MOST_WARNINGS_IN_BRIEF = 25, 6

_WARNINGS = """SELECT kind, asset, date, message FROM {data_warnings}
    WHERE study = $1 OR (study IS NULL AND list_contains($2, asset))"""
# The gravest first: wrong prices before missing ones. Any other kind, such as a future date, leads.
_KINDS = ("unit", "split", "spike", "replaced", "rebased", "restated", "stale", "gap")

# For each view, the table of its results and how to count its rows. A day's forecasts count as one row.
_STAGES = {
    "margins": (MARGIN_RESULTS, "count(*)"),
    "copulas": (COPULA_RESULTS, "count(*)"),
    "forecasts": (FORECAST_RESULTS, "count(DISTINCT as_of)"),
}
_NO_FALLBACK = "No fit fell back to a simpler model."


def section(source: Source) -> Iterator[Block]:
    if not source.has_prices:
        return
    yield from coverage.part(source)
    if warnings := source.rows(_WARNINGS, source.assets):
        yield from _warnings(warnings, MOST_ROWS)
    else:
        yield Text("The checks of the prices found nothing suspicious.")
    if source.as_of:
        yield _fallbacks(source, MOST_ROWS) or Text(_NO_FALLBACK)


def brief_warnings(warnings: Sequence[PriceWarning]) -> Iterator[Block]:
    """The warnings that one run found. The page also has those of earlier runs."""
    if warnings:
        *grouped_by_kind, each = _warnings([asdict(one) for one in warnings], MOST_WARNINGS_IN_BRIEF)
        yield from grouped_by_kind or [each.without("date", "asset", "kind")]


def brief_fallbacks(source: Source) -> Iterator[Block]:
    yield _fallbacks(source) or Heading(_NO_FALLBACK)


def _warnings(warnings: Sequence[Row], most: int) -> Iterator[Table]:
    """A table of the gravest warnings and, before it if there are more than `most`, one of their kinds."""
    newest_first = sorted(
        warnings, key=lambda row: (-row["date"].toordinal(), row["asset"] or "", row["message"])
    )
    ordered = sorted(newest_first, key=lambda row: _KINDS.index(row["kind"]) if row["kind"] in _KINDS else -1)
    on_positions = any(row["kind"].startswith(("positions-", "value-")) for row in ordered)
    title = "Warnings about the prices" + (" and positions" if on_positions else "")
    if len(ordered) > most:
        kinds = [
            [kind, f"{len(found):,}", _most_warned(found), found[0]["message"]]
            for kind, found in grouped(ordered, "kind").items()
        ]
        header, note = ["kind", "warnings", "assets", "the newest"], "The view data_warnings has them all."
        yield Table(f"{title}, by kind and the gravest first", header, "tnpp", kinds, [note])
    rows = [[str(row["date"]), row["asset"] or "", row["kind"], row["message"]] for row in ordered[:most]]
    notes = left_out(len(rows), len(ordered), "warning", "data_warnings")
    yield Table(title, ["date", "asset", "kind", "what to check"], "tttp", rows, notes)


def _most_warned(warnings: Sequence[Row]) -> str:
    return listed([asset for asset, _ in Counter(row["asset"] for row in warnings).most_common()], 3)


def _fallbacks(source: Source, most: int | None = None) -> Table | None:
    """A row for each model, view and status that is not "ok"; with `most`, only for the latest so many."""
    order = itemgetter("model", "view", "status")
    found = sorted((row for view in _STAGES for row in _count_statuses(source, view)), key=order)
    if not found:
        return None
    shown = sorted(sorted(found, key=itemgetter("latest"), reverse=True)[:most], key=order)
    rows = [[r["model"], r["view"], f"{r['rows']:,}", str(r["latest"]), r["status"]] for r in shown]
    notes = left_out(len(shown), len(found), "row", "forecasts")
    negative = [r["model"] for r in found if has_cause(stored_status(r["status"]), Cause.NEGATIVE_DEPENDENCE)]
    if models := ", ".join(dict.fromkeys(negative)):
        notes.append(f"{models} cannot describe assets that move against each other. Use the model t.")
    header = ["model", "view", "rows", "latest", "status"]
    return Table("Fits that fell back or need a look", header, "ttntp", rows, notes)


def _count_statuses(source: Source, view: str) -> list[Row]:
    """By model and status, the rows of a view that report a problem of their own stage."""
    results, count = _STAGES[view]
    if not len(statuses := _own_statuses(source, view)):
        return []
    # These results are found first, because they are few: the view would hold every link in memory.
    sql = f"""SELECT day, key, computed_by, own AS status
        FROM {{{results.name}}} JOIN statuses USING (status) WHERE status <> 'ok'"""
    troubled = source.snapshot.query(sql, statuses=statuses)
    sql = f"""SELECT model, '{view}' AS view, status, {count} AS rows, max(as_of) AS latest
        FROM {links_to(results)} JOIN troubled USING (day, key, computed_by)
        WHERE study = ? GROUP BY ALL"""
    return source.snapshot.rows(sql, [source.study], troubled=troubled)


def _own_statuses(source: Source, view: str) -> pa.Table:
    """Each stored `status` that reports a problem of the view's stage, with that part of it as `own`."""
    results, _ = _STAGES[view]
    sql = f"SELECT DISTINCT status FROM {{{results.name}}} WHERE status <> 'ok'"
    own = {row["status"]: row["status"] for row in source.snapshot.rows(sql)}
    if results is FORECAST_RESULTS:
        # A forecast's status repeats those of its margins and its copula, which their views count already.
        own = {text: part for text in own if (part := part_about(FORECAST, stored_status(text))) != OK}
    return pa.table({"status": list(own), "own": [str(part) for part in own.values()]})
