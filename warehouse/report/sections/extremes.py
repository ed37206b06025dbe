"""Each asset's risk scale, and the failure areas of pairs. Parts of the stress section."""

from collections.abc import Callable, Iterator, Sequence
from typing import Any

import numpy as np

from warehouse.numerals import change, fixed, p_value
from warehouse.report import charts
from warehouse.report.blocks import Block, Chart, Columns, Fold, Picker, Table, folded, left_out, picked
from warehouse.report.source import Row, Source, grouped

MOST_ASSETS = 50

_DIRECTIONS = {"long": "falls", "short": "rises"}

_MARGINS = """SELECT * FROM {extreme_margins} WHERE study = $1
    ORDER BY list_position($2, asset), asset, position LIMIT $3"""
_SCALES = "SELECT * FROM {risk_scales} WHERE study = $1 AND list_contains($2, asset) ORDER BY years"
_QUADRANTS = "SELECT * FROM {extreme_pairs} WHERE study = $1 ORDER BY pair, position_1, position_2"
_AREAS = """SELECT pair, dependence, position_1, position_2, years, move_1, move_2 FROM {failure_areas}
    WHERE study = $1 ORDER BY pair, dependence, position_1, position_2, point"""


def risk_scales(source: Source, total: int) -> Iterator[Block]:
    margins = source.rows(_MARGINS, source.assets, 2 * MOST_ASSETS)
    assets = list(grouped(margins, "asset"))
    found = source.rows(_SCALES, assets)
    periods, scales = list(grouped(found, "years")), grouped(found, "asset", "position", "years")
    header = ["Asset", "Move", *(f"{years:g} year{'' if years == 1 else 's'}" for years in periods)]

    def cells(margin: Row, spell: Callable[[Row], str]) -> list[str]:
        asset, position = margin["asset"], margin["position"]
        figures = ("".join(map(spell, scales[asset, position, years])) for years in periods)
        return [asset, _DIRECTIONS[position], *figures]

    rows = [
        [
            *cells(margin, lambda scale: change(scale["move"])),
            change(margin["worst_move"]),
            "" if margin["status"] == "ok" else margin["status"],
        ]
        for margin in margins
    ]
    title, kinds = "The one-day move that is passed once in so many years", "tt" + "n" * len(periods)
    note = "A long position loses on falls, a short one on rises. "
    note += left_out(len(assets), total, "assets", "risk_scales")
    yield from folded(Table(title, [*header, "Worst seen", "Status"], kinds + "np", rows, note), "rows")
    intervals = [cells(margin, _interval) for margin in margins]
    yield Fold("Their 95% confidence intervals", [Table("", header, kinds, intervals)])


def _interval(scale: Row) -> str:
    ends = (scale["move_low"], scale["move_high"])
    return "" if None in ends else " to ".join(change(end, 1) for end in ends)


def failure_areas(source: Source) -> Iterator[Block]:
    quadrants = grouped(source.rows(_QUADRANTS), "pair")
    areas = source.series(_AREAS, by=["pair", "dependence", "position_1", "position_2"])

    def spell(pair: int) -> str:
        return "{asset_1} and {asset_2}".format_map(quadrants[pair][0])

    def boundary(pair: int, dependence: str) -> tuple[np.ndarray, np.ndarray]:
        """The four quadrants' curves as one line with gaps."""
        curves = [curve for key, curve in areas.items() if key[:2] == (pair, dependence)]
        x, y = ([v for curve in curves for v in (*curve[name], np.nan)] for name in ("move_1", "move_2"))
        return np.array(x), np.array(y)

    def blocks(pair: int) -> Iterator[Block]:
        table = _quadrants(quadrants[pair], spell(pair))
        years = [curve["years"][0] for key, curve in areas.items() if key[0] == pair]
        if not years:
            yield table
            return
        traces = [
            # Marks, though unseen, make Plotly leave room around the line.
            charts.line("Fitted", *boundary(pair, "fitted"), width=2)
            | {"mode": "lines+markers", "marker": {"opacity": 0}},
            charts.line("If independent", *boundary(pair, "independent"), charts.GREY, "4px,3px"),
        ]
        layout = {
            axis: _move_axis(quadrants[pair][0][f"asset_{n}"]) for n, axis in ((1, "xaxis"), (2, "yaxis"))
        }
        note = "Joint moves outside the line are rarer. It bulges where extremes come together."
        title = f"The joint moves of once in {years[0]:g} years"
        yield Columns([Chart(title, traces, layout, note, 380, spell(pair)), table])

    if quadrants:
        yield from picked(Picker("Stressed pair", list(quadrants), spell=spell), blocks)


def _move_axis(asset: str) -> dict[str, Any]:
    return charts.axis(charts.label(asset), "+.2%", tickformat=".1~%", zerolinecolor=charts.PALE)


def _quadrants(found: Sequence[Row], pair: str) -> Table:
    rows = [
        [
            f"{_DIRECTIONS[row['position_1']]}, {_DIRECTIONS[row['position_2']]}",
            fixed(row["tau"], 3),
            fixed(row["tail_dependence"], 3),
            p_value(row["lr_p"]),
        ]
        for row in found
    ]
    notes = [
        f"{cells[0]}: {row['status']}."
        for cells, row in zip(rows, found, strict=True)
        if row["status"] != "ok"
    ]
    note = " ".join(["A small p-value says that the two extremes are dependent.", *notes])
    return Table(
        "Dependence of extremes", ["Quadrant", "Tau", "Tail dependence", "p-value"], "tnnn", rows, note, pair
    )
