"""Each asset's risk scale, and the failure areas of pairs. Parts of the stress section."""

from collections.abc import Iterator, Sequence
from typing import Any

import numpy as np

from warehouse.numerals import fixed, p_value
from warehouse.report import charts
from warehouse.report.blocks import Block, Chart, Columns, Picker, Table, left_out, picked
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
    margins = grouped(source.rows(_MARGINS, source.assets, 2 * MOST_ASSETS), "asset")
    scales = grouped(source.rows(_SCALES, list(margins)), "asset")

    def blocks(asset: str) -> Iterator[Block]:
        rows = []
        for years, found in grouped(scales[asset], "years").items():
            by_position = {row["position"]: row for row in found}
            cells = (cell for position in _DIRECTIONS for cell in _move(by_position.get(position)))
            rows.append([f"{years:g} year{'' if years == 1 else 's'}", *cells])
        worst = [cell for row in margins[asset] for cell in (_signed(row["worst_move"]), "")]
        notes = [
            f"{_DIRECTIONS[r['position']].title()}: {r['status']}."
            for r in margins[asset]
            if r["status"] != "ok"
        ]
        yield Table(
            "The one-day move that is passed once in so many years",
            [
                "Once in",
                "Fall: a long position loses",
                "95% interval",
                "Rise: a short one loses",
                "95% interval",
            ],
            "tnnnn",
            [*rows, ["Worst seen", *worst]],
            " ".join([*notes, left_out(len(margins), total, "assets", "risk_scales")]),
            about=asset,
        )

    yield from picked(Picker("Stressed asset", list(margins)), blocks)


def _signed(move: float | None) -> str:
    return "" if move is None else f"{move:+.2%}"


def _move(scale: Row | None) -> tuple[str, str]:
    if scale is None:
        return "", ""
    ends = (scale["move_low"], scale["move_high"])
    return _signed(scale["move"]), "" if None in ends else " to ".join(map(_signed, ends))


def failure_areas(source: Source) -> Iterator[Block]:
    quadrants = grouped(source.rows(_QUADRANTS), "pair")
    areas = source.series(_AREAS, by=["pair", "dependence", "position_1", "position_2"])

    def spell(pair: int) -> str:
        return "{asset_1} and {asset_2}".format_map(quadrants[pair][0])

    def boundary(pair: int, dependence: str) -> list[np.ndarray]:
        """The four quadrants' curves as one line with gaps."""
        curves = [curve for key, curve in areas.items() if key[:2] == (pair, dependence)]
        return [
            np.array([v for curve in curves for v in (*curve[name], np.nan)]) for name in ("move_1", "move_2")
        ]

    def blocks(pair: int) -> Iterator[Block]:
        table = _quadrants(quadrants[pair], spell(pair))
        years = [curve["years"][0] for key, curve in areas.items() if key[0] == pair]
        if not years:
            yield table
            return
        traces = [
            charts.line("Fitted", *boundary(pair, "fitted"), width=2),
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
    return charts.axis(charts.label(asset), "+.2%", tickformat="+.1~%", zerolinecolor=charts.PALE)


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
