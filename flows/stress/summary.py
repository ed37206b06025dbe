"""The summary that a stress test returns, and its text."""

from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass, field

import pandas as pd
import pyarrow as pa

from flows.stress.plan import Plan
from flows.summary.findings import data_warnings
from flows.summary.next_steps import next_steps, shell_word
from flows.summary.sections import Section, Summary, left_out
from tasks.declare import Row
from warehouse.numerals import amount, change, counted, fixed, p_value, period, share
from warehouse.readers.reading import PriceWarning
from warehouse.runs import Run
from warehouse.schema import stress as schema
from warehouse.schema.spec import Ledger
from warehouse.store.layout import Layout
from warehouse.store.statements import literal

MOST_SCENARIOS, MOST_PORTFOLIOS, MOST_ASSETS, MOST_MOVES, MOST_NOTES = 12, 4, 10, 4, 5

Found = Mapping[Ledger, Sequence[Row]]
_FRAMES = (
    schema.STRESS_SCENARIOS,
    schema.STRESS_MOVES,
    schema.STRESS_LOSSES,
    schema.STRESS_CONTRIBUTIONS,
    schema.EXTREME_MARGINS,
    schema.RISK_SCALES,
    schema.EXTREME_PAIRS,
    schema.FAILURE_AREAS,
)


@dataclass(frozen=True, eq=False)
class StressTest(Summary):
    """What a stress test found. `print` it for the text that the command line shows.

    Each DataFrame holds the study's rows of its view.
    """

    stress_scenarios: pd.DataFrame = field(repr=False)
    stress_moves: pd.DataFrame = field(repr=False)
    stress_losses: pd.DataFrame = field(repr=False)
    stress_contributions: pd.DataFrame = field(repr=False)
    extreme_margins: pd.DataFrame = field(repr=False)
    risk_scales: pd.DataFrame = field(repr=False)
    extreme_pairs: pd.DataFrame = field(repr=False)
    failure_areas: pd.DataFrame = field(repr=False)


def summarise(
    plan: Plan, run: Run, tables: Mapping[Ledger, pa.Table], warnings: Sequence[PriceWarning]
) -> StressTest:
    found, dates = {ledger: rows.to_pylist() for ledger, rows in tables.items()}, plan.market.dates
    sections = (
        _heading(plan),
        _scenarios(plan, found),
        _moves(plan, found),
        _risk_scales(plan, found),
        _pairs(plan, found),
        data_warnings([one for one in warnings if dates[0].item() <= one.date <= dates[-1].item()]),
        _next_steps(plan, run.store.layout),
    )
    return StressTest(
        run.run_id,
        plan.study.name,
        run.store.layout.root,
        _sections=tuple(section for section in sections if section),
        **{ledger.name: tables[ledger].to_pandas(maps_as_pydicts="strict") for ledger in _FRAMES},
    )


def _remarks(labelled: Iterable[tuple[str, Row]], view: Ledger) -> list[str]:
    """One note for each status but "ok", with all that have it."""
    labels: dict[str, list[str]] = {}
    for label, row in labelled:
        if row["status"] != "ok":
            labels.setdefault(row["status"], []).append(label)
    notes = [f"{'; '.join(names)}: {status}." for status, names in labels.items()]
    return [*notes[:MOST_NOTES], *left_out(len(notes), MOST_NOTES, "remark", view.name)]


def _heading(plan: Plan) -> Section:
    dates, block = plan.market.dates, plan.study.stress.block
    history = len(dates) / plan.days_per_year
    return Section(
        f"Stress test of {plan.study.name}: {counted(len(plan.market.assets), 'asset')}, "
        f"{plan.n_blocks:,} blocks of {block} days from {dates[0]} to {dates[-1]}",
        notes=[
            "A move is a one-day change of a price. A return period is the mean wait, in years, for a block "
            "that holds all of the moves or larger ones, on any of its days; on one and the same day they "
            f"are rarer. Periods far beyond these {history:.1f} years of history are extrapolations."
        ],
    )


def _shown_portfolios(plan: Plan) -> list[str]:
    book = plan.book
    return [book.names[row] for row in sorted(range(len(book.names)), key=book.is_random)[:MOST_PORTFOLIOS]]


def _money(plan: Plan, portfolio: str, loss: float | None) -> str:
    """To the decimal places of a loss of 1%, so that a portfolio's figures line up."""
    return amount(loss, abs(plan.exposures[plan.book.names.index(portfolio)]).sum() / 100)


