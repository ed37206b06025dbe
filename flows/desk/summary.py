"""The answers of `what-if` and `explain`, as the terminal shows them."""

from collections.abc import Iterator, Sequence

import numpy as np

from flows.desk.what_if import Answer, Trades
from tasks.declare import Rows
from warehouse.numerals import amount, counted, exact, percent, share
from warehouse.report.blocks import Block, Cell, Heading, Table, Text
from warehouse.report.sections import explanation
from warehouse.report.sections.limits import use_cell
from warehouse.report.source import grouped
from warehouse.schema.explanations import EXPLAINED_ASSETS, EXPLANATIONS


def explanation_blocks(rows: Rows) -> Iterator[Block]:
    """A sentence for every figure, and the tables of the highest level."""
    key = "model", "horizon", "level"
    causes, assets = grouped(rows[EXPLANATIONS], *key), grouped(rows[EXPLAINED_ASSETS], *key)
    highest = max(level for _, _, level in causes)
    yield Heading(f"Why the risk of {rows[EXPLANATIONS][0]['portfolio']} moved")
    for own, found in causes.items():
        if own[2] == highest:
            yield Text(explanation.sentence(found, assets[own]))
    for (model, horizon, level), found in causes.items():
        if level == highest:
            for table in explanation.tables(found, assets[model, horizon, level]):
                title = f"{table.title}: {model}, {counted(horizon, 'day')}, {percent(level)}"
                yield Table(title, table.header, table.kinds, table.rows)
    if len({level for _, _, level in causes}) > 1:
        yield Text("For the other levels, give --level or --format csv.", "note")


def what_if_blocks(answers: Sequence[Answer], trades: Trades, units: bool) -> Iterator[Block]:
    day = answers[0].day
    told = ", ".join(f"{name} {'+' * (size > 0)}{exact(size)}" for name, size in trades.items())
    yield Heading(
        f"What if {day.traded[0]} traded {told} ({'units' if units else 'exposure'}) as of {day.day}"
    )
    yield _figures(answers)
    yield from _limits(answers)
    yield _best_sizes(answers, trades, units)


def _key(answer: Answer, level: float) -> list[Cell]:
    return [
        answer.model,
        percent(level),
        str(answer.horizon) if len(answer.day.question.plan.by_horizon) > 1 else "",
    ]


def _figures(answers: Sequence[Answer]) -> Table:
    rows, notes = [], dict[str, None]()
    for p, name in enumerate(answers[0].day.traded):
        for answer in answers:
            for k, level in answer.levels:
                figures, cells = answer.figures[:, :, p, k], list[Cell]()
                for before, after in figures.tolist():
                    change = f"{'+' * (after > before)}{share(after / before - 1)}" if before > 0 else ""
                    cells += [amount(before, figures.max()), amount(after, figures.max()), change]
                rows.append([name, *_key(answer, level), *cells])
                if not p and (status := answer.statuses[p][k]) != "ok":
                    notes[f"{answer.model} after the trades: {status}."] = None
    header = [
        "portfolio",
        "model",
        "level",
        "horizon",
        "VaR before",
        "after",
        "change",
        "ES before",
        "after",
        "change",
    ]
    return Table("VaR and ES, on the same draws", header, "ttnnnnnnnn", rows, list(notes))


def _limits(answers: Sequence[Answer]) -> Iterator[Table]:
    rows: list[list[Cell]] = []
    for answer in answers:
        for use in answer.limit_uses():
            known = [
                {
                    "maximum": None if np.isnan(maximum) else maximum,
                    "used": None if np.isnan(used) else used,
                    "breached": breached,
                }
                for maximum, used, breached in zip(use.maximum, use.used, use.breached, strict=True)
            ]
            rows.append([use.portfolio, answer.model, str(use.limit), *map(use_cell, known)])
    if rows:
        yield Table("Limits", ["portfolio", "model", "limit", "used before", "used after"], "tttnn", rows)


def _best_sizes(answers: Sequence[Answer], trades: Trades, units: bool) -> Table:
    rows: list[list[Cell]] = []
    for j, (name, size) in enumerate(trades.items()):
        for answer in answers:
            assert answer.least_es_trades is not None
            assert answer.least_es is not None
            k, level = answer.levels[-1]
            best, es = answer.least_es_trades[k, j], answer.least_es[k, j]
            figures = (
                ["none", ""]
                if np.isnan(best)
                else [amount(best, max(abs(best), abs(size))), amount(es, answer.figures[1, :, 0, k].max())]
            )
            rows.append([name, *_key(answer, level), *figures])
    header = ["name", "model", "level", "horizon", "units" if units else "exposure", "ES then"]
    notes = ["Each replaces that name's trade, and leaves the others as given."] * (len(trades) > 1)
    notes += ['"none" means that it bears no risk, or that more of it always lowers ES.'] * any(
        "none" in row for row in rows
    )
    return Table(
        f"The trade that would minimise the ES of {answers[0].day.traded[0]}", header, "ttnnnn", rows, notes
    )
