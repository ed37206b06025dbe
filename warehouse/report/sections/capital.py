"""What `copulaflow aggregate` found, if it was run."""

from collections.abc import Iterator

import numpy as np

from warehouse.numerals import amount, counted, percent, share
from warehouse.report import charts
from warehouse.report.blocks import (
    Badge,
    Block,
    Chart,
    Heading,
    Notice,
    Picker,
    Table,
    Text,
    folded,
    left_out,
    picked,
)
from warehouse.report.source import Row, Source, grouped, subject

MOST_RISKS, MOST_RISKS_IN_BRIEF, MOST_RISKS_DRAWN = 100, 20, 20
MOST_PARAMETERS, MOST_PARAMETERS_IN_BRIEF = 500, 40
_RISK_PIXELS = 40

_TOTALS = "SELECT * FROM {economic_capital} WHERE study = $1 ORDER BY level"
_HISTORY = "SELECT * FROM {loss_histories} WHERE study = $1"
_PARAMETERS = "SELECT * FROM {capital_parameters} WHERE study = $1 ORDER BY place"
_SHARES = "SELECT * FROM {capital_shares} WHERE study = $1 ORDER BY es_share DESC, list_position($2, risk)"


def section(source: Source) -> Iterator[Block]:
    if "aggregate" not in source.runs:
        return
    capital = _Capital(source)
    yield Text(f"{capital.description()}.", "note")
    yield capital.headline()
    yield from capital.warnings()
    yield capital.total_loss()

    def risks(level: float) -> Iterator[Block]:
        yield capital.chart(level)
        yield from folded(capital.risks(level, MOST_RISKS), "risks")

    yield from picked(Picker("Capital level", capital.levels, len(capital.levels) - 1, percent), risks)
    for table in _fitted(source, MOST_PARAMETERS):
        yield from folded(table, "parameters")


def brief(source: Source) -> Iterator[Block]:
    capital = _Capital(source)
    yield Heading(f"Economic capital of {source.study}: {capital.description()}")
    yield from _fitted(source, MOST_PARAMETERS_IN_BRIEF)
    yield capital.total_loss()
    yield capital.risks(capital.levels[-1], MOST_RISKS_IN_BRIEF)
    if warnings := capital.warnings():
        yield from (Heading("Warnings"), *warnings)


def _fitted(source: Source, most: int) -> Iterator[Table]:
    """The table of the parameters that were fitted to a history, if the spec has one."""
    for history in source.rows(_HISTORY):
        found, period = source.rows(_PARAMETERS), history["period"]
        rows = [
            [
                row["risk"] or "",
                f"{row['distribution']} {row['part']}",
                row["parameter"],
                *(
                    amount(row[column], row["stderr"] or abs(row["estimate"]))
                    for column in ("estimate", "stderr")
                ),
            ]
            for row in found[:most]
        ]
        title = (
            f"Fitted to {history['n_losses']:,} losses in {counted(history['n_periods'], period)}, "
            f"{history['first_date']} to {history['last_date']}"
        )
        notes = [
            f"The frequencies and the copula are those of one {period}. The capital's errors do not include "
            "those of these estimates.",
            *left_out(len(rows), len(found), "parameter", "capital_parameters"),
        ]
        yield Table(title, ["risk", "distribution", "parameter", "estimate", "error"], "tttnn", rows, notes)


