"""The intervals that LCP models chose, and the breaks that ended them. Part of the dependence section."""

from collections.abc import Iterator, Sequence

import numpy as np

from warehouse.numerals import counted, fixed
from warehouse.report import charts
from warehouse.report.blocks import Badge, Block, Cell, Chart, Fold, Heading, Picker, Table, Text, picked
from warehouse.report.source import Row, Series, Source, grouped

MOST_BREAKS = 10
MOST_POINTS = 2500

# An interval is unusually short at this share of the model's median, or when the first step finds a break.
SHORT_INTERVAL_SHARE = 1 / 2

# Successive searches place one break a few days apart, so each quarter's count as one.
_BREAKS = """
    SELECT model, quantile_disc(break_date, 0.5) AS day, count(*) AS found, min(as_of) AS first_found
    FROM {lcp_steps} WHERE study = $1 AND rejected GROUP BY model, date_trunc('quarter', break_date)
    QUALIFY row_number() OVER (PARTITION BY model ORDER BY found DESC, day DESC) <= $2 ORDER BY day DESC"""

_NEWEST_STEPS = """
    SELECT * FROM {lcp_steps} WHERE study = $1 QUALIFY as_of = max(as_of) OVER (PARTITION BY model)
    ORDER BY step"""

_LENGTHS = """SELECT model, as_of, n_obs, first_date FROM {copulas}
    WHERE study = $1 AND list_contains($2, model) ORDER BY model, as_of"""


def part(source: Source) -> Iterator[Block]:
    steps = grouped(source.rows(_NEWEST_STEPS), "model")
    if not (models := [model for model in source.fitted_models if model in steps]):
        return
    lengths = source.series(_LENGTHS, models, by=["model"])
    breaks = grouped(source.rows(_BREAKS, MOST_BREAKS), "model")

    def blocks(model: str) -> Iterator[Block]:
        days = lengths[model,]
        yield Text(
            f"{model} looks back only as far as dependence stays the same. As of {days['as_of'][-1]} it fits "
            + _interval_text(days["n_obs"][-1], days["first_date"][-1], np.median(days["n_obs"]))
        )
        yield _chart(model, days, breaks[model])
        yield Fold("The breaks, and the newest search", list(_tables(breaks[model], steps[model])))

    yield from picked(Picker("Adaptive model", models), blocks)


def brief(source: Source) -> Iterator[Block]:
    """Tells of each LCP model whose newest interval is far shorter than its usual one."""
    broken = """SELECT model, max(step) AS steps FROM {lcp_steps} WHERE study = $1 AND as_of = $2
        GROUP BY model HAVING bool_or(rejected) ORDER BY model"""
    lengths = """SELECT median(n_obs) AS usual, any_value(n_obs) FILTER (as_of = $2) AS today,
            any_value(first_date) FILTER (as_of = $2) AS since
        FROM {copulas} WHERE study = $1 AND model = $3"""
    notes = []
    for search in source.rows(broken, source.as_of):
        (days,) = source.rows(lengths, source.as_of, search["model"])
        if days["today"] <= SHORT_INTERVAL_SHARE * days["usual"] or search["steps"] == 1:
            notes.append(
                f"{search['model']} found a recent break in dependence: it fits only "
                + _interval_text(days["today"], days["since"], days["usual"])
            )
    if notes:
        yield Heading("Today's interval is unusually short")
        yield from map(Text, notes)


def _interval_text(days: int, since: object, usual: float) -> str:
    return f"the last {counted(days, 'day')}, from {since} (its median interval is {usual:,.0f} days)."


def _chart(model: str, days: Series, breaks: Sequence[Row]) -> Chart:
    traces = [charts.line("Interval", *charts.thinned(days["as_of"], days["n_obs"], MOST_POINTS), width=1)]
    note = "It found no break."
    if breaks:
        dates = [str(row["day"]) for row in breaks]
        marks = charts.dots("Break", dates, [0] * len(dates), charts.RED, 10, symbol="triangle-up")
        traces.append(marks | {"hoverinfo": "skip", "cliponaxis": False})
        note = "The interval drops when a break is found, then grows. The breaks found most often are marked."
    layout = charts.over_time(charts.axis("Trading days", ",d", rangemode="tozero"))
    return Chart(f"The interval that {model} fits on", traces, layout, note, height=260)


def _tables(breaks: Sequence[Row], steps: Sequence[Row]) -> Iterator[Table]:
    if breaks:
        yield Table(
            "The breaks found most often",
            ["break", "first found as of", "searches that found it"],
            "ttn",
            [[str(row["day"]), str(row["first_found"]), f"{row['found']:,}"] for row in breaks],
            ["The breaks of one calendar quarter count as one, at their median day."],
        )
    rows: list[list[Cell]] = [
        [
            f"{row['length']:,} days",
            fixed(row["statistic"], 2),
            fixed(row["critical_value"], 2),
            Badge(f"break at {row['break_date']}", "warn") if row["rejected"] else "no break",
        ]
        for row in steps
    ]
    header = ["interval tried", "statistic", "critical value", "finding"]
    yield Table(f"The search as of {steps[0]['as_of']}", header, "tnnt", rows)
