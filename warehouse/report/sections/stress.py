"""What `copulaflow stress` found, if it was run."""

from collections.abc import Iterator, Sequence

from warehouse.numerals import amount, change, counted, period, share
from warehouse.report.blocks import Block, Cell, Heading, Picker, Table, Text, left_out, picked
from warehouse.report.sections import extremes
from warehouse.report.source import Row, Source, grouped

MOST_SCENARIOS = 30
MOST_PORTFOLIOS = 4
MOST_ASSETS_LISTED = 12

_SCENARIOS = (
    "SELECT *, count(*) OVER () AS total FROM {stress_scenarios} WHERE study = $1 ORDER BY place LIMIT $2"
)
_PORTFOLIOS = """SELECT portfolio, count(*) OVER () AS total FROM {stress_losses} WHERE study = $1
    GROUP BY portfolio ORDER BY list_position($2, portfolio), len(portfolio), portfolio LIMIT $3"""
_OF_PORTFOLIOS = "WHERE study = $1 AND list_contains($2, portfolio) AND list_contains($3, scenario)"
_MOVES = """SELECT * FROM {stress_moves} WHERE study = $1 AND list_contains($2, scenario)
    ORDER BY years_alone DESC NULLS FIRST, asset"""


def section(source: Source) -> Iterator[Block]:
    for test in source.rows("SELECT * FROM {stress_tests} WHERE study = $1"):
        yield Text(
            f"From the largest daily falls and rises in {counted(test['n_blocks'], 'block')} of "
            f"{test['block']} trading days, {test['first_date']} to {test['last_date']}. A return period is "
            "the mean wait until one block holds all of a scenario's moves, or larger ones.",
            "note",
        )
        if scenarios := source.rows(_SCENARIOS, MOST_SCENARIOS):
            yield from _scenarios(source, scenarios)
        yield Heading("Risk scales")
        yield from extremes.risk_scales(source, test["n_assets"])
        if areas := list(extremes.failure_areas(source)):
            yield Heading("Failure areas")
            yield from areas


def _years(years: float | None) -> str:
    return "over 1,000,000" if years is not None and years >= 1e6 else period(years)


def _scenarios(source: Source, scenarios: Sequence[Row]) -> Iterator[Block]:
    names = [row["scenario"] for row in scenarios]
    order = [*source.asked_for, *source.settings_of("stress")["portfolios"]]
    found = source.rows(_PORTFOLIOS, order, max(MOST_PORTFOLIOS, len(source.asked_for)))
    portfolios = [row["portfolio"] for row in found]
    losses = grouped(source.rows("FROM {stress_losses} " + _OF_PORTFOLIOS, portfolios, names), "scenario")
    parts = source.rows("FROM {stress_contributions} " + _OF_PORTFOLIOS, portfolios, names)
    moves, parts_of = grouped(source.rows(_MOVES, names), "scenario"), grouped(parts, "scenario")
    # The figures of a portfolio share their decimal places: those of a loss of 1%.
    scales = {row["portfolio"]: row["gross"] / 100 for row in losses[names[0]]}

    def in_order(rows: Sequence[Row]) -> list[str]:
        by_name = {row["portfolio"]: row["loss"] for row in rows}
        return [amount(by_name.get(name), scales[name]) for name in portfolios]

    rows = [
        [
            row["scenario"],
            *in_order(losses[row["scenario"]]),
            *(_years(row[column]) for column in ("years", "years_independent", "years_comonotone")),
            share(row["dependence_share"]),
        ]
        for row in scenarios
    ]
    of_portfolios = [f"Loss of {name}" for name in portfolios]
    header = [
        "Scenario",
        *of_portfolios,
        "Return period, years",
        "If independent",
        "If in lockstep",
        "Due to dependence",
    ]
    notes = [
        "A negative loss is a gain. The share due to dependence is how far the return period lies from "
        "independence towards lockstep.",
        *(f"{row['scenario']}: {row['status']}." for row in scenarios if row["status"] != "ok"),
        left_out(len(rows), scenarios[0]["total"], "scenarios", "stress_scenarios"),
        left_out(len(portfolios), found[0]["total"], "portfolios", "stress_losses"),
    ]
    title = "What each scenario costs, and how rare it is"
    yield Table(title, header, "t" + "n" * (len(header) - 1), rows, " ".join(notes))

    def by_asset(scenario: str) -> Iterator[Block]:
        held, listed = grouped(parts_of[scenario], "asset"), moves[scenario][:MOST_ASSETS_LISTED]
        rows: list[list[Cell]] = [
            [
                row["asset"],
                change(row["move"]),
                *in_order(held[row["asset"]]),
                _years(row["years_alone"]),
                _years(row["years_without"]),
            ]
            for row in listed
        ]
        header = ["Asset", "Move", *of_portfolios, "Years, this move alone", "Years, scenario without it"]
        note = "The rarest move comes first. The fewer the years without a move, the more it matters. "
        note += left_out(len(listed), len(moves[scenario]), "assets", "stress_moves")
        yield Table("Each asset's part", header, "t" + "n" * (len(header) - 1), rows, note, about=scenario)

    yield from picked(Picker("Scenario", names), by_asset)
