"""Profit and loss against the forecasts that were made for it."""

from collections.abc import Iterator

import numpy as np

from warehouse.report import charts, verdicts
from warehouse.report.blocks import Block, Chart, Text, for_each
from warehouse.report.source import Series, Source, grouped, subject

# Models and levels go by their places, which spares sorting a million names.
_HISTORY = """
    SELECT list_position($2, portfolio) - 1 AS p, list_position($3, model) - 1 AS m, level,
        date, pnl, -var AS var, -es AS es, exceeded
    FROM {forecasts} WHERE study = $1 AND list_contains($2, portfolio) AND pnl IS NOT NULL
    ORDER BY p, m, level, date"""

_SPANS = {"1 year": np.timedelta64(365, "D"), "5 years": np.timedelta64(1826, "D")}


def section(source: Source) -> Iterator[Block]:
    if source.as_of is None:
        return
    history = source.series(_HISTORY, source.detailed, source.models, by=("p", "m", "level"))
    scores = grouped(source.scores(source.detailed), "portfolio", "model", "level")

    def blocks(portfolio: str, model: str, level: float) -> Iterator[Block]:
        days = history.get((source.detailed.index(portfolio), source.models.index(model), level))
        if days is None:
            yield Text(f"No forecast of {model} for {portfolio} has a known outcome yet.")
            return
        about, [score] = subject(portfolio, model, level), scores[portfolio, model, level]
        yield _against_forecasts(about, days, verdicts.in_words(score), source)
        if verdicts.is_forecast(score):
            yield from _by_year(about, days, level)

    yield from for_each(source.pickers, blocks)


def _against_forecasts(about: str, days: Series, note: str, source: Source) -> Chart:
    dates, pnl, exceeded = days["date"], days["pnl"], days["exceeded"]
    marks = charts.dots(
        "Exceedance", dates[exceeded], pnl[exceeded], charts.RED, 6.5, line={"color": "white", "width": 0.6}
    )
    traces = [
        charts.line("P&L", dates, pnl, charts.PALE, width=0.8),
        charts.line("−VaR", dates, days["var"], charts.BLUE, width=1.3),
        charts.line("−ES", dates, days["es"], charts.INK, width=0.6),
        # The P&L's own label has the figure, and this one would also show on the days around.
        marks | {"hoverinfo": "skip"},
    ]
    period = "Daily" if source.horizon == 1 else f"{source.horizon}-day"
    layout = charts.over_time(charts.money_axis(f"{period} profit and loss", np.abs(days["var"]).min()))
    if spans := {name: dates[-1] - span for name, span in _SPANS.items() if dates[-1] - span > dates[0]}:
        buttons = [
            {"label": name, "method": "relayout", "args": [{"xaxis.range": [str(first), str(dates[-1])]}]}
            for name, first in (spans | {"All": dates[0]}).items()
        ]
        place = {"x": 0, "xanchor": "left", "y": 1.02, "yanchor": "bottom", "direction": "right"}
        layout["updatemenus"] = [{"type": "buttons", "buttons": buttons, "showactive": False, **place}]
        layout["xaxis"]["range"] = [str(dates[0]), str(dates[-1])]
    return Chart("Profit and loss against VaR and ES", traces, layout, note, 430, about)


def _by_year(about: str, days: Series, level: float) -> Iterator[Chart]:
    years, year_of = np.unique(days["date"].astype("datetime64[Y]").astype(int) + 1970, return_inverse=True)
    expected = np.bincount(year_of) * (1 - level)
    if len(years) < 3 or expected.sum() < 3:
        return
    seen = {"type": "bar", "name": "Seen", "x": years, "y": np.bincount(year_of, days["exceeded"])}
    traces = [
        seen | {"marker": {"color": charts.RED, "opacity": 0.8}},
        charts.line("Expected", years, expected, charts.INK, "3px,3px", shape="hvh"),
    ]
    layout = {
        "xaxis": charts.axis(hover="d", tickformat="d", dtick=1 + len(years) // 8, showgrid=False),
        "yaxis": charts.axis("Exceedances", ".3~f"),
        "hovermode": "x unified",
        "bargap": 0.35,
    }
    yield Chart("Exceedances by year", traces, layout, height=160, about=about)
