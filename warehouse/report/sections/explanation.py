"""Why VaR and ES moved: in a sentence, in tables and as a waterfall."""

from collections.abc import Iterator, Sequence

import numpy as np

from warehouse.numerals import amount, listed, measure_name, share
from warehouse.report import charts
from warehouse.report.blocks import Block, Cell, Chart, Columns, Fold, Table, Terms, Text, for_each
from warehouse.report.source import SERIES_KEY, Row, Source, grouped, subject
from warehouse.schema.explanations import CAUSES
from warehouse.shell import shell_word

MOST_ASSETS, MOST_ASSETS_IN_A_SENTENCE = 6, 3
# A sentence leaves out a cause or an asset that did less than this share of what the largest did.
WORTH_NAMING = 0.1
_HALF_WIDTH = 0.35

MEANINGS = {
    "positions": "Trades, and whatever else changed the positions as they are stated.",
    "prices": "The same positions at the new prices, and the ageing of instruments.",
    "volatility": "The new distribution of each series by itself.",
    "dependence": "The change in how the series move together.",
    "sampling": "Noise: each day has its own random draws, and its own set of series in the copula.",
}


def section(source: Source) -> Iterator[Block]:
    if source.as_of is None or not (causes := _rows(source, "explanations")):
        return
    assets = _rows(source, "explained_assets")

    def blocks(portfolio: str, model: str, level: float) -> Iterator[Block]:
        if not (own := causes.get((portfolio, model, level))):
            words = f"--portfolio {shell_word(portfolio)} --model {shell_word(model)}"
            yield Text("A run explains the top portfolios by its first model. For this choice, run:", "note")
            yield Text(f"copulaflow explain STUDY {words}", "code")
            return
        moved = assets.get((portfolio, model, level), [])
        yield Text(sentence(own, moved), "lead")
        yield Columns([_waterfall(own, "var"), _waterfall(own, "es")])
        yield Columns(list(tables(own, moved)))

    yield from for_each(source.pickers, blocks)
    yield Fold("What the causes mean", [Terms(MEANINGS)])


def brief(source: Source) -> Iterator[Block]:
    """The move of the first portfolio, at the highest level."""
    causes = _rows(source, "explanations")
    if keys := [key for key in causes if key[0] == source.in_brief[0] and key[2] == source.levels[-1]]:
        yield Text(sentence(causes[keys[0]], _rows(source, "explained_assets").get(keys[0], [])))


def _rows(source: Source, view: str) -> dict[tuple[str, str, float], list[Row]]:
    return grouped(source.rows(f"SELECT * FROM {{{view}}} WHERE study = $1"), *SERIES_KEY)


def sentence(causes: Sequence[Row], assets: Sequence[Row]) -> str:
    """The move of one VaR, with its main causes and assets."""
    first, change = causes[0], sum(row["var"] for row in causes)
    before, name = first["var_before"], measure_name("var", first["level"], first["horizon"])
    scale = max(abs(before), abs(before + change))
    text = f"Since {first['since']}, the {name} of {first['portfolio']} by {first['model']} "
    if float(amount(abs(change), scale).replace(",", "")):
        relative = f" ({share(abs(change / before))})" if before > 0 else ""
        text += f"{'rose' if change > 0 else 'fell'} by {amount(abs(change), scale)}{relative} to "
    else:
        text += "stayed at "
    text += amount(before + change, scale)
    if parts := [f"{row['cause']} {_signed(row['var'], scale)}" for row in _largest(causes)]:
        text += f": {', '.join(parts)}"
    if names := [row["asset"] for row in _largest(assets)[:MOST_ASSETS_IN_A_SENTENCE]]:
        text += f"; {listed(names, last=' and ')} did most"
    return f"{text}."


