"""Each asset's risk scale, and the failure areas of pairs. Parts of the stress section."""

from collections.abc import Callable, Iterable, Iterator, Mapping, Sequence
from typing import Any

import numpy as np

from warehouse.numerals import fixed, p_value, percent, period
from warehouse.report import charts
from warehouse.report.blocks import Block, Chart, Fold, Heading, Picker, Table, Text, folded, left_out, picked
from warehouse.report.notation import Notation, notations, note_on_differences
from warehouse.report.sections import tails
from warehouse.report.source import Row, Series, Source, grouped

MOST_ASSETS, MOST_ASSETS_IN_BRIEF = 50, 10
MOST_REMARKS, MOST_REMARKS_IN_BRIEF = 100, 5

# The boundaries of the failure areas, by pair, dependence and the two positions.
Boundaries = Mapping[tuple[Any, ...], Series]

# The many points of a curve come last, so as not to crowd out the rest.
_MARGINS = """SELECT * FROM {%s} WHERE study = $1
    ORDER BY coalesce(list_position($3::TEXT[], asset), 0), list_position($2, asset), asset, position"""
_SCALES = "SELECT * FROM {%s} WHERE study = $1 AND list_contains($2, asset)"
_PEAK_SCENARIOS = """SELECT peaks.*, blocks.years AS by_blocks FROM {peak_scenarios} AS peaks
    JOIN {stress_scenarios} AS blocks USING (study, scenario) WHERE study = $1 ORDER BY place"""
_QUADRANTS = "SELECT * FROM {extreme_pairs} WHERE study = $1 ORDER BY pair, position_1, position_2"
_AREAS = """SELECT pair, dependence, position_1, position_2, move_1, move_2 FROM {failure_areas}
    WHERE study = $1 ORDER BY pair, dependence, position_1, position_2, point"""


def brief(source: Source) -> Iterator[Block]:
    yield _RiskScales(source, MOST_ASSETS_IN_BRIEF).moves(MOST_REMARKS_IN_BRIEF)
    if quadrants := source.rows(_QUADRANTS):
        yield _quadrants(source, quadrants, _boundaries(source)).without("tau")


def remarks(labelled: Iterable[tuple[str, Row]], most: int, view: str) -> list[str]:
    """One note for each status other than "ok", with the labels of all the rows that have it."""
    labels: dict[str, list[str]] = {}
    for label, row in labelled:
        if row["status"] != "ok":
            labels.setdefault(row["status"], []).append(label)
    notes = [f"{'; '.join(names)}: {status}." for status, names in labels.items()]
    return [*notes[:most], *left_out(most, len(notes), "remark", view)]


def risk_scales(source: Source, test: Row) -> Iterator[Block]:
    scales = _RiskScales(source, MOST_ASSETS)
    yield from scales.with_intervals()
    yield from tails.single_assets(source, test, scales.assets[:MOST_ASSETS])


def by_peaks(source: Source, most_scenarios: int, in_brief: bool = False) -> Iterator[Block]:
    """The return periods and risk scales by peaks over a threshold, if the study asked for them."""
    if not (share := source.settings_of("stress")["stress"].get("peaks")):
        return
    yield Heading("Peaks over a threshold")
    yield Text(
        f"These figures rest on the {percent(share)} of days with each asset's largest falls or rises. A "
        "return period is here the mean wait for one day that holds all of the moves, and each day of a "
        "turbulent spell counts.",
        "note",
    )
    if found := source.rows(_PEAK_SCENARIOS):
        columns = ("by_blocks", "years", "years_independent", "years_comonotone")
        rows = [[row["scenario"], *(period(row[name]) for name in columns)] for row in found[:most_scenarios]]
        labelled = ((row["scenario"], row) for row in found)
        notes = remarks(labelled, MOST_REMARKS_IN_BRIEF if in_brief else MOST_REMARKS, "peak_scenarios")
        notes += left_out(len(rows), len(found), "scenario", "peak_scenarios")
        header = ["scenario", "years by blocks", "years by peaks", "if independent", "if in lockstep"]
        yield Table("Scenarios: return periods by peaks", header, "tnnnn", rows, notes)
    scales = _RiskScales(source, MOST_ASSETS_IN_BRIEF if in_brief else MOST_ASSETS, by_peaks=True)
    yield from [scales.moves(MOST_REMARKS_IN_BRIEF)] if in_brief else scales.with_intervals()


