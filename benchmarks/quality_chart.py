"""The chart of docs/guide/choosing-a-model.md: each model's loss against that of `fhs`, market by market."""

import math
from collections.abc import Mapping
from pathlib import Path
from typing import NamedTuple

import matplotlib as mpl
from matplotlib.axes import Axes
from matplotlib.figure import Figure

# A loss beyond this is written at the edge, so that the differences between the good models stay visible.
EDGE = 0.11
TICKS = (-0.08, -0.04, 0.0, 0.04, 0.08)
# The colour, the marker and the shift from the model's row of each kind of book.
STYLES = (("#1f66b0", "o", -0.17), ("#d9731a", "s", 0.17))


class Gain(NamedTuple):
    """A mean difference in loss, and its Diebold-Mariano t statistic."""

    mean: float
    t: float


def draw(gains: Mapping[str, Mapping[str, Mapping[str, Gain]]], path: Path) -> None:
    """`gains` go by market, kind of book and model."""
    figure = Figure(figsize=(10, 4.8), layout="constrained")
    [panels] = figure.subplots(1, len(gains), sharex=True, sharey=True, squeeze=False)
    for panel, (market, by_side) in zip(panels, gains.items(), strict=True):
        panel.set_title(market, fontsize=10)
        for (side, by_model), style in zip(by_side.items(), STYLES, strict=True):
            _draw_side(panel, side, by_model, *style)
        panel.axvline(0.0, color="0.3", linewidth=0.8)
        panel.axhspan(-0.5, 0.5, color="0.93", zorder=0)
        panel.set(xlim=(-EDGE, EDGE), xticks=TICKS, ylim=(len(by_model) - 0.5, -0.5))
        panel.set_yticks(range(len(by_model)), list(by_model))
        panel.spines[["top", "right", "left"]].set_visible(False)
        panel.tick_params(left=False)
        panel.tick_params(axis="x", labelsize=8)
    figure.supxlabel("FZ0 loss at 97.5%, less that of fhs, with 95% intervals. Left is better.", fontsize=10)
    figure.legend(*panels[0].get_legend_handles_labels(), loc="outside upper right", ncols=2, frameon=False)
    # The same figures give the same file.
    with mpl.rc_context({"svg.hashsalt": "", "svg.fonttype": "none"}):
        figure.savefig(path, metadata={"Date": None} if path.suffix == ".svg" else None)


def _draw_side(
    panel: Axes, side: str, gains: Mapping[str, Gain], colour: str, marker: str, shift: float
) -> None:
    for row, (mean, t) in enumerate(gains.values()):
        if abs(mean) > EDGE:
            text, align = (f"{mean:+.2f} ▸", "right") if mean > 0 else (f"◂ {mean:+.2f}", "left")
            panel.text(
                math.copysign(EDGE, mean), row + shift, text, color=colour, ha=align, va="center", fontsize=8
            )
        elif not math.isnan(t):
            label = None if side in panel.get_legend_handles_labels()[1] else side
            panel.errorbar(
                mean,
                row + shift,
                xerr=1.96 * abs(mean / t),
                fmt=marker,
                color=colour,
                ms=4,
                lw=1,
                label=label,
            )
