"""What `copulaflow stress` found, if it was run."""

from collections.abc import Iterator, Mapping, Sequence
from dataclasses import replace

from warehouse.numerals import amount, counted, period, share
from warehouse.report.blocks import Block, Heading, Picker, Table, Text, left_out, picked
from warehouse.report.notation import notations, note_on_differences
from warehouse.report.sections import extremes, reverse
from warehouse.report.source import Row, Source, grouped

MOST_SCENARIOS, MOST_SCENARIOS_IN_BRIEF = 30, 12
MOST_MOVES, MOST_MOVES_IN_BRIEF = 12, 4
# So many portfolios stand side by side, and so many below each other.
MOST_PORTFOLIOS, MOST_PORTFOLIOS_LISTED = 4, 30

_TEST = "SELECT * FROM {stress_tests} WHERE study = $1"
_SCENARIOS = "SELECT * FROM {stress_scenarios} WHERE study = $1 ORDER BY place"
_MODEL = "SELECT * FROM {stress_models} WHERE study = $1"
_PORTFOLIOS = """SELECT portfolio, count(*) OVER () AS total FROM {stress_losses} WHERE study = $1
    GROUP BY portfolio ORDER BY list_position($2::TEXT[], portfolio),
        len(string_split(portfolio, '/')), len(portfolio), portfolio LIMIT $3"""
_OF_PORTFOLIOS = "WHERE study = $1 AND list_contains($2, portfolio) AND list_contains($3, scenario)"
_LOSSES = f"""FROM {{stress_losses}} LEFT JOIN {{conditional_losses}} USING (study, scenario, portfolio)
    {_OF_PORTFOLIOS} ORDER BY portfolio"""
_PARTS = f"FROM {{stress_contributions}} {_OF_PORTFOLIOS} ORDER BY abs(loss) DESC, asset"
# The moves that have no return period come first if they are the scenario's own, since that may be the cause.
_MOVES = """FROM {stress_moves} LEFT JOIN {conditional_moves} USING (study, scenario, asset)
    WHERE study = $1 AND list_contains($2, scenario) ORDER BY move = 0, years_alone DESC NULLS FIRST, asset"""


def section(source: Source) -> Iterator[Block]:
    for test in source.rows(_TEST):
        yield Text(f"{_sample(test)}. {_explanation(test)}", "note")
        yield from (Text(text, "note") for text in _about_the_copula(source))
        if found := source.rows(_SCENARIOS):
            scenarios = _Scenarios(source, found, MOST_SCENARIOS)
            yield scenarios.losses_and_periods(MOST_SCENARIOS)
            yield from picked(Picker("Scenario", scenarios.names), scenarios.one_in_detail)
        yield from reverse.part(source)
        yield Heading("Risk scales")
        yield from extremes.risk_scales(source, test)
        yield from extremes.by_peaks(source, MOST_SCENARIOS)
        if areas := list(extremes.failure_areas(source)):
            yield Heading("Failure areas")
            yield from areas


def brief(source: Source) -> Iterator[Block]:
    (test,) = source.rows(_TEST)
    yield Heading(f"Stress test of {source.study}: {_sample(test)}")
    yield Text(_explanation(test))
    yield from map(Text, _about_the_copula(source))
    if found := source.rows(_SCENARIOS):
        scenarios = _Scenarios(source, found, MOST_SCENARIOS_IN_BRIEF)
        yield scenarios.losses_and_periods(extremes.MOST_REMARKS_IN_BRIEF)
        yield from scenarios.ranges(scenarios.names, scenarios.portfolios)
        yield scenarios.moves_of(scenarios.names, MOST_MOVES_IN_BRIEF)
        yield from scenarios.followers_of(scenarios.names, MOST_MOVES_IN_BRIEF)
        yield from scenarios.positions_of(scenarios.names, MOST_MOVES_IN_BRIEF)
    yield from reverse.brief(source)
    yield from extremes.brief(source)
    yield from extremes.by_peaks(source, MOST_SCENARIOS_IN_BRIEF, in_brief=True)


def _sample(test: Row) -> str:
    return (
        f"{counted(test['n_assets'], 'asset')}, {counted(test['n_blocks'], 'block')} of {test['block']} days "
        f"from {test['first_date']} to {test['last_date']}"
    )