class _RiskScales:
    """The risk scales of the study's first `most` assets, each for a long and a short position."""

    def __init__(self, source: Source, most: int, by_peaks: bool = False) -> None:
        self.margins_view = "peak_margins" if by_peaks else "extreme_margins"
        self.scales_view = "peak_risk_scales" if by_peaks else "risk_scales"
        self.name = "Risk scales by peaks" if by_peaks else "Risk scales"
        settings = source.settings_of("stress")
        self.periods, self.notations = sorted(set(settings["stress"]["years"])), notations(settings)
        points = [point for curve in settings.get("curves", {}).values() for point in curve["points"]]
        self.margins = source.rows(_MARGINS % self.margins_view, source.assets_of("stress"), points)
        self.assets = list(dict.fromkeys(margin["asset"] for margin in self.margins))
        self.shown = self.margins[: 2 * most]
        self.scales = grouped(
            source.rows(_SCALES % self.scales_view, self.assets[:most]), "asset", "position", "years"
        )
        self.header = ["asset", "position", *(_years(years) for years in self.periods)]
        self.kinds = "tt" + "n" * len(self.periods)

    def _cells(self, margin: Row, text_of: Callable[[Row], str]) -> list[str]:
        """A margin whose fit failed has no scales, and so gets blank cells."""
        key = margin["asset"], margin["position"]
        return [*key, *("".join(map(text_of, self.scales[*key, years])) for years in self.periods)]

    def moves(self, most_remarks: int) -> Table:
        rows = [
            [
                *self._cells(margin, lambda scale: self.notations[scale["asset"]].move(scale["move"])),
                self.notations[margin["asset"]].move(margin["worst_move"]),
                fixed(margin["xi"], 2),
                fixed(margin["xi_stderr"], 2),
            ]
            for margin in self.shown
        ]
        written = [self.notations[margin["asset"]] for margin in self.shown]
        labelled = ((f"{row['asset']} {row['position']}", row) for row in self.margins)
        notes = [
            "A long position loses on falls, a short one on rises."
            + (
                " A bond's holder is short its yield."
                if any(one.absolute and one.unit for one in written)
                else ""
            ),
            *note_on_differences(self.notations, [margin["asset"] for margin in self.shown]),
            *remarks(labelled, most_remarks, self.margins_view),
            *left_out(len(rows) // 2, len(self.assets), "asset", self.scales_view),
        ]
        if any((row["xi"] or 0.0) < 0.0 for row in self.margins):
            notes.append(
                "Where xi is below 0 the fitted tail has an end. For prices that mostly means a short or "
                "calm history, and risk scales that are too mild."
            )
        title = f"{self.name}: the move against a position that comes once in"
        return Table(title, [*self.header, "worst seen", "xi", "error"], self.kinds + "nnn", rows, notes)

    def with_intervals(self) -> Iterator[Block]:
        yield from folded(self.moves(MOST_REMARKS), "rows")
        yield Fold("Their 95% confidence intervals", [self.intervals()])

    def intervals(self) -> Table:
        rows = [self._cells(margin, self._interval) for margin in self.shown]
        return Table("", self.header, self.kinds, rows)

    def _interval(self, scale: Row) -> str:
        ends = (scale["move_low"], scale["move_high"])
        return "" if None in ends else " to ".join(self.notations[scale["asset"]].move(e, 1) for e in ends)


def _years(years: float) -> str:
    return f"{years:g} year{'' if years == 1 else 's'}"


def failure_areas(source: Source) -> Iterator[Block]:
    quadrants = grouped(source.rows(_QUADRANTS), "pair")
    boundaries, years = _boundaries(source), _area_years(source)
    written, functions = notations(source.settings_of("stress")), tails.stored_functions(source)

    def pair_name(pair: int) -> str:
        return "{asset_1} and {asset_2}".format_map(quadrants[pair][0])

    def outline(pair: int, dependence: str) -> tuple[np.ndarray, np.ndarray]:
        """The four quadrants' boundaries as one line with gaps."""
        curves = [curve for key, curve in boundaries.items() if key[:2] == (pair, dependence)]
        x, y = ([v for curve in curves for v in (*curve[name], np.nan)] for name in ("move_1", "move_2"))
        first, second = (written[quadrants[pair][0][name]] for name in ("asset_1", "asset_2"))
        return first.factor * np.array(x), second.factor * np.array(y)

    def blocks(pair: int) -> Iterator[Block]:
        if any(key[0] == pair for key in boundaries):
            traces = [
                # Marks, though unseen, make Plotly leave room around the line.
                charts.line("Fitted", *outline(pair, "fitted"), width=2)
                | {"mode": "lines+markers", "marker": {"opacity": 0}},
                charts.line("If independent", *outline(pair, "independent"), charts.GREY, "4px,3px"),
            ]
            x, y = (quadrants[pair][0][name] for name in ("asset_1", "asset_2"))
            layout = {"xaxis": _move_axis(x, written[x]), "yaxis": _move_axis(y, written[y])}
            note = "Joint moves outside the line are rarer. It bulges where extremes come together."
            title = f"The joint moves of once in {_years(years)}"
            yield Chart(title, traces, layout, note, 420, pair_name(pair))
        yield _quadrants(source, quadrants[pair], boundaries)
        yield from tails.dependence_functions(quadrants[pair], functions)

    if quadrants:
        yield from picked(Picker("Stressed pair", list(quadrants), option_text=pair_name), blocks)


def _boundaries(source: Source) -> Boundaries:
    return source.series(_AREAS, by=["pair", "dependence", "position_1", "position_2"])


def _area_years(source: Source) -> float:
    return float(source.settings_of("stress")["stress"]["area_years"])


def _move_axis(asset: str, notation: Notation) -> dict[str, Any]:
    return notation.axis(charts.label(asset), signed=True, zerolinecolor=charts.PALE)


def _quadrants(source: Source, found: Sequence[Row], boundaries: Boundaries) -> Table:
    rows, labelled = [], []
    years, written = _area_years(source), notations(source.settings_of("stress"))
    for row in found:
        label = "{asset_1} {position_1}, {asset_2} {position_2}".format_map(row)
        curve = boundaries.get((row["pair"], "fitted", row["position_1"], row["position_2"]))
        # At the middle point of a boundary the two moves are equally rare.
        middle = [curve[m][len(curve[m]) // 2] if curve else None for m in ("move_1", "move_2")]
        moves = [written[row[f"asset_{n}"]].move(move) for n, move in enumerate(middle, 1)]
        dependence = fixed(row["tau"], 2), fixed(row["tail_dependence"], 2), p_value(row["lr_p"])
        rows.append([label, *moves, *dependence])
        # Quadrants that show no dependence are common and plain from the table, so they get no remark.
        if row["lr_p"] != 1.0:
            labelled.append((label, row))
    title = f"Failure areas: two equally rare moves that come together once in {_years(years)}"
    header = ["positions", "first move", "second move", "tau", "tail dependence", "p if independent"]
    notes = [
        "A small p-value says that the two extremes are dependent.",
        *remarks(labelled, MOST_REMARKS_IN_BRIEF, "extreme_pairs"),
    ]
    return Table(title, header, "tnnnnn", rows, notes)
