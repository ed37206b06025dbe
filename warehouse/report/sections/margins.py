"""Each asset on its own: its volatility, and what is left of its returns after dividing by it."""

import json
from collections.abc import Iterator, Mapping, Sequence
from statistics import NormalDist

import numpy as np

from warehouse.numerals import share
from warehouse.report import charts
from warehouse.report.blocks import Block, Cell, Chart, Columns, Picker, Table, Text, folded, left_out, picked
from warehouse.report.notation import Notation, notations, note_on_differences
from warehouse.report.source import Row, Series, Source, subject

MOST_ASSETS = 50
MOST_MODELS = 3
# For all the volatility charts together.
MOST_POINTS = 50_000
QQ_POINTS = 150

_NEWEST = """
    SELECT *, count(*) OVER () AS total FROM {margins} WHERE study = $1 AND model = $2
        AND as_of = (SELECT max(as_of) FROM {margins} WHERE study = $1 AND model = $2)
    ORDER BY list_contains($4::TEXT[], asset), sigma DESC, asset LIMIT $3"""
_BY_DAY = """
    SELECT list_position($3, asset) - 1 AS place, as_of, sigma,
        CASE WHEN last_date = as_of THEN residual ELSE 'NaN' END AS residual
    FROM {margins}
    WHERE study = $1 AND model = $2 AND list_contains($3, asset) ORDER BY place, as_of"""


def section(source: Source) -> Iterator[Block]:
    if source.as_of is None:
        return
    models = _with_distinct_margins(source)[:MOST_MODELS]
    if not models:
        yield Text("None of the study's models fits the assets one by one. The models t and fhs would.")
        return

    written = notations(source.settings)
    # A volatility of differences cannot be ranked among those of returns.
    absolute = [asset for asset, notation in written.items() if notation.absolute]

    def blocks(model: str) -> Iterator[Block]:
        newest = source.rows(_NEWEST, model, MOST_ASSETS, absolute)
        assets = [row["asset"] for row in newest]
        found = source.series(_BY_DAY, model, assets, by=["place"])
        by_day = {asset: found[place,] for place, asset in enumerate(assets)}
        yield from folded(_table(model, newest, by_day, written), "assets")
        most = MOST_POINTS // (len(models) * len(assets))
        picker = Picker("Asset" if len(models) == 1 else f"Asset of {model}", assets)
        yield from picked(picker, lambda asset: [_charts(asset, by_day[asset], most, written[asset])])

    yield from picked(Picker("Margins of", models), blocks)


def _with_distinct_margins(source: Source) -> list[str]:
    """The first model of each group that shares its margins."""
    firsts: dict[str, str] = {}
    for model in source.models:
        entry = source.settings["models"][model]
        if "margins" in entry and "members" not in entry:
            firsts.setdefault(json.dumps([entry[key] for key in ("margins", "window", "refit")]), model)
    if source.fitted_models == source.models:
        return list(firsts.values())
    # The study's settings do not have those of a blend's members, but their links have a hash of them.
    sql = """SELECT model, list(DISTINCT settings ORDER BY settings)::TEXT AS margins FROM {margin_links}
        WHERE study = ? GROUP BY model"""
    hashes = {row["model"]: row["margins"] for row in source.snapshot.rows(sql, [source.study])}
    models = [model for model in source.fitted_models if model in hashes]
    return [
        model for place, model in enumerate(models) if hashes[model] not in map(hashes.get, models[:place])
    ]


def _table(
    model: str, newest: Sequence[Row], by_day: dict[str, Series], written: Mapping[str, Notation]
) -> Table:
    rows: list[list[Cell]] = []
    for row in newest:
        sigma = by_day[row["asset"]]["sigma"]
        mean = f"arma({row['ar_order']},{row['ma_order']}), " if row["ar_order"] or row["ma_order"] else ""
        mean = ("" if "mu" in dict(row["params"] or ()) else "zero mean, ") + mean
        fit = f"{mean}{row['volatility']}, {row['distribution']}"
        fit += ", with implied volatility" if "implied" in dict(row["params"] or ()) else ""
        fit += "" if row["status"] == "ok" else f" ({row['status']})"
        calmer = (sigma < row["sigma"]).mean()
        size = written[row["asset"]].size
        rows.append([row["asset"], size(row["sigma"]), size(np.median(sigma)), share(calmer, 0), fit])
    notes = left_out(len(rows), newest[0]["total"], "asset", "margins")
    return Table(
        f"Daily volatility as of {newest[0]['as_of']}",
        ["asset", "next day", "its median", "days that were calmer", "margin"],
        "tnnnt",
        rows,
        (["The most volatile come first.", *notes] if notes else [])
        + note_on_differences(written, [row["asset"] for row in newest]),
        subject(model=model),
    )


def _charts(asset: str, days: Series, most: int, notation: Notation) -> Columns:
    path = charts.line("", *charts.thinned(days["as_of"], notation.factor * days["sigma"], most), width=1)
    layout = charts.over_time(notation.axis("Daily volatility", rangemode="tozero"))
    note = "Drawn through the highs and lows of short stretches." if len(days["sigma"]) > most else ""
    return Columns([Chart(f"Volatility of {asset}", [path], layout, note), *_against_normal(asset, days)])


def _against_normal(asset: str, days: Series) -> Iterator[Chart]:
    residuals = np.sort(days["residual"][np.isfinite(days["residual"])])
    if (n := len(residuals)) < 2:
        return
    # Evenly spaced along the horizontal axis, which keeps the extremes.
    normal = NormalDist()
    reach = normal.inv_cdf(1 - 0.5 / n)
    ranks = np.unique([int(n * normal.cdf(z)) for z in np.linspace(-reach, reach, QQ_POINTS)])
    quantiles = np.array([normal.inv_cdf((rank + 0.5) / n) for rank in ranks])
    yield charts.qq_plot(
        f"Residuals of {asset} against a normal distribution",
        quantiles,
        residuals[ranks],
        "Ends that bend away from the line are fat tails, which a normal model would miss.",
    )