def _explanation(test: Row) -> str:
    history = test["n_blocks"] * test["block"] / test["days_per_year"]
    return (
        "A move is a one-day change of a series. A return period is the mean wait, in years, for a block "
        "that holds all of the moves or larger ones, on any of its days; on one and the same day they "
        f"are rarer. Periods far beyond these {history:.1f} years of history are extrapolations."
    )


def _about_the_copula(source: Source) -> Iterator[str]:
    for row in source.rows(_MODEL):
        doubts = "" if row["status"] == "ok" else f" {row['status']}."
        yield (
            f"Conditional and reverse stresses rest on the model {row['model']}, fitted to the last "
            f"{row['n_obs']:,} days, and on today's volatilities.{doubts}"
        )


class _Scenarios:
    """The first `most` of the study's scenarios, with their moves and the first portfolios' losses."""

    def __init__(self, source: Source, scenarios: Sequence[Row], most: int) -> None:
        self.scenarios, self.notations = scenarios, notations(source.settings_of("stress"))
        self.names = [row["scenario"] for row in scenarios[:most]]
        order = [*source.asked_for, *source.settings_of("stress")["portfolios"]]
        found = source.rows(_PORTFOLIOS, order, max(MOST_PORTFOLIOS_LISTED, len(source.asked_for)))
        self.listed, self.n_portfolios = [row["portfolio"] for row in found], found[0]["total"]
        self.portfolios = self.listed[: max(MOST_PORTFOLIOS, len(source.asked_for))]
        self.loss_headings = [f"loss of {name}" for name in self.portfolios]
        losses = source.rows(_LOSSES, self.listed, self.names)
        self.losses = grouped(losses, "scenario")
        parts = source.rows(_PARTS, self.portfolios, self.names)
        self.parts, self.positions = grouped(parts, "scenario", "asset"), grouped(parts, "scenario")
        self.has_gain = any(row["loss"] < 0 for row in losses if row["portfolio"] in self.portfolios)
        moves = source.rows(_MOVES, self.names)
        self.moves = grouped((row for row in moves if row["move_low"] is None), "scenario")
        self.followers = grouped((row for row in moves if row["move_low"] is not None), "scenario")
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
            *(["The losses are those to expect as the other series follow."] if self.followers else []),
            "The share due to dependence is how far the return period lies from independence to lockstep.",
            *extremes.remarks(labelled, most_remarks, "stress_scenarios"),
            *left_out(len(rows), len(self.scenarios), "scenario", "stress_scenarios"),
            *left_out(len(self.portfolios), self.n_portfolios, "portfolio", "stress_losses"),
        ]
        kinds = "t" + "n" * (len(header) - 1)
        return Table("Scenarios: losses and return periods", header, kinds, rows, notes)

    def ranges(self, scenarios: Sequence[str], portfolios: Sequence[str]) -> Iterator[Table]:
        """The expected losses with their ranges, if other series follow in any of these scenarios."""
        found = [
            row
            for name in scenarios
            for row in self.losses[name]
            if row["portfolio"] in portfolios and row["status"]
        ]
        if found:
            labelled = {row["scenario"]: row for row in found}.items()
            notes = extremes.remarks(labelled, len(labelled), "conditional_losses")
            yield self._by_portfolio("Expected losses as the other series follow", found, notes)

    def _by_portfolio(self, title: str, losses: Sequence[Row], notes: list[str]) -> Table:
        columns = {
            "loss": "loss",
            "90% range from": "loss_low",
            "to": "loss_high",
            "if none follow": "loss_alone",
        }
        rows = [
            [
                row["scenario"],
                row["portfolio"],
                *(amount(row[column], self.scales[row["portfolio"]]) for column in columns.values()),
            ]
            for row in losses
        ]
        return Table(title, ["scenario", "portfolio", *columns], "ttnnnn", _without_repeats(rows), notes)

    def _rows_of(self, found: Mapping[str, Sequence[Row]], scenarios: Sequence[str], most: int) -> list[Row]:
        return [row for name in scenarios for row in found.get(name, ())[:most]]

    def _notes(self, found: Mapping[str, Sequence[Row]], scenarios: Sequence[str], most: int) -> list[str]:
        shown, total = self._rows_of(found, scenarios, most), sum(len(found.get(n, ())) for n in scenarios)
        return [
            *note_on_differences(self.notations, [row["asset"] for row in shown]),
            *left_out(len(shown), total, "move", "stress_moves"),
        ]

    def _move_cells(self, row: Row, *columns: str) -> list[str]:
        moves = (self.notations[row["asset"]].move(row[column]) for column in columns)
        return [row["scenario"], row["asset"], *moves, *self._own_losses(row)]

    def _own_losses(self, row: Row) -> list[str]:
        """What the holding of a series loses, unless a table of positions will tell."""
        is_told = self._has_other_positions(row["scenario"])
        return self._loss_cells([] if is_told else self.parts[row["scenario"], row["asset"]])

    def _has_other_positions(self, scenario: str) -> bool:
        """Whether any loss is on something that is not itself moved, such as a bond or a foreign share."""
        moved = {row["asset"] for found in (self.moves, self.followers) for row in found.get(scenario, ())}
        return any(row["asset"] not in moved for row in self.positions[scenario])

    def moves_of(self, scenarios: Sequence[str], most: int) -> Table:
        """The `most` rarest moves of each of these scenarios."""
        rows = [
            [*self._move_cells(row, "move"), period(row["years_alone"]), period(row["years_without"])]
            for row in self._rows_of(self.moves, scenarios, most)
        ]
        header = ["scenario", "asset", "move", *self.loss_headings, "years alone", "years without it"]
        notes = self._notes(self.moves, scenarios, most)
        if any(row[-1] for row in rows):
            notes.insert(0, "Where the last column is low, that move is what makes its scenario rare.")
        kinds = "tt" + "n" * (len(header) - 2)
        return Table("Each asset's part, the rarest move first", header, kinds, _without_repeats(rows), notes)

    def followers_of(self, scenarios: Sequence[str], most: int) -> Iterator[Table]:
        """The series that follow, those first whose move is surest."""
        found = {name: sorted(rows, key=_vagueness) for name, rows in self.followers.items()}
        if shown := self._rows_of(found, scenarios, most):
            rows = _without_repeats([self._move_cells(row, "move", "move_low", "move_high") for row in shown])
            header = ["scenario", "asset", "expected move", "90% range from", "to", *self.loss_headings]
            kinds, notes = "tt" + "n" * (len(header) - 2), self._notes(found, scenarios, most)
            yield Table("How the other series follow", header, kinds, rows, notes)

    def positions_of(self, scenarios: Sequence[str], most: int) -> Iterator[Table]:
        """The largest losses and gains by position, where the tables of moves cannot show them."""
        names = {
            scenario: list(dict.fromkeys(row["asset"] for row in self.positions[scenario]))
            for scenario in filter(self._has_other_positions, scenarios)
        }
        rows = [
            [scenario, name, *self._loss_cells(self.parts[scenario, name])]
            for scenario, own in names.items()
            for name in own[:most]
        ]
        if rows:
            notes = left_out(len(rows), sum(map(len, names.values())), "position", "stress_contributions")
            header, kinds = ["scenario", "position", *self.loss_headings], "tt" + "n" * len(self.portfolios)
            yield Table(
                "Each position's part, the largest first", header, kinds, _without_repeats(rows), notes
            )

    def one_in_detail(self, name: str) -> Iterator[Block]:
        tables = [
            self.moves_of([name], MOST_MOVES),
            *self.followers_of([name], MOST_MOVES),
            *self.positions_of([name], MOST_MOVES),
            *self.ranges([name], self.listed),
        ]
        if name not in self.followers and len(self.listed) > len(self.portfolios):
            notes = left_out(len(self.listed), self.n_portfolios, "portfolio", "stress_losses")
            tables.append(self._by_portfolio("Each portfolio's loss", self.losses[name], notes))
        yield from (replace(table.without("scenario"), about=name) for table in tables)


def _without_repeats(rows: Sequence[list[str]]) -> list[list[str]]:
    """The rows, with each scenario's name only in its first."""
    return [["" if n and row[0] == rows[n - 1][0] else row[0], *row[1:]] for n, row in enumerate(rows)]


def _vagueness(row: Row) -> float:
    """The width of a move's range, in multiples of the move."""
    return float((row["move_high"] - row["move_low"]) / (abs(row["move"]) or 1e-300))
