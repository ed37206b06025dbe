"""Scatter plots, tail curves and K plots of the most dependent pairs. A part of the diagnosis section."""

from collections.abc import Iterator, Mapping, Sequence
from typing import Any

from warehouse.numerals import fixed
from warehouse.report import charts
from warehouse.report.blocks import Block, Chart, Columns, Fold, Picker, Table, picked
from warehouse.report.source import Row, Series, Source, grouped

# More curves could not be told apart.
MOST_COPULAS = 4
HEIGHT = 290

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


def part(source: Source, fitted: Sequence[Row]) -> Iterator[Block]:
    """`fitted` are rows of the comparison, the best first."""
    ranked = [row["model"] for row in fitted]
    # The best copula has a curve, and then the study's own.
    by_interest = sorted(fitted, key=lambda row: row["bic_rank"] > 1 and not row["in_study"])
    drawn = [same[0]["model"] for same in grouped(by_interest, "copula").values()][:MOST_COPULAS]
    points = source.series(_POINTS, by=["pair"])
    tails, kendall = (source.series(sql, by=["pair", "model"]) for sql in (_TAILS, _KENDALL))
    measures = grouped(source.rows(_MEASURES, ranked), "asset_1", "asset_2")

    def blocks(pair: Row) -> Iterator[Block]:
        number = pair["pair"]
        plots = [
            _scatter(pair, points[number,]),
            _tail_curves(_curves(tails, number, drawn)),
            _k_plot(_curves(kendall, number, drawn)),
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
        table = Table("", ["Of", *_MEASURE_COLUMNS], "t" + "n" * 9, rows, note)
        yield Fold(f"Measures of dependence for {_spell(pair)}", [table])

    yield from picked(Picker("Pair", source.rows(_PAIRS), spell=_spell), blocks)


def _spell(pair: Row) -> str:
    return f"{pair['asset_1']} and {pair['asset_2']}"


def _curves(curves: Mapping[tuple[Any, ...], Series], pair: int, drawn: Sequence[str]) -> list[charts.Trace]:
    data = curves[pair, None]
    return [charts.dots("Data", data["x"], data["y"], charts.INK, 3.5)] + [
        charts.line(model, curve["x"], curve["y"], **charts.nth_style(place))
        for place, model in enumerate(drawn)
        if (curve := curves.get((pair, model)))
    ]


def _unit_square(x_title: str, y_title: str) -> dict[str, Any]:
    x_axis, y_axis = (charts.axis(title, range=[0, 1.01], dtick=0.2) for title in (x_title, y_title))
    return {"xaxis": x_axis, "yaxis": y_axis}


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
    layout = _unit_square("K(w) under independence", "K(w)")
    note = "Independence is the diagonal. The further below it, the more the two move together."
    return Chart("K plot", [charts.diagonal([0, 1]), *curves], layout, note, HEIGHT)
