"""A HAC's tree as a chart."""

import math
from collections.abc import Mapping
from dataclasses import dataclass

from copula_core.hac.notation import names_in, read_tree, write
from copula_core.hac.tree import Node, Tree
from warehouse.report import charts
from warehouse.report.blocks import Chart

_ROW_PIXELS = 19
# In a larger tree the labels would overlap, and are left to the pointer.
_MOST_LABELLED_NODES = 12


@dataclass(frozen=True)
class Joint:
    """A node, or a leaf, whose theta is infinite. `row` is its height in the drawing, counted in leaves."""

    theta: float
    row: float
    children: tuple["Joint", ...] = ()


def is_tree(structure: str, params: Mapping[str, float]) -> bool:
    """Whether a fit is a HAC's, which names each parameter "theta" followed by its node's structure."""
    return f"theta{structure}" in params


def lay_out(structure: str, params: Mapping[str, float]) -> tuple[list[str], list[Joint]]:
    """Place a tree in the drawing: its leaves' names from the top, and its nodes with the root last."""
    # In this order each node is written as in the structure, and so as in the name of its parameter.
    assets = names_in(structure)
    names: list[str] = []
    nodes: list[Joint] = []

    def place(tree: Tree) -> Joint:
        if not isinstance(tree, Node):
            names.append(assets[tree])
            return Joint(math.inf, len(names) - 1)
        children = tuple(map(place, tree.children))
        theta = params[f"theta{write(tree, assets)}"]
        nodes.append(Joint(theta, (children[0].row + children[-1].row) / 2, children))
        return nodes[-1]

    place(read_tree(structure, assets))
    return names, nodes


def dendrogram(title: str, structure: str, params: Mapping[str, float]) -> Chart:
    names, nodes = lay_out(structure, params)
    thetas = [node.theta for node in nodes]
    margin = 0.15 * (max(thetas) - min(thetas) or 1.0)
    edge = max(thetas) + 2 * margin
    x: list[float | None] = []
    y: list[float | None] = []
    for node in nodes:
        for child in node.children:
            x += [node.theta, node.theta, min(child.theta, edge), None]
            y += [node.row, child.row, child.row, None]
    joints = charts.dots("", thetas, [node.row for node in nodes], size=8)
    joints["hovertemplate"] = "θ = %{x:.3f}<extra></extra>"
    if len(nodes) <= _MOST_LABELLED_NODES:
        joints |= {"mode": "markers+text", "texttemplate": " θ = %{x:.3f}", "textposition": "middle right"}
        joints |= {"textfont": {"color": charts.INK, "size": 12}}
    leaves = {"tickvals": list(range(len(names))), "ticktext": [charts.label(name) for name in names]}
    layout = {
        "xaxis": charts.axis("θ: tighter to the right", range=[min(thetas) - margin, edge], zeroline=False),
        "yaxis": leaves
        | {"range": [len(names) - 0.5, -0.5], "side": "right", "showgrid": False, "zeroline": False},
        "margin": {"l": 4, "t": 8},
    }
    traces = [charts.line("", x, y, charts.GREY) | {"hoverinfo": "skip"}, joints]
    note = "Assets that join further to the right move together more closely."
    return Chart(title, traces, layout, note, height=max(200, 70 + _ROW_PIXELS * len(names)))
