"""Plotly traces and axes in the page's style. assets/page.js adds the layout that all charts share."""

import html
from typing import Any

import numpy as np

from warehouse.numerals import decimals
from warehouse.report.blocks import Chart

Trace = dict[str, Any]

INK, GREY, PALE = "#1c2530", "#66717e", "#aeb7c2"
# Okabe and Ito's colours, which stay apart under colour blindness, without their yellow.
BLUE, RED, GREEN, PINK, ORANGE, SKY = "#0072b2", "#d55e00", "#009e73", "#cc79a7", "#e69f00", "#56b4e9"
_COLOURS = (BLUE, RED, GREEN, PINK, ORANGE, SKY, INK)
# On paper without colour, the dashes tell lines apart.
_DASHES = ("solid", "6px,2px", "2px,2px", "10px,2px,2px,2px")

# A line is jumpy if it travels more than this many times its range.
_JUMPY = 15

LONGEST_LABEL = 28


def shortened(text: str, most: int) -> str:
    """Cut in the middle, since long names tend to differ at one end or the other."""
    return text if len(text) <= most else f"{text[: most // 2]}…{text[-((most - 1) // 2) :]}"


def label(name: str, most: int = LONGEST_LABEL) -> str:
    """A name for a legend or an axis, where Plotly would obey tags such as <a> and <b>."""
    return html.escape(shortened(name, most), quote=False)


def nth_style(place: int) -> dict[str, str]:
    return {"colour": _COLOURS[place % len(_COLOURS)], "dash": _DASHES[place % len(_DASHES)]}


def line(name: str, x: Any, y: Any, colour: str = BLUE, dash: str = "solid", **stroke: Any) -> Trace:
    stroke = {"color": colour, "dash": dash, "width": 1.5} | stroke
    # A line through one point would be invisible.
    mode = "lines" if len(x) > 1 else "markers"
    return {"name": label(name), "x": x, "y": y, "mode": mode, "line": stroke}


def dots(name: str, x: Any, y: Any, colour: str = BLUE, size: float = 4, **marker: Any) -> Trace:
    marker |= {"color": colour, "size": size}
    return {"name": label(name), "x": x, "y": y, "mode": "markers", "marker": marker}


def diagonal(ends: Any) -> Trace:
    return line("", ends, ends, PALE, width=1.2) | {"hoverinfo": "skip"}


def history(name: str, days: np.ndarray, values: np.ndarray, place: int, most: int) -> Trace:
    """The line of the series in `place` among several. A jumpy one is thin, so as not to bury the others."""
    days, values = thinned(days, values, most)
    if np.abs(np.diff(values)).sum() > _JUMPY * np.ptp(values):
        return line(name, days, values, nth_style(place)["colour"], width=0.7) | {"zorder": -1}
    return line(name, days, values, **nth_style(place))


def axis(title: str = "", hover: str = ".3f", **more: Any) -> dict[str, Any]:
    """`title` is Plotly's markup, so a name in it must have gone through `label`."""
    return {"title": {"text": title}, "hoverformat": hover, **more}


def money_axis(title: str, scale: float) -> dict[str, Any]:
    return axis(title, f",.{decimals(scale)}f", tickformat="~s" if scale >= 1000 else ",~r")


def unit_square(x_title: str, y_title: str) -> dict[str, Any]:
    x_axis, y_axis = (axis(title, range=[0, 1.01], dtick=0.2) for title in (x_title, y_title))
    return {"xaxis": x_axis, "yaxis": y_axis}


def over_time(y_axis: dict[str, Any], **more: Any) -> dict[str, Any]:
    x_axis = {"type": "date", "hoverformat": "%Y-%m-%d", "showgrid": False}
    return {"xaxis": x_axis, "yaxis": y_axis, "hovermode": "x unified", **more}


def thinned(days: np.ndarray, values: np.ndarray, most: int) -> tuple[np.ndarray, np.ndarray]:
    """About `most` of the points: both ends, and each stretch's lowest and highest, to keep the peaks."""
    known = np.isfinite(values)
    days, values = days[known], values[known]
    if len(values) <= most:
        return days, values
    stretch = -(-2 * len(values) // most)
    padded = np.pad(values, (0, -len(values) % stretch), mode="edge").reshape(-1, stretch)
    starts = stretch * np.arange(len(padded))
    kept = np.unique([0, len(values) - 1, *starts + padded.argmin(axis=1), *starts + padded.argmax(axis=1)])
    return days[kept], values[kept]


def qq_plot(title: str, quantiles: np.ndarray, residuals: np.ndarray, note: str) -> Chart:
    ends = quantiles[[0, -1]]
    points = dots("", quantiles, residuals) | {"hovertemplate": "%{y} against %{x}<extra></extra>"}
    layout = {
        "xaxis": axis("The distribution's quantile", ".2f"),
        "yaxis": axis("Residual", ".2f"),
    }
    return Chart(title, [diagonal(ends), points], layout, note)
