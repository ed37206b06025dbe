"""The charts that both the report and notebooks draw, from plain arrays. plots.py serves the notebooks."""

from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np

from warehouse.report import charts
from warehouse.report.blocks import Chart
from warehouse.report.notation import Notation

CURVE_POINTS, MOST_BINS, MOST_DOTS = 60, 40, 50
SQUARE_HEIGHT = 400


def contours(
    names: Sequence[str], levels: np.ndarray, data: np.ndarray | None, fitted: Mapping[str, np.ndarray]
) -> Chart:
    """`data` and each copula in `fitted` have the points of each level's contour, (levels, points, 2)."""

    def line(name: str, curves: np.ndarray, **style: Any) -> charts.Trace:
        return charts.line(name, _with_gaps(curves[:, :, 0]), _with_gaps(curves[:, :, 1]), **style)

    traces = [] if data is None else [line("Data", data, colour=charts.PALE, width=4)]
    traces += [line(name, curves, **charts.nth_style(n)) for n, (name, curves) in enumerate(fitted.items())]
    label = {"x": 1, "xanchor": "right", "yanchor": "bottom", "yshift": 2, "showarrow": False}
    layout = charts.unit_square(*map(charts.label, names))
    layout["annotations"] = [label | {"y": level, "text": f"{level:g}"} for level in levels.tolist()]
    note = "Along a line, both are lower with the chance shown. A sharper corner is stronger dependence."
    return Chart("Contours of the copula", traces, layout, note, SQUARE_HEIGHT)


def dependence_function(
    title: str, first: str, w: np.ndarray, fitted: np.ndarray, data: np.ndarray | None
) -> Chart:
    """Pickands' A at the weights `w` of the series called `first`, within its bounds."""
    bounds = charts.line("", [0, 0.5, 1, 0], [1, 0.5, 1, 1], charts.PALE, width=1) | {"hoverinfo": "skip"}
    estimate = [] if data is None else [charts.dots("Nonparametric", w, data, charts.INK, 3.5)]
    layout = {
        "xaxis": charts.axis(f"w, the weight of {charts.label(first)}", range=[0, 1], dtick=0.25),
        "yaxis": charts.axis("A(w)", range=[0.48, 1.03]),
    }
    return Chart(title, [bounds, *estimate, charts.line("Fitted", w, fitted)], layout, height=250)


def prices_and_changes(
    name: str, days: np.ndarray, prices: np.ndarray, notation: Notation, most: int
) -> tuple[Chart, Chart]:
    """A series, and its changes from one of its days to the next, each through about `most` points."""
    with np.errstate(all="ignore"):
        changes = np.diff(prices) * notation.factor if notation.absolute else prices[1:] / prices[:-1] - 1.0
    level, change = ("Value", "Daily change") if notation.absolute else ("Price", "Daily return")
    note = "Drawn through the highs and lows of short stretches." if len(prices) > most else ""
    path = charts.line("", *charts.thinned(days, prices, most), width=1)
    moves = charts.line("", *charts.thinned(days[1:], changes, most), width=0.7)
    unit = f", in {notation.unit}" if notation.unit in ("percent", "bp") else ""
    return (
        Chart(f"{level} of {name}", [path], charts.over_time(charts.axis(level + unit, ",.6~r")), note),
        Chart(f"{change} of {name}", [moves], charts.over_time(notation.axis(change, signed=True))),
    )


@dataclass(frozen=True)
class FittedTail:
    """A GEV distribution or a Pareto tail, and the values that it was fitted to, if they are known.

    `params` are named as in the library, whose compiled code takes too long to load for a report. A year has
    `per_year` blocks or days, and `drawn_at` turns a level into its place on the axis of moves.
    """

    params: Mapping[str, Any]
    values: np.ndarray
    per_year: float = 1.0
    drawn_at: Callable[[np.ndarray], np.ndarray] = np.asarray

    @property
    def share(self) -> float:
        """The probability of the levels that the distribution describes."""
        return float(self.params.get("share", 1.0))

    def levels(self, chances: np.ndarray) -> np.ndarray:
        """The levels that are exceeded with these probabilities."""
        is_gev, xi = "mu" in self.params, self.params["xi"]
        rarity = -np.log(-np.log1p(-chances) if is_gev else chances / self.share)
        standard = np.expm1(xi * rarity) / xi if xi else rarity
        return np.asarray(self.params["mu" if is_gev else "threshold"] + self.params["sigma"] * standard)

    def gev_density(self, levels: np.ndarray) -> np.ndarray:
        sigma, xi = self.params["sigma"], self.params["xi"]
        standard = (levels - self.params["mu"]) / sigma
        with np.errstate(all="ignore"):
            rarity = np.log1p(xi * standard) / xi if xi else standard
            return np.asarray(np.nan_to_num(np.exp(-(1.0 + xi) * rarity - np.exp(-rarity)) / sigma))


