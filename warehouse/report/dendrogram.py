"""A HAC's tree as a chart."""

import json
import math
import re
from collections.abc import Mapping
from dataclasses import dataclass

from warehouse.report import charts
from warehouse.report.blocks import Chart

# Of a structure such as ((JPY."BRK.B").GBP): a bracket, a quoted name or a bare one.
_TOKEN = re.compile(r'[()]|"(?:[^"\\]|\\.)*"|[^.()"]+')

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
    """A HAC calls each parameter theta and its node's structure, so the root's holds the whole."""
    return f"theta{structure}" in params


def read_tree(structure: str, params: Mapping[str, float]) -> tuple[list[str], list[Joint]]:
    """The leaves' names from the top, and the nodes with the root last."""
    names: list[str] = []
    nodes: list[Joint] = []
    unclosed: list[tuple[int, list[Joint]]] = [(0, [])]
    for token in _TOKEN.finditer(structure):
        if token[0] == "(":
            unclosed.append((token.start(), []))
        elif token[0] == ")":
            start, children = unclosed.pop()
            theta = params[f"theta{structure[start : token.end()]}"]
            nodes.append(Joint(theta, (children[0].row + children[-1].row) / 2, tuple(children)))
            unclosed[-1][1].append(nodes[-1])
        else:
            unclosed[-1][1].append(Joint(math.inf, len(names)))
            names.append(json.loads(token[0]) if token[0].startswith('"') else token[0])
    return names, nodes


def dendrogram(title: str, structure: str, params: Mapping[str, float]) -> Chart:
    names, nodes = read_tree(structure, params)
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
