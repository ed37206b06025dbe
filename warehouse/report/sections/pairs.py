"""Scatter plots, tail curves and K plots of the most dependent pairs. A part of the diagnosis section."""

from collections.abc import Iterator, Mapping, Sequence
from typing import Any

from warehouse.numerals import fixed
from warehouse.report import charts
from warehouse.report.blocks import Block, Chart, Columns, Picker, Table, picked
from warehouse.report.source import Row, Series, Source, grouped

# The best by BIC. More curves could not be told apart.
MOST_COPULAS = 3
HEIGHT = 340

_PAIRS = "SELECT DISTINCT pair, asset_1, asset_2 FROM {pair_points} WHERE study = $1 ORDER BY pair"
_POINTS = "SELECT pair, u_1, u_2 FROM {pair_points} WHERE study = $1 ORDER BY pair, date"
_TAILS = """SELECT pair, model, u AS x, dependence AS y FROM {tail_curves} WHERE study = $1
    ORDER BY pair, model, tail, u"""
_KENDALL = """SELECT pair, model, k_independent AS x, k AS y FROM {kendall_curves} WHERE study = $1
    ORDER BY pair, model, w"""
_MEASURES = """SELECT * FROM {dependence_measures} SEMI JOIN (SELECT * FROM {pair_points} WHERE study = $1)
    USING (study, asset_1, asset_2) ORDER BY source <> 'returns', source = 'copula',
    list_position($2, model)"""

_MEASURE_COLUMNS = {
    "Pearson": "pearson",
    "Kendall": "kendall",
    "Spearman": "spearman",
    "Gini": "gini",
    "Blomqvist": "blomqvist",
    "Schweizer-Wolff": "schweizer_wolff",
    "Hoeffding": "hoeffding",
    "Lower 5% tail": "lower_tail",
    "Upper 5% tail": "upper_tail",
}


def part(source: Source, ranked: Sequence[str]) -> Iterator[Block]:
    """`ranked` are the fitted copulas, the best first."""
    points = source.series(_POINTS, by=["pair"])
    tails, kendall = (source.series(sql, by=["pair", "model"]) for sql in (_TAILS, _KENDALL))
    measures = grouped(source.rows(_MEASURES, list(ranked)), "asset_1", "asset_2")

    def blocks(pair: Row) -> Iterator[Block]:
        number = pair["pair"]
        plots = [
            _scatter(pair, points[number,]),
            _tail_curves(_curves(tails, number, ranked)),
            _k_plot(_curves(kendall, number, ranked)),
        ]
        yield Columns(plots)
        rows = [
            [
                row["model"] or f"The {row['source']}",
                *(fixed(row[name], 3) for name in _MEASURE_COLUMNS.values()),
            ]
            for row in measures[pair["asset_1"], pair["asset_2"]]
        ]
        note = "A tail is the chance that one asset is in its extreme 5%, given that the other is."
        yield Table(f"Dependence of {_spell(pair)}", ["Of", *_MEASURE_COLUMNS], "t" + "n" * 9, rows, note)

    yield from picked(Picker("Pair", source.rows(_PAIRS), spell=_spell), blocks)


def _spell(pair: Row) -> str:
    return f"{pair['asset_1']} and {pair['asset_2']}"


def _curves(curves: Mapping[tuple[Any, ...], Series], pair: int, ranked: Sequence[str]) -> list[charts.Trace]:
    data = curves[pair, None]
    return [charts.dots("Data", data["x"], data["y"], charts.INK, 3.5)] + [
        charts.line(model, curve["x"], curve["y"], **charts.nth_style(place))
        for place, model in enumerate(ranked[:MOST_COPULAS])
        if (curve := curves.get((pair, model)))
    ]


def _unit_square(x_title: str, y_title: str, **more: Any) -> dict[str, Any]:
    x_axis, y_axis = (charts.axis(title, range=[0, 1.01], dtick=0.2) for title in (x_title, y_title))
    # The same room for a legend in each, so that the three plots line up.
    return {"xaxis": x_axis, "yaxis": y_axis, "margin": {"t": 52}, **more}


def _scatter(pair: Row, points: Series) -> Chart:
    cloud = charts.dots("", points["u_1"], points["u_2"], size=3.5, opacity=0.55)
    layout = _unit_square(charts.label(pair["asset_1"]), charts.label(pair["asset_2"]))
    note = "The ranks of the residuals. A crowded corner means joint extremes."
    return Chart("Pair plot", [cloud], layout, note, HEIGHT)


def _tail_curves(curves: Sequence[charts.Trace]) -> Chart:
    layout = _unit_square("Quantile", "Chance that both are beyond it")
    note = "Given that one is. Joint falls are on the left, joint rises on the right."
    return Chart("Tail curves", curves, layout, note, HEIGHT)


def _k_plot(curves: Sequence[charts.Trace]) -> Chart:
    diagonal = charts.guide("", [0, 1], [0, 1]) | {"showlegend": False}
    layout = _unit_square("K(w) under independence", "K(w)")
    note = "Independence is the diagonal. The further below it, the more the two move together."
    return Chart("K plot", [diagonal, *curves], layout, note, HEIGHT)