def gev_fit(title: str, tails: Sequence[FittedTail], axis: Mapping[str, Any]) -> Chart:
    """A histogram of each tail's block maxima, under the counts that its GEV distribution expects."""
    steps, curves = [], []
    # The bins of all tails are equally wide, so that their heights compare.
    bins = min(MOST_BINS, 2 * int(len(tails[0].values) ** 0.5))
    width = max(np.ptp(tail.values) for tail in tails) / bins or 1.0
    for tail in tails:
        edges = tail.values.min() + width * np.arange(np.ptp(tail.values) // width + 2)
        counts = np.histogram(tail.values, edges)[0]
        steps.append((tail.drawn_at(np.repeat(edges, 2)), np.pad(np.repeat(counts, 2), 1)))
        # The points are closer together at the low end, where the density has its peak.
        lowest = min(edges[0], tail.levels(np.array(0.999)).item())
        levels = lowest + (edges[-1] - lowest) * np.linspace(0.0, 1.0, CURVE_POINTS) ** 2
        expected = len(tail.values) * width * tail.gev_density(levels)
        curves.append((tail.drawn_at(levels), expected))
    filled = {"fill": "toself", "fillcolor": "rgba(174,183,194,0.4)", "hoverinfo": "skip"}
    traces = [
        charts.line("Observed", *_joined(steps), charts.PALE, width=1) | filled,
        charts.line("Fitted GEV", *_joined(curves)),
    ]
    layout = {"xaxis": axis, "yaxis": charts.axis("Number of blocks", ".1f", rangemode="tozero")}
    return Chart(title, traces, layout, "Each block gives its largest fall and its largest rise.")


def return_periods(
    title: str, fits: Mapping[str, Sequence[FittedTail]], axis: Mapping[str, Any], most_years: float
) -> Chart:
    """Each named fit's return periods against the size of a move, over the observed ones of the first."""
    seen = [_observed_periods(tail) for tail in next(iter(fits.values())) if len(tail.values)]
    traces = [charts.dots("Observed", *_joined(seen), charts.INK, 3.5)] if seen else []
    for place, (name, tails) in enumerate(fits.items()):
        curves = []
        for tail in tails:
            shortest = 2.0 / (tail.share * tail.per_year)
            years = np.geomspace(shortest, max(most_years, 2.0 * shortest), CURVE_POINTS)
            curves.append((tail.drawn_at(tail.levels(1.0 / (years * tail.per_year))), years))
        traces.append(charts.line(name, *_joined(curves), **charts.nth_style(place)))
    years_axis = charts.axis("Return period, in years", ",.3~r", type="log", dtick=1, tickformat=",~r")
    note = "A dot is a block's largest move. The k-th largest stands at the history's length over k."
    return Chart(title, traces, {"xaxis": axis, "yaxis": years_axis}, note if seen else "")


def _observed_periods(tail: FittedTail) -> tuple[np.ndarray, np.ndarray]:
    """The largest values, and fewer and fewer of the others, at Weibull's plotting positions."""
    count = len(tail.values)
    last = max(count * tail.share / 2.0, 1.0)
    ranks = np.unique(np.geomspace(1, last, MOST_DOTS).round().astype(int))
    return tail.drawn_at(np.sort(tail.values)[-ranks]), (count + 1) / (ranks * tail.per_year)


def _joined(curves: Sequence[tuple[np.ndarray, np.ndarray]]) -> tuple[np.ndarray, np.ndarray]:
    return _with_gaps([x for x, _ in curves]), _with_gaps([y for _, y in curves])


def _with_gaps(pieces: Any) -> np.ndarray:
    """Several lines' values as those of one line, which Plotly breaks at each NaN."""
    values = np.concatenate([np.append(piece, np.nan) for piece in pieces])
    # The page stores single precision, which a very heavy tail can exceed.
    return np.where(np.abs(values) < 1e30, values, np.nan)