def tables(causes: Sequence[Row], assets: Sequence[Row]) -> Iterator[Table]:
    """The way from one day's figures to the other's, and the assets that did most."""
    first, ordered = causes[0], sorted(causes, key=lambda row: CAUSES.index(row["cause"]))
    about = subject(first["portfolio"], first["model"], first["level"])
    before = [first["var_before"], first["es_before"]]
    after = [
        start + sum(row[measure] for row in causes)
        for start, measure in zip(before, ("var", "es"), strict=True)
    ]
    scale = max(abs(before[0]), abs(after[0]))

    def changes(row: Row) -> list[Cell]:
        return [_signed(row[measure], scale) for measure in ("var", "es")]

    rows: list[list[Cell]] = [
        [str(first["since"]), *(amount(one, scale) for one in before)],
        *([row["cause"], *changes(row)] for row in ordered),
        [str(first["as_of"]), *(amount(one, scale) for one in after)],
    ]
    yield Table("By cause", ["day and cause", "VaR", "ES"], "tnn", rows, about=about)
    if assets:
        largest = sorted(assets, key=lambda row: -abs(row["var"]))[:MOST_ASSETS]
        rows = [[row["asset"], *changes(row), row["main_cause"]] for row in largest]
        yield Table(
            "The assets that did most", ["asset", "VaR", "ES", "main cause"], "tnnt", rows, about=about
        )


def _largest(rows: Sequence[Row]) -> list[Row]:
    ordered = sorted((row for row in rows if row["var"]), key=lambda row: -abs(row["var"]))
    return [row for row in ordered if abs(row["var"]) >= WORTH_NAMING * abs(ordered[0]["var"])]


def _signed(value: float, scale: float) -> str:
    text = amount(abs(value), scale)
    return f"{'+' if value > 0 else '-'}{text}" if text.strip("0.,") else text


def _waterfall(causes: Sequence[Row], measure: str) -> Chart:
    """Each cause is a bar from the running total before it to that after it. The two days are lines."""
    first, parts = causes[0], {row["cause"]: row[measure] for row in causes}
    totals = np.cumsum([first[f"{measure}_before"], *(parts[cause] for cause in CAUSES)])
    scale, traces = float(np.abs(totals).max()), []
    for place, cause in enumerate(CAUSES, 1):
        colour = charts.GREY if cause == CAUSES[-1] else charts.RED if parts[cause] > 0 else charts.BLUE
        low, high = totals[place - 1], totals[place]
        box = charts.line(
            "",
            place + _HALF_WIDTH * np.array([-1, 1, 1, -1, -1]),
            np.array([low, low, high, high, low]),
            colour,
            width=1,
        )
        traces.append(box | {"fill": "toself", "fillcolor": colour})
    steps = np.repeat(np.arange(len(totals) + 1), 2)[1:-1].astype(float)
    traces.insert(0, charts.line("", steps, totals.repeat(2), charts.PALE, width=1))
    places = np.arange(len(totals) + 1.0)
    tops = np.array([totals[0], *np.maximum(totals[:-1], totals[1:]), totals[-1]])
    labels = [
        amount(totals[0], scale),
        *(_signed(parts[cause], scale) for cause in CAUSES),
        amount(totals[-1], scale),
    ]
    for end in (0, -1):
        traces.append(
            charts.line(
                "", places[end] + _HALF_WIDTH * np.array([-1, 1]), totals[[end, end]], charts.INK, width=3
            )
        )
    traces.append(
        {
            "name": "",
            "x": places,
            "y": tops,
            "mode": "text",
            "text": labels,
            "textposition": "top center",
            "cliponaxis": False,
        }
    )
    days = [str(first["since"]), *CAUSES, str(first["as_of"])]
    x_axis = {
        "tickvals": places.tolist(),
        "ticktext": days,
        "tickangle": -30,
        "showgrid": False,
        "zeroline": False,
        "range": [-0.6, len(days) - 0.4],
    }
    layout = {"xaxis": x_axis, "yaxis": charts.money_axis("", scale), "showlegend": False, "hovermode": False}
    title = measure_name(measure, first["level"], first["horizon"])
    return Chart(
        f"The move of the {title}", traces, layout, about=subject(first["portfolio"], first["model"])
    )
