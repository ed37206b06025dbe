"""What `copulaflow stress` found, if it was run."""

from collections.abc import Iterator, Sequence
from dataclasses import replace

from warehouse.numerals import amount, counted, period, share
from warehouse.report.blocks import Block, Heading, Picker, Table, Text, left_out, picked
from warehouse.report.notation import notations, note_on_differences
from warehouse.report.sections import extremes
from warehouse.report.source import Row, Source, grouped

MOST_SCENARIOS, MOST_SCENARIOS_IN_BRIEF = 30, 12
MOST_MOVES, MOST_MOVES_IN_BRIEF = 12, 4
MOST_PORTFOLIOS = 4

_TEST = "SELECT * FROM {stress_tests} WHERE study = $1"
_SCENARIOS = "SELECT * FROM {stress_scenarios} WHERE study = $1 ORDER BY place"
_PORTFOLIOS = """SELECT portfolio, count(*) OVER () AS total FROM {stress_losses} WHERE study = $1
    GROUP BY portfolio ORDER BY list_position($2, portfolio), len(portfolio), portfolio LIMIT $3"""
_OF_PORTFOLIOS = "WHERE study = $1 AND list_contains($2, portfolio) AND list_contains($3, scenario)"
_MOVES = """SELECT * FROM {stress_moves} WHERE study = $1 AND list_contains($2, scenario)
    ORDER BY years_alone DESC NULLS FIRST, asset"""


def section(source: Source) -> Iterator[Block]:
    for test in source.rows(_TEST):
        yield Text(f"{_sample(test)}. {_explanation(test)}", "note")
        if found := source.rows(_SCENARIOS):
            scenarios = _Scenarios(source, found, MOST_SCENARIOS)
            yield scenarios.losses_and_periods(MOST_SCENARIOS)
            yield from picked(Picker("Scenario", scenarios.names), scenarios.moves_of_one)
        yield Heading("Risk scales")
        yield from extremes.risk_scales(source)
        if areas := list(extremes.failure_areas(source)):
            yield Heading("Failure areas")
            yield from areas


def brief(source: Source) -> Iterator[Block]:
    (test,) = source.rows(_TEST)
    yield Heading(f"Stress test of {source.study}: {_sample(test)}")
    yield Text(_explanation(test))
    if found := source.rows(_SCENARIOS):
        scenarios = _Scenarios(source, found, MOST_SCENARIOS_IN_BRIEF)
        yield scenarios.losses_and_periods(extremes.MOST_REMARKS_IN_BRIEF)
        yield scenarios.moves_of(found, MOST_MOVES_IN_BRIEF)
    yield from extremes.brief(source)


def _sample(test: Row) -> str:
    return (
        f"{counted(test['n_assets'], 'asset')}, {counted(test['n_blocks'], 'block')} of {test['block']} days "
        f"from {test['first_date']} to {test['last_date']}"
    )


def _explanation(test: Row) -> str:
    history = test["n_blocks"] * test["block"] / test["days_per_year"]
    return (
        "A move is a one-day change of a price. A return period is the mean wait, in years, for a block "
        "that holds all of the moves or larger ones, on any of its days; on one and the same day they "
        f"are rarer. Periods far beyond these {history:.1f} years of history are extrapolations."
    )


class _Scenarios:
    """The first `most` of the study's scenarios, with their moves and the first portfolios' losses."""

    def __init__(self, source: Source, scenarios: Sequence[Row], most: int) -> None:
        self.scenarios, self.notations = scenarios, notations(source.settings_of("stress"))
        self.names = [row["scenario"] for row in scenarios[:most]]
        order = [*source.asked_for, *source.settings_of("stress")["portfolios"]]
        found = source.rows(_PORTFOLIOS, order, max(MOST_PORTFOLIOS, len(source.asked_for)))
        self.portfolios, self.n_portfolios = [row["portfolio"] for row in found], found[0]["total"]
        self.loss_headings = [f"loss of {name}" for name in self.portfolios]
        losses, parts = (
            source.rows(f"FROM {{{view}}} {_OF_PORTFOLIOS}", self.portfolios, self.names)
            for view in ("stress_losses", "stress_contributions")
        )
        self.losses, self.parts = grouped(losses, "scenario"), grouped(parts, "scenario", "asset")
        self.has_gain = any(row["loss"] < 0 for row in losses)
        self.moves = grouped(source.rows(_MOVES, self.names), "scenario")
        # The figures of a portfolio share their decimal places: those of a loss of 1%.
        self.scales = {row["portfolio"]: row["gross"] / 100 for row in losses}

    def _loss_cells(self, rows: Sequence[Row]) -> list[str]:
        by_name = {row["portfolio"]: row["loss"] for row in rows}
        return [amount(by_name.get(name), self.scales[name]) for name in self.portfolios]

    def losses_and_periods(self, most_remarks: int) -> Table:
        rows = [
            [
                row["scenario"],
                *self._loss_cells(self.losses[row["scenario"]]),
                *(period(row[column]) for column in ("years", "years_independent", "years_comonotone")),
                share(row["dependence_share"]),
            ]
            for row in self.scenarios[: len(self.names)]
        ]
        header = ["scenario", *self.loss_headings]
        header += ["years", "if independent", "if in lockstep", "due to dependence"]
        labelled = ((row["scenario"], row) for row in self.scenarios)
        notes = [
            *(["A negative loss is a gain."] if self.has_gain else []),
            "The share due to dependence is how far the return period lies from independence to lockstep.",
            *extremes.remarks(labelled, most_remarks, "stress_scenarios"),
            *left_out(len(rows), len(self.scenarios), "scenario", "stress_scenarios"),
            *left_out(len(self.portfolios), self.n_portfolios, "portfolio", "stress_losses"),
        ]
        kinds = "t" + "n" * (len(header) - 1)
        return Table("Scenarios: losses and return periods", header, kinds, rows, notes)

    def moves_of(self, scenarios: Sequence[Row], most: int) -> Table:
        """The `most` rarest moves of each of these scenarios that is shown."""
        rows = [
            [
                "" if place else row["scenario"],
                row["asset"],
                self.notations[row["asset"]].move(row["move"]),
                *self._loss_cells(self.parts[row["scenario"], row["asset"]]),
                period(row["years_alone"]),
                period(row["years_without"]),
            ]
            for scenario in scenarios
            for place, row in enumerate(self.moves[scenario["scenario"]][:most])
        ]
        header = ["scenario", "asset", "move", *self.loss_headings, "years alone", "years without it"]
        notes = [
            "Where the last column is low, that move is what makes its scenario rare.",
            *note_on_differences(self.notations, [row[1] for row in rows]),
            *left_out(len(rows), sum(row["n_assets"] for row in scenarios), "move", "stress_moves"),
        ]
        kinds = "tt" + "n" * (len(header) - 2)
        return Table("Each asset's part, the rarest move first", header, kinds, rows, notes)

    def moves_of_one(self, name: str) -> Iterator[Block]:
        table = self.moves_of([self.scenarios[self.names.index(name)]], MOST_MOVES)
        yield replace(table.without("scenario"), about=name)
