"""Scatter plots, contours, tail curves and K plots of the most dependent pairs, for the diagnosis."""

from collections.abc import Iterator, Mapping, Sequence
from typing import Any

import numpy as np

from warehouse.numerals import fixed
from warehouse.report import charts, pictures
from warehouse.report.blocks import Block, Chart, Columns, Fold, Picker, Table, left_out, picked
from warehouse.report.source import Row, Series, Source, grouped

# More curves could not be told apart.
MOST_COPULAS = 4
MOST_PAIRS_LISTED = 10
HEIGHT = 290

_PAIRS = "SELECT DISTINCT pair, asset_1, asset_2 FROM {pair_points} WHERE study = $1 ORDER BY pair"
_POINTS = "SELECT pair, u_1, u_2 FROM {pair_points} WHERE study = $1 ORDER BY pair, date"
_TAILS = """SELECT pair, model, u AS x, dependence AS y FROM {tail_curves} WHERE study = $1
    ORDER BY pair, model, tail, u"""
_KENDALL = """SELECT pair, model, k_independent AS x, k AS y FROM {kendall_curves} WHERE study = $1
    ORDER BY pair, model, w"""
_CONTOURS = """SELECT pair, model, level, u_1, u_2 FROM {copula_contours} WHERE study = $1
    ORDER BY pair, model, level, point"""
_MEASURES = """SELECT * FROM {dependence_measures} SEMI JOIN (SELECT * FROM {pair_points} WHERE study = $1)
    USING (study, asset_1, asset_2) ORDER BY source <> 'returns', source = 'copula',
    list_position($2, model)"""
_STRONGEST = """SELECT *, count(*) OVER () AS total FROM {dependence_measures}
    WHERE study = $1 AND source = 'residuals'
    ORDER BY abs(kendall) DESC, asset_1, asset_2 LIMIT $2"""

_MEASURE_COLUMNS = {
    "Pearson": "pearson",
    "Kendall": "kendall",
    "Spearman": "spearman",
    "Gini": "gini",
    "Blomqvist": "blomqvist",
    "Schweizer-Wolff": "schweizer_wolff",
    "Hoeffding": "hoeffding",
    "lowest 5% shared": "lower_tail",
    "highest 5% shared": "upper_tail",
}


def part(source: Source, fitted: Sequence[Row]) -> Iterator[Block]:
    """`fitted` are rows of the comparison, the best first."""
    ranked = [row["model"] for row in fitted]
    # The best copula has a curve, and then the study's own.
    by_interest = sorted(fitted, key=lambda row: row["bic_rank"] > 1 and not row["in_study"])
    drawn = [same[0]["model"] for same in grouped(by_interest, "copula").values()][:MOST_COPULAS]
    points = source.series(_POINTS, by=["pair"])
    tails, kendall, contours = (
        source.series(sql, by=["pair", "model"]) for sql in (_TAILS, _KENDALL, _CONTOURS)
    )
    measures = grouped(source.rows(_MEASURES, ranked), "asset_1", "asset_2")

    def blocks(pair: Row) -> Iterator[Block]:
        number = pair["pair"]
        yield Columns([_scatter(pair, points[number,]), *_contours(pair, contours, drawn)])
        yield Columns([_tail_curves(_curves(tails, number, drawn)), _k_plot(_curves(kendall, number, drawn))])
        own = measures[pair["asset_1"], pair["asset_2"]]
        table = _measures("", "of", [(row["model"] or f"The {row['source']}", row) for row in own])
        yield Fold(f"Measures of dependence for {_pair_name(pair)}", [table])

    yield from strongest(source)
    yield from picked(Picker("Pair", source.rows(_PAIRS), option_text=_pair_name), blocks)


def strongest(source: Source) -> Iterator[Table]:
    """The main measures for the pairs whose residuals have the largest Kendall's tau in size."""
    if found := source.rows(_STRONGEST, MOST_PAIRS_LISTED):
        labelled = [(f"{row['asset_1']}, {row['asset_2']}", row) for row in found]
        table = _measures("Dependence of the residuals", "pair", labelled)
        table.notes.extend(left_out(len(found), found[0]["total"], "pair", "dependence_measures"))
        yield table.without("Gini", "Blomqvist", "Schweizer-Wolff", "Hoeffding")


def _measures(title: str, label_heading: str, labelled: Sequence[tuple[str, Row]]) -> Table:
    rows = [[label, *(fixed(row[name], 3) for name in _MEASURE_COLUMNS.values())] for label, row in labelled]
    note = "A shared 5% is the chance that one asset is in its extreme 5%, given that the other is."
    return Table(title, [label_heading, *_MEASURE_COLUMNS], "t" + "n" * len(_MEASURE_COLUMNS), rows, [note])


def _pair_name(pair: Row) -> str:
    return f"{pair['asset_1']} and {pair['asset_2']}"


def _curves(curves: Mapping[tuple[Any, ...], Series], pair: int, drawn: Sequence[str]) -> list[charts.Trace]:
    data = curves[pair, None]
    return [charts.dots("Data", data["x"], data["y"], charts.INK, 3.5)] + [
        charts.line(model, curve["x"], curve["y"], **charts.nth_style(place))
        for place, model in enumerate(drawn)
        if (curve := curves.get((pair, model)))
    ]


def _contours(pair: Row, stored: Mapping[tuple[Any, ...], Series], drawn: Sequence[str]) -> Iterator[Chart]:
    """A diagnosis of the first release stored none."""
    if data := stored.get((pair["pair"], None)):
        levels = np.unique(data["level"])
        found = {
            model: np.column_stack([own["u_1"], own["u_2"]]).reshape(len(levels), -1, 2)
            for model in (None, *drawn)
            if (own := stored.get((pair["pair"], model)))
        }
        fitted = {model: curves for model, curves in found.items() if model}
        yield pictures.contours([pair["asset_1"], pair["asset_2"]], levels, found[None], fitted)


def _scatter(pair: Row, points: Series) -> Chart:
    cloud = charts.dots("", points["u_1"], points["u_2"], size=3.5, opacity=0.55)
    layout = charts.unit_square(charts.label(pair["asset_1"]), charts.label(pair["asset_2"]))
    note = "The ranks of the residuals. A crowded corner means joint extremes."
    return Chart("Pair plot", [cloud], layout, note, pictures.SQUARE_HEIGHT)


def _tail_curves(curves: Sequence[charts.Trace]) -> Chart:
    layout = charts.unit_square("Quantile", "Chance that both are beyond it")
    note = "Given that one is. Joint falls are on the left, joint rises on the right."
    return Chart("Tail curves", curves, layout, note, HEIGHT)


def _k_plot(curves: Sequence[charts.Trace]) -> Chart:
    layout = charts.unit_square("K(w) under independence", "K(w)")
    note = "Independence is the diagonal. The further below it, the more the two move together."
    return Chart("K plot", [charts.diagonal([0, 1]), *curves], layout, note, HEIGHT)
