"""Draws the manual's pictures from the library's own output: `python -m docs.pictures.draw`."""

import io
import tempfile
from collections.abc import Callable
from importlib.resources import files
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.ticker import PercentFormatter
from PIL import Image
from scipy import stats

import copula_core as cc
import flows
import warehouse
from copula_core import extremes
from warehouse.store.store import Store

BLUE, ORANGE, GREY = "#1f66b0", "#d9531a", "#777777"
DOTS_PER_INCH = 110
# A palette of this size keeps the text smooth, in a third of the bytes of full colour.
COLOURS = 64
DAYS_PER_YEAR, BLOCK = 255, 22


def tails() -> Figure:
    """Normal returns under four copulas whose Kendall's tau is 0.5, with the joint crashes marked."""
    corr, tail = np.sin(np.pi / 4), 0.02
    copulas = {
        "gaussian": cc.Gaussian(corr),
        "t, df = 3": cc.StudentT(corr, df=3),
        "clayton": cc.Clayton(2.0),
        "gumbel": cc.Gumbel(2.0),
    }
    figure = Figure(figsize=(9, 3.0), layout="constrained")
    panels = figure.subplots(1, len(copulas), sharey=True)
    for panel, (name, copula) in zip(panels, copulas.items(), strict=True):
        u = copula.sample(3000, rng=0)
        crashes = (u < tail).all(axis=1)
        returns = stats.norm.ppf(u)
        panel.scatter(*returns[~crashes].T, s=2, color=BLUE, linewidths=0)
        panel.scatter(*returns[crashes].T, s=6, color=ORANGE, linewidths=0)
        panel.set(title=name, aspect="equal", xlim=(-4, 4), ylim=(-4, 4), xticks=[], yticks=[])
        panel.set_xlabel("return of A")
        panel.text(0.0, -3.4, f"{copula.cdf([tail, tail]) / tail:.0%}", color=ORANGE, fontsize=13)
    panels[0].set_ylabel("return of B")
    caption = f"Orange: the share of A's worst {tail:.0%} of days that are also among B's."
    figure.supxlabel(caption, fontsize=10)
    return figure


def hac_tree() -> Figure:
    """A HAC's tree beside its matrix of Kendall's taus."""
    names = ["bank A", "bank B", "insurer", "oil A", "oil B"]
    hac = cc.HAC("gumbel", (1.25, [(2.0, [(3.3, [0, 1]), 2]), (2.5, [3, 4])]))
    figure = Figure(figsize=(9, 3.4), layout="constrained")
    tree, matrix = figure.subplots(1, 2, width_ratios=[3, 2])

    _draw_branches(tree, hac.tree)
    tree.set(ylim=(1.0, 0.0), ylabel="Kendall's tau", title="The tree")
    tree.set_xticks(range(hac.dim), names)
    tree.spines[["top", "right", "bottom"]].set_visible(False)

    taus = np.where(np.eye(hac.dim, dtype=bool), np.nan, hac.tau())
    matrix.imshow(taus, cmap="Blues", vmin=0.0, vmax=1.4)
    for row, column in np.argwhere(~np.isnan(taus)):
        matrix.text(column, row, f"{taus[row, column]:.2f}", ha="center", va="center")
    matrix.set_xticks(range(hac.dim), names, fontsize=9)
    matrix.set_yticks(range(hac.dim), names, fontsize=9)
    matrix.set_title("Each pair's tau")
    return figure


def _draw_branches(panel: Axes, tree: int | tuple[float, list[Any]]) -> tuple[float, float]:
    """Draw a node with all below it, and return the point at which it joins its parent."""
    if isinstance(tree, int):
        return tree, 1.0
    theta, children = tree
    tau = cc.Gumbel(theta).tau()[0, 1]
    ends = [_draw_branches(panel, child) for child in children]
    middle = float(np.mean([x for x, _ in ends]))
    for x, y in ends:
        panel.plot([x, x, middle], [y, tau, tau], color=BLUE)
    panel.annotate(f"θ = {theta:g}", (middle, tau), (0, -13), textcoords="offset points", ha="center")
    return middle, tau


def lcp_interval() -> Figure:
    """LCP and a fixed window on simulated days, whose dependence jumps on day 0."""
    before, after, window = 500, 300, 372
    calm, crisis = cc.Gumbel(1.25, 3), cc.Gumbel(2.5, 3)
    u = np.concatenate([calm.sample(before, rng=0), crisis.sample(after, rng=1)])
    rows = np.arange(before - 30, before + after, 3)
    found = cc.lcp_path(u, "gumbel", rows=rows.tolist())
    fixed = [cc.fit("gumbel", u[row + 1 - window : row + 1]) for row in rows]
    days = rows - before

    figure = Figure(figsize=(9, 4.2), layout="constrained")
    top, bottom = figure.subplots(2, sharex=True)
    top.step(days, [day.length for day in found], where="post", color=BLUE, label="LCP's interval")
    top.plot([0, after], [0, after], color=GREY, linestyle=":", label="days since the break")
    top.set(ylabel="days used", ylim=(0, 400))
    truth = np.where(days < 0, calm.tau()[0, 1], crisis.tau()[0, 1])
    bottom.step(days, truth, where="post", color=GREY, linestyle=":", label="truth")
    bottom.plot(days, [day.fit.copula.tau()[0, 1] for day in found], color=BLUE, label="LCP")
    bottom.plot(days, [fit.copula.tau()[0, 1] for fit in fixed], color=ORANGE, label=f"last {window} days")
    bottom.set(ylabel="Kendall's tau", xlabel="days after the break, in simulated data")
    for panel in (top, bottom):
        panel.legend(loc="center left", bbox_to_anchor=(1.0, 0.5), frameon=False)
        panel.spines[["top", "right"]].set_visible(False)
    return figure