class _Capital:
    """A spec's `totals` and its risks' `shares`, both by level. The largest share comes first."""

    def __init__(self, source: Source) -> None:
        self.spec = source.settings_of("aggregate")
        self.totals = {row["level"]: row for row in source.rows(_TOTALS)}
        self.shares = grouped(source.rows(_SHARES, list(self.spec["risks"])), "level")
        self.levels = list(self.totals)
        self.highest = self.totals[self.levels[-1]]
        # Every amount has the decimal places that the smallest of the main figures needs.
        figures = [row["standalone_es"] for row in self.shares[self.levels[-1]]]
        self.scale = min(filter(None, map(abs, [self.totals[self.levels[0]]["es"], *figures])), default=1.0)

    def _money(self, row: Row, *columns: str) -> list[str]:
        return [amount(row[column], self.scale) for column in columns]

    def description(self) -> str:
        risks, copula = self.spec["risks"].values(), self.spec.get("copula")
        is_joined = sum(risk.get("policies", 1) for risk in risks) > 1
        joined = f", {copula['model']} copula" if copula and is_joined else ""
        return f"{counted(len(risks), 'risk')}{joined}, {self.highest['years']:,} simulated years"

    def headline(self) -> Text:
        var, es = self._money(self.highest, "var", "es")
        return Text(
            f"In a year, the total loss has a {percent(1 - self.levels[-1])} chance of exceeding {var}. "
            f"If that happens, the loss to expect is {es}.",
            "lead",
        )

    def warnings(self) -> list[Notice]:
        lines = (self.highest["warnings"] or "").splitlines()
        return [Notice(Badge("warning", "warn"), line) for line in lines]

    def total_loss(self) -> Table:
        rows = [
            [
                percent(level),
                *self._money(total, "var", "var_error", "es", "es_error", "unexpected_loss"),
                _part(total["var_benefit"], sum(row["standalone_var"] for row in self.shares[level])),
                _part(total["es_benefit"], sum(row["standalone_es"] for row in self.shares[level])),
            ]
            for level, total in self.totals.items()
        ]
        notes = [
            f"The expected loss is {amount(self.highest['expected_loss'], self.scale)}. Errors are those of "
            "the simulation: one standard error.",
            "A benefit is what diversification saves of the sum of the risks' own figures.",
        ]
        if any(map(_var_is_superadditive, self.totals.values())):
            notes.append(
                "VaR of the total exceeds that sum here, as it can for rare or very heavy losses. ES cannot."
            )
        header = ["level", "VaR", "error", "ES", "error", "VaR less expected", "VaR benefit", "ES benefit"]
        return Table("Total loss in a year", header, "tnnnnnnn", rows, notes)

    def risks(self, level: float, most: int) -> Table:
        columns = ("expected_loss", "standalone_var", "standalone_es", "es_share", "es_share_error")
        rows = [
            [row["risk"], *self._money(row, *columns), _part(row["es_share"], self.totals[level]["es"])]
            for row in self.shares[level][:most]
        ]
        header = ["risk", "expected", "VaR alone", "ES alone", "share of ES", "error", "of total"]
        notes = left_out(len(rows), len(self.shares[level]), "risk", "capital_shares")
        return Table(f"Risks at {percent(level)}", header, "tnnnnnn", rows, notes)

    def chart(self, level: float) -> Chart:
        drawn = self.shares[level][:MOST_RISKS_DRAWN]
        places = list(range(len(drawn)))
        traces = [
            {"type": "bar", "orientation": "h", "name": name, "marker": {"color": colour}}
            | {"x": np.array([row[column] for row in drawn]), "y": places, "hoverinfo": "x+name"}
            for name, column, colour in (
                ("Share of ES", "es_share", charts.BLUE),
                ("ES alone", "standalone_es", charts.PALE),
            )
        ]
        names = {"tickvals": places, "ticktext": [charts.label(row["risk"]) for row in drawn]}
        layout = {
            "xaxis": charts.money_axis("Loss in a year", self.scale),
            "yaxis": names | {"range": [len(drawn) - 0.5, -0.5], "showgrid": False, "zeroline": False},
            "bargap": 0.3,
        }
        notes = [
            "The shares add up to the total's ES. A share below the risk's ES alone shows diversification.",
            *left_out(len(drawn), len(self.shares[level]), "risk", "capital_shares"),
        ]
        height = 70 + _RISK_PIXELS * len(drawn)
        return Chart("Each risk's share of ES", traces, layout, " ".join(notes), height, subject(level=level))


def _var_is_superadditive(total: Row) -> bool:
    """Whether the total's VaR exceeds the sum of the risks' own by more than simulation or rounding error."""
    return bool(total["var_benefit"] < -2.0 * total["var_error"] - 1e-12 * abs(total["var"]))


def _part(value: float, whole: float) -> str:
    return share(value / whole if whole > 0.0 else None)
