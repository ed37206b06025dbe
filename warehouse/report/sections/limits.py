"""Each limit's use today and over time, and the days on which it was breached."""

from collections.abc import Iterator, Sequence

import numpy as np

from warehouse.numerals import amount, counted, exact, measure_name, share
from warehouse.report import charts
from warehouse.report.blocks import (
    Badge,
    Block,
    Cell,
    Chart,
    Fold,
    Table,
    Text,
    folded,
    for_each,
    left_out,
)
from warehouse.report.source import Row, Series, Source, grouped, subject

MOST_LISTED, MOST_IN_BRIEF, MOST_SPELLS = 100, 12, 30
# For all the lines of one chart together.
MOST_POINTS = 3000

# The columns that identify one limit of a portfolio and model.
_LIMIT = ("measure", "level", "horizon", "rule")
_KEY = ("portfolio", "model", *_LIMIT)

_RECORDS = f"""SELECT {", ".join(_KEY)}, count(breached) AS days, count(*) FILTER (breached) AS breaches,
        max(as_of) FILTER (breached) AS last_breach, max(used) AS peak
    FROM {{limits}} WHERE study = $1 GROUP BY ALL"""
_BY_DAY = f"""SELECT {", ".join(_KEY)}, as_of, coalesce(used, 'NaN') AS used,
        coalesce(breached, false) AS breached
    FROM {{limits}} WHERE study = $1 AND list_contains($2, portfolio) ORDER BY ALL"""


def section(source: Source) -> Iterator[Block]:
    if source.as_of is None or not (records := _records(source)):
        return
    yield from folded(_table(source, records, MOST_LISTED), "limits")
    found = source.series(_BY_DAY, source.detailed, by=_KEY)

    def blocks(portfolio: str, model: str) -> Iterator[Block]:
        own = {_name(*key[2:]): days for key, days in found.items() if key[:2] == (portfolio, model)}
        if not own:
            yield Text(f"{portfolio} has no limit on the figures of {model}.", "note")
            return
        yield from _chart(own, subject(portfolio, model))
        yield from _spells(own)

    yield from for_each(source.pickers[:2], blocks)


def brief(source: Source) -> Iterator[Block]:
    if source.has_limits and (records := _records(source)):
        yield _table(source, records, MOST_IN_BRIEF).without("highest use", "last breach")


def use_cell(limit: Row) -> str | Badge:
    """How much of a limit is used, from a row of the view."""
    if limit["maximum"] is None:
        return Badge("not checked", "warn")
    if limit["breached"]:
        return Badge(f"{share(limit['used'])}: breached" if limit["used"] else "breached", "bad")
    return share(limit["used"])


def urgency(limit: Row) -> tuple[bool, bool, float]:
    """A key that puts breaches first, then the limits that could not be checked, then the most used."""
    return not limit["breached"], limit["maximum"] is not None, -(limit["used"] or 0.0)


def _records(source: Source) -> list[Row]:
    """Each limit's newest row with its record so far, the most urgent first."""
    newest = grouped(source.newest_limits, *_KEY)
    found = [row | record for record in source.rows(_RECORDS) for row in newest[tuple(map(record.get, _KEY))]]
    return sorted(found, key=lambda row: (urgency(row), *map(row.get, _KEY)))


def _name(measure: str, level: float, horizon: int, rule: str) -> str:
    return f"{measure_name(measure, level, horizon)} up to {rule}"


def _table(source: Source, records: Sequence[Row], most: int) -> Table:
    shown = records[:most]
    rows: list[list[Cell]] = [
        [
            row["portfolio"],
            row["model"],
            measure_name(row["measure"], row["level"], row["horizon"]),
            "" if row["maximum"] and row["rule"] == exact(row["maximum"]) else row["rule"],
            amount(row["value"]),
            amount(row["maximum"], row["value"]),
            use_cell(row),
            share(row["peak"]),
            f"{row['breaches']:,} of {row['days']:,}",
            str(row["last_breach"] or ""),
        ]
        for row in shown
    ]
    header = ["portfolio", "model", "limit on", "rule", "value", "maximum", "used"]
    header += ["highest use", "days in breach", "last breach"]
    notes = [*dict.fromkeys(note for row in shown for note in _notes(source, row))]
    notes += left_out(len(shown), len(records), "limit", "limits")
    return Table(f"Limits as of {source.as_of} (in {source.money})", header, "ttttnnnnnt", rows, notes)


def _notes(source: Source, limit: Row) -> Iterator[str]:
    portfolio, on_nav = limit["portfolio"], limit["rule"].endswith("% of net assets")
    if limit["as_of"] != source.as_of:
        yield f"{portfolio} is as of {limit['as_of']}."
    if limit["maximum"] is None and on_nav:
        yield f"{portfolio} has no net assets by {limit['as_of']}: add them to the file of positions.nav."
    elif limit["maximum"] is None:
        yield f"The reference of {portfolio} has no recent forecast: update its prices and positions."
    elif limit["based_on"] not in (None, limit["as_of"]):
        basis = f"The net assets of {portfolio} are" if on_nav else f"The reference of {portfolio} is"
        yield f"{basis} as of {limit['based_on']}."


def _chart(limits: dict[str, Series], about: str) -> Iterator[Chart]:
    known = {name: days for name, days in limits.items() if np.isfinite(days["used"]).any()}
    if not known:
        return
    most = MOST_POINTS // len(known)
    traces = [
        charts.line(name, *charts.thinned(days["as_of"], days["used"], most), **charts.nth_style(2 * place))
        # Limits differ in the middle of their names, which a label would cut out.
        | {"name": charts.label(name, 3 * charts.LONGEST_LABEL)}
        for place, (name, days) in enumerate(known.items())
    ]
    every_day = np.concatenate([days["as_of"] for days in known.values()])
    ends = np.array([every_day.min(), every_day.max()])
    traces.append(charts.line("The limit", ends, np.ones(2), charts.RED, width=1) | {"hoverinfo": "skip"})
    layout = charts.over_time(charts.axis("Share of the limit", ".1%", tickformat=".0%", rangemode="tozero"))
    yield Chart("Use of the limits", traces, layout, "Above the red line a limit is breached.", about=about)


def _spells(limits: dict[str, Series]) -> Iterator[Block]:
    """Each run of forecast days in breach, the newest first."""
    spells = []
    for name, days in limits.items():
        edges = np.flatnonzero(np.diff(days["breached"].astype(int), prepend=0, append=0))
        for start, stop in edges.reshape(-1, 2).tolist():
            peak = np.fmax.reduce(days["used"][start:stop])
            first, last = str(days["as_of"][start]), str(days["as_of"][stop - 1])
            spells.append([first, last, f"{stop - start:,}", share(None if np.isnan(peak) else peak), name])
    if spells:
        rows = sorted(spells, key=lambda row: row[1], reverse=True)[:MOST_SPELLS]
        notes = left_out(len(rows), len(spells), "spell", "limits")
        table = Table("", ["from", "to", "days", "highest use", "limit"], "ttnnt", rows, notes)
        yield Fold(f"The days in breach ({counted(len(spells), 'spell')})", [table])