def failure_area() -> Figure:
    """The joint falls of the dollar and the yen that are rarer than once in five years."""
    years, edge = 5, 0.06
    falls = -np.log(_prices_in_euros()[["USD", "JPY"]]).diff().dropna()
    maxima = extremes.block_maxima(falls, BLOCK)
    margins = [extremes.fit_gev(column).law for column in maxima.T]
    copulas = (cc.fit("gumbel", cc.pseudo_obs(maxima)).copula, cc.Independence())
    fitted, independent = (
        -np.expm1(-extremes.failure_area(copula, margins, years, DAYS_PER_YEAR / BLOCK)) for copula in copulas
    )

    figure = Figure(figsize=(7.5, 4.2), layout="constrained")
    panel = figure.subplots()
    area = np.vstack([fitted, [[0.0, edge], [edge, edge], [edge, 0.0]]])
    panel.fill(*area.T, color="#fbe6dc", label=f"failure area: rarer than\nonce in {years} years")
    panel.plot(*fitted.T, color=ORANGE, label="its boundary")
    panel.plot(*independent.T, color=GREY, linestyle="--", label="the boundary if the two\nwere independent")
    panel.scatter(*-np.expm1(-maxima).T, s=8, color=BLUE, label="each month's largest\ndaily falls")
    panel.set(xlim=(0, edge), ylim=(0, edge), aspect="equal")
    panel.set(xlabel="fall of the dollar against the euro", ylabel="fall of the yen")
    for axis in (panel.xaxis, panel.yaxis):
        axis.set_major_formatter(PercentFormatter(1.0, decimals=0))
    panel.legend(loc="center left", bbox_to_anchor=(1.02, 0.5), frameon=False, labelspacing=1.0)
    return figure


def keys_and_links() -> Figure:
    """The links of two studies to the stored results, after a price was corrected and only one ran again."""
    links = _links_of_two_studies()
    results = links.drop_duplicates("key").sort_values(["as_of", "study"], ascending=[True, False])
    row_of = {key: row for row, key in enumerate(results["key"])}

    figure = Figure(figsize=(9, 3.3), layout="constrained")
    panel = figure.subplots()
    box = {"boxstyle": "round,pad=0.4", "facecolor": "white"}
    for result in results.itertuples():
        label = f"VaR and ES, key {result.key >> 40:06x}…"
        panel.text(0, row_of[result.key], label, ha="center", va="center", bbox=box | {"edgecolor": GREY})
    for study, side, colour, title in (
        ("first", -1, BLUE, "Links of a study that ran again\nafter the last price was corrected"),
        ("second", 1, ORANGE, "Links of another study\nwith the same model"),
    ):
        panel.text(side, -1, title, ha="center", va="center", color=colour)
        for row, link in enumerate(links[links["study"] == study].itertuples()):
            label = f"{link.model}, {link.as_of}"
            panel.text(side, row, label, ha="center", va="center", bbox=box | {"edgecolor": colour})
            arrow = {"arrowstyle": "->", "color": colour}
            panel.annotate("", (0.33 * side, row_of[link.key]), (0.72 * side, row), arrowprops=arrow)
    panel.text(
        0, -1, "Stored results, each under a hash\nof its window and settings", ha="center", va="center"
    )
    panel.set(xlim=(-1.45, 1.45), ylim=(len(results) - 0.5, -1.5))
    panel.set_axis_off()
    return figure


def _links_of_two_studies() -> pd.DataFrame:
    prices = _prices_in_euros()[["USD"]].iloc[:253]
    with tempfile.TemporaryDirectory() as folder:

        def run(name: str) -> None:
            flows.run_study(flows.Study(name=name, data={"assets": ["USD"]}, models=["historical"]), folder)

        warehouse.ingest(prices, folder)
        run("first")
        run("second")
        warehouse.ingest(1.001 * prices.iloc[-1:], folder)
        run("first")
        sql = "SELECT study, model, as_of, key FROM {forecast_links} ORDER BY ALL"
        return pd.DataFrame(Store(Path(folder)).snapshot().rows(sql))


def _prices_in_euros() -> pd.DataFrame:
    rates = pd.read_csv(files("flows") / "demo" / "ecb_rates.csv", index_col="date", parse_dates=True)
    return 1 / rates.rename(columns=lambda name: name.removeprefix("ECB_"))


PICTURES: dict[str, Callable[[], Figure]] = {
    "tails.png": tails,
    "hac-tree.png": hac_tree,
    "lcp-interval.png": lcp_interval,
    "failure-area.png": failure_area,
    "keys-and-links.png": keys_and_links,
}


def draw(folder: Path) -> None:
    """Write every picture into the folder."""
    for name, make in PICTURES.items():
        full_colour = io.BytesIO()
        make().savefig(full_colour, format="png", dpi=DOTS_PER_INCH)
        image = Image.open(full_colour).convert("RGB")
        image.quantize(COLOURS, Image.Quantize.MAXCOVERAGE).save(folder / name, optimize=True)


if __name__ == "__main__":
    draw(Path(__file__).parent)
