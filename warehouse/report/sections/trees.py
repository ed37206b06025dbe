"""The newest tree of each HAC or vine, and when it changed. A part of the dependence section."""

from collections.abc import Iterator, Sequence
from string import ascii_uppercase

import numpy as np

from copula_core.hac.notation import names_in
from warehouse.numerals import counted, share
from warehouse.report import charts
from warehouse.report.blocks import Block, Chart, Columns, Fold, Picker, Table, Text, picked
from warehouse.report.dendrogram import dendrogram, is_tree
from warehouse.report.source import Row, Series, Source, grouped

MOST_TREES_NAMED = 6
MOST_CHANGES_LISTED = 10
MOST_LEAVES_DRAWN = 100
LONGEST_STRUCTURE = 160

_NEWEST = """
    SELECT model, as_of, structure, params FROM {copulas} SEMI JOIN (
        SELECT model, max(as_of) AS as_of FROM {copulas} WHERE study = $1 AND structure IS NOT NULL
        GROUP BY ALL
    ) USING (model, as_of) WHERE study = $1"""

# The newest tree is number 0, and the others follow by how often they were chosen.
_NUMBERED = """
    WITH fits AS (SELECT model, as_of, structure FROM {copulas} WHERE study = $1 AND structure IS NOT NULL),
    counts AS (
        SELECT model, structure, count(*) AS days, max(as_of) AS last,
            last = max(last) OVER (PARTITION BY model) AS is_newest
        FROM fits GROUP BY model, structure),
    trees AS (
        SELECT *,
            row_number() OVER (PARTITION BY model ORDER BY is_newest DESC, days DESC, last DESC) - 1 AS tree
        FROM counts)"""
_COMMON = _NUMBERED + " SELECT * FROM trees WHERE tree < $2 ORDER BY tree"
_BY_DAY = _NUMBERED + " SELECT model, as_of, tree FROM fits JOIN trees USING (model, structure) ORDER BY ALL"


def part(source: Source) -> Iterator[Block]:
    newest = {row["model"]: row for row in source.rows(_NEWEST)}
    if not (models := [model for model in source.fitted_models if model in newest]):
        return
    common = grouped(source.rows(_COMMON, MOST_TREES_NAMED), "model")
    by_day = source.series(_BY_DAY, by=["model"])

    def blocks(model: str) -> Iterator[Block]:
        fit, days = newest[model], by_day[model,]
        changes = np.flatnonzero(np.diff(days["tree"])) + 1
        title, params = f"The tree of {model} as of {fit['as_of']}", dict(fit["params"])
        yield Text(_stability(model, days, changes))
        if is_tree(fit["structure"], params) and len(names_in(fit["structure"])) <= MOST_LEAVES_DRAWN:
            yield dendrogram(title, fit["structure"], params)
        else:
            yield Text(f"{title}:\n{charts.shortened(fit['structure'], 5000)}", "code")
        if changes.size:
            yield _timeline(days, changes)
            tables = [_legend(common[model], len(days["tree"])), _latest(days, changes)]
            yield Fold("The trees, and the latest changes", [Columns(tables)])

    yield from picked(Picker("Tree model", models), blocks)


def _name(tree: int) -> str:
    return f"Tree {ascii_uppercase[tree]}" if tree < MOST_TREES_NAMED else "Other"


def _stability(model: str, days: Series, changes: np.ndarray) -> str:
    if not changes.size:
        return f"The tree of {model} has not changed since its first fit, as of {days['as_of'][0]}."
    return (
        f"The tree of {model} last changed on {days['as_of'][changes[-1]]}. It changed "
        f"{counted(len(changes), 'time')} in {counted(len(days['tree']), 'day')} with a forecast."
    )


def _timeline(days: Series, changes: np.ndarray) -> Chart:
    rows = np.minimum(days["tree"], MOST_TREES_NAMED)
    turns = np.unique([0, *changes[rows[changes] != rows[changes - 1]], len(rows) - 1])
    steps = charts.line("", days["as_of"][turns], rows[turns], width=1, shape="hv")
    used = list(range(rows.max() + 1))
    y_axis = {"tickvals": used, "ticktext": [_name(row) for row in used], "zeroline": False}
    layout = charts.over_time(y_axis | {"range": [used[-1] + 0.5, -0.5]})
    return Chart("When the tree changed", [steps], layout, "Tree A is the newest.", 60 + 26 * len(used))


def _legend(common: Sequence[Row], total: int) -> Table:
    rows = [
        [
            _name(row["tree"]),
            share(row["days"] / total),
            charts.shortened(row["structure"], LONGEST_STRUCTURE),
        ]
        for row in common
    ]
    return Table("The newest tree and the commonest", ["tree", "days", "structure"], "tnp", rows)


def _latest(days: Series, changes: np.ndarray) -> Table:
    rows = [
        [str(days["as_of"][day]), _name(days["tree"][day - 1]), _name(days["tree"][day])]
        for day in changes[::-1][:MOST_CHANGES_LISTED].tolist()
    ]
    return Table(
        "The latest changes", ["as of", "from", "to"], "ttt", rows, ["The view copulas has every tree."]
    )