def _scenarios(plan: Plan, found: Found) -> Section | None:
    scenarios, portfolios = found[schema.STRESS_SCENARIOS], _shown_portfolios(plan)
    losses = {(row["scenario"], row["portfolio"]): row["loss"] for row in found[schema.STRESS_LOSSES]}
    cells = [
        [
            row["scenario"],
            *(_money(plan, name, losses[row["scenario"], name]) for name in portfolios),
            *(period(row[name]) for name in ("years", "years_independent", "years_comonotone")),
            share(row["dependence_share"]),
        ]
        for row in scenarios[:MOST_SCENARIOS]
    ]
    header = ["scenario", *(f"loss of {name}" for name in portfolios)]
    header += ["years", "if independent", "if in lockstep", "due to dependence"]
    notes = [
        *(["A negative loss is a gain."] if any(loss < 0 for loss in losses.values()) else []),
        *_remarks(((row["scenario"], row) for row in scenarios), schema.STRESS_SCENARIOS),
        *left_out(len(scenarios), MOST_SCENARIOS, "scenario", schema.STRESS_SCENARIOS.name),
        *left_out(len(plan.book.names), MOST_PORTFOLIOS, "portfolio", schema.STRESS_LOSSES.name),
    ]
    return Section("Scenarios: losses and return periods", header, cells, notes) if scenarios else None


def _moves(plan: Plan, found: Found) -> Section | None:
    parts = {
        (r["scenario"], r["portfolio"], r["asset"]): r["loss"] for r in found[schema.STRESS_CONTRIBUTIONS]
    }
    portfolios = [name for name in _shown_portfolios(plan) if name in plan.study.portfolios]
    cells = []
    for scenario in plan.scenarios[:MOST_SCENARIOS]:
        rows = [row for row in found[schema.STRESS_MOVES] if row["scenario"] == scenario.name]
        rows.sort(key=lambda row: -(row["years_alone"] or float("inf")))
        cells += [
            [
                "" if place else scenario.name,
                row["asset"],
                change(row["move"]),
                *(_money(plan, name, parts.get((scenario.name, name, row["asset"]))) for name in portfolios),
                period(row["years_alone"]),
                period(row["years_without"]),
            ]
            for place, row in enumerate(rows[:MOST_MOVES])
        ]
    header = ["scenario", "asset", "move", *(f"loss of {name}" for name in portfolios)]
    header += ["years alone", "years without it"]
    notes = [
        "Where the last column is low, that move is what makes its scenario rare.",
        *left_out(len(found[schema.STRESS_MOVES]), len(cells), "move", schema.STRESS_MOVES.name),
    ]
    return Section("Each asset's part, the rarest move first", header, cells, notes) if cells else None


def _risk_scales(plan: Plan, found: Found) -> Section:
    periods, margins = sorted(set(plan.study.stress.years)), found[schema.EXTREME_MARGINS]
    moves = {(row["asset"], row["position"], row["years"]): row["move"] for row in found[schema.RISK_SCALES]}
    cells = [
        [
            row["asset"],
            row["position"],
            *(change(moves.get((row["asset"], row["position"], years))) for years in periods),
            change(row["worst_move"]),
            fixed(row["xi"], 2),
            fixed(row["xi_stderr"], 2),
        ]
        for row in margins[: 2 * MOST_ASSETS]
    ]
    header = ("asset", "position", *(f"{years:g} years" for years in periods), "worst seen", "xi", "error")
    notes = [
        *_remarks(((f"{row['asset']} {row['position']}", row) for row in margins), schema.EXTREME_MARGINS),
        *left_out(len(plan.market.assets), MOST_ASSETS, "asset", schema.RISK_SCALES.name),
    ]
    if any((row["xi"] or 0.0) < 0.0 for row in margins):
        notes.append(
            "Where xi is below 0 the fitted tail has an end. For prices that mostly means a short or calm "
            "history, and risk scales that are too mild."
        )
    return Section("Risk scales: the move against a position that comes once in", header, cells, notes)


def _pairs(plan: Plan, found: Found) -> Section | None:
    boundaries: dict[tuple[object, ...], list[Row]] = {}
    for row in found[schema.FAILURE_AREAS]:
        if row["dependence"] == "fitted":
            boundaries.setdefault(_quadrant(row), []).append(row)
    cells, labelled = [], []
    for row in found[schema.EXTREME_PAIRS]:
        label = f"{row['asset_1']} {row['position_1']}, {row['asset_2']} {row['position_2']}"
        points = boundaries.get(_quadrant(row))
        middle = [change(points[len(points) // 2][move]) if points else "" for move in ("move_1", "move_2")]
        cells.append([label, *middle, fixed(row["tail_dependence"], 2), p_value(row["lr_p"])])
        # Quadrants that show no dependence are common, and the table tells of them.
        labelled += [(label, row)] if row["lr_p"] != 1.0 else []
    years = plan.study.stress.area_years
    title = f"Failure areas: two equally rare moves that come together once in {years:g} years"
    header = ("positions", "first move", "second move", "tail dependence", "p if independent")
    return Section(title, header, cells, _remarks(labelled, schema.EXTREME_PAIRS)) if cells else None


def _quadrant(row: Row) -> tuple[object, ...]:
    return row["pair"], row["position_1"], row["position_2"]


def _next_steps(plan: Plan, layout: Layout) -> Section:
    study = plan.study.name
    query = f"SELECT * FROM risk_scales WHERE study = {literal(study)}"
    advice = (
        f"Try moves of your own with --move {shell_word(plan.market.assets[0] + '=-5%')}, or keep them in "
        "the study under [stress.scenarios.NAME]."
    )
    return next_steps(layout, [query], report=study, notes=[] if plan.study.stress.scenarios else [advice])
