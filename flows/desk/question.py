"""What every question begins with: the study as it last ran, one portfolio, and the days that it has."""

import json
from bisect import bisect
from collections.abc import Collection, Sequence
from dataclasses import dataclass
from datetime import date, datetime
from functools import cached_property
from numbers import Real
from pathlib import Path
from typing import Any, Self

import numpy as np

from copula_core.numerics.arrays import Array, IntArray
from flows.days import Span
from flows.run.calibration import with_stored_critical_values
from flows.run.model_plan import ModelPlan
from flows.run.plan import Plan, make_plan
from flows.run.stored_day import stored_figures
from flows.session import read_inputs
from flows.study.file import as_study
from flows.study.overrides import keep_limits_in_reach
from flows.study.settings import Study
from flows.study.toml import did_you_mean, validated
from warehouse.errors import InputError
from warehouse.intake import peek
from warehouse.numerals import listed
from warehouse.store.layout import Layout
from warehouse.store.snapshot import Snapshot

# A choice of models, levels or horizons: one, several, or None for all.
Choice = Any


@dataclass(frozen=True)
class Question:
    """`as_run` is the plan of the study as it last ran, and `plan` the same with any series that trades add.

    `models`, `levels` and `horizons` are those that were asked for.
    """

    snapshot: Snapshot
    as_run: Plan
    plan: Plan
    portfolio: str
    models: Sequence[str]
    levels: Sequence[float]
    horizons: Sequence[int]

    @classmethod
    def of(
        cls,
        study: Study | Path | str,
        warehouse: Path | str | None,
        portfolio: str | None,
        model: Choice = None,
        level: Choice = None,
        horizon: Choice = None,
        traded: Collection[str] = (),
    ) -> Self:
        layout, study = Layout.at(warehouse), as_study(study)
        if (snapshot := peek(layout)) is None:
            raise InputError(
                f"There is no warehouse at {layout.root}. Run the study first, or give --warehouse."
            )
        study, span = _as_last_run(study, snapshot)
        inputs = read_inputs(study, layout, traded)
        plan = as_run = with_stored_critical_values(make_plan(inputs.data, span), snapshot)
        if inputs.is_widened:
            as_run = with_stored_critical_values(make_plan(read_inputs(study, layout).data, span), snapshot)
        return cls(
            snapshot,
            as_run,
            plan,
            _portfolio_among(as_run, portfolio),
            _chosen("model", model, list(study.models)),
            _chosen("level", level, study.forecast.levels),
            _chosen("horizon", horizon, study.forecast.every_horizon),
        )

    @property
    def place(self) -> int:
        return self.plan.book.names.index(self.portfolio)

    @cached_property
    def days(self) -> list[date]:
        """The portfolio's forecast days in the warehouse, oldest first."""
        sql = "SELECT DISTINCT as_of FROM {forecast_links} WHERE study = ? AND portfolio = ? ORDER BY 1"
        if not (
            found := self.snapshot.query(sql, [self.plan.study.name, self.portfolio])["as_of"].to_pylist()
        ):
            raise InputError(
                f"{self.portfolio} has no forecast yet. Run the study first; its summary says what is "
                "lacking."
            )
        return found

    def day(self, wanted: date | str | None, flag: str) -> date:
        """The forecast day that is `wanted`, by default the newest. An error calls it `flag`."""
        if wanted is None:
            return self.days[-1]
        try:
            found = datetime.fromisoformat(str(wanted)).date()
        except ValueError:
            raise InputError(f"{flag} must be a day such as 2024-10-24, but is {wanted!r:.40}.") from None
        if found not in self.days:
            place = bisect(self.days, found)
            nearest = " or ".join(map(str, self.days[max(place - 1, 0) : place + 1]))
            raise InputError(
                f"{flag} {found}: {self.portfolio} has no forecast as of that day. Choose one that was run, "
                f"such as {nearest}, or run it: copulaflow run STUDY --start {found} --end {found}"
            )
        return found

    def figures(self, model: str, horizon: int, days: Sequence[date]) -> Array:
        """The portfolio's stored VaR and ES, (2, 1, levels, days). A day on other inputs is refused."""
        plan, rows = self.as_run.by_horizon[horizon], rows_of(self.as_run, days)
        found = stored_figures(plan, model_of(plan, model), self.snapshot, rows, [self.place])
        is_lacking = np.isnan(found).any(axis=(0, 1, 2)) | (
            plan.market.dates[rows] != np.array(days, "datetime64[D]")
        )
        if is_lacking.any():
            raise InputError(
                f"The warehouse has no forecast by {model} of {self.portfolio} as of "
                f"{days[is_lacking.argmax()]} for the study's present prices and positions. Run the study "
                "again, or leave that model out with --model."
            )
        return found


def model_of(plan: Plan, label: str) -> ModelPlan:
    return next(model for model in plan.models if model.label == label)


def rows_of(plan: Plan, days: Sequence[date]) -> IntArray:
    """The market's newest row on or before each day."""
    return (np.searchsorted(plan.market.dates, np.array(days, "datetime64[D]"), side="right") - 1).clip(0)


def _as_last_run(study: Study, snapshot: Snapshot) -> tuple[Study, Span]:
    """The study with the models and settings of its last run, flags included, and that run's last day."""
    sql = """SELECT settings, arguments FROM {runs} WHERE study = ? AND command = 'run' AND status = 'ok'
        ORDER BY finished_at DESC LIMIT 1"""
    if not (runs := snapshot.select(sql, [study.name])):
        names = [row["study"] for row in snapshot.select("SELECT DISTINCT study FROM {runs} ORDER BY 1", [])]
        others = (
            f" If it ran under another name, give --name. The warehouse has: {listed(names, 20)}."
            if names
            else ""
        )
        raise InputError(f'The study "{study.name}" has not been run yet. Run it first.{others}')
    ran, document = json.loads(runs[0]["settings"]), study.model_dump(exclude_none=True)
    document |= {table: ran[table] for table in ("forecast", "margins", "models")}
    document["data"] |= {
        key: ran["data"][key] for key in ("assets", "calendar", "max_stale") if key in ran["data"]
    }
    keep_limits_in_reach(study, document)
    end = json.loads(runs[0]["arguments"]).get("end")
    return validated(Study, document, "the study's last run"), Span(end=end and date.fromisoformat(end))


def _portfolio_among(plan: Plan, name: str | None) -> str:
    names = plan.book.names
    tops = [
        one.name
        for one in plan.book.portfolios
        if not (one.is_random or one.name.rpartition("/")[0] in names)
    ]
    if name is None and len(tops) == 1:
        return tops[0]
    if name not in names:
        problem = (
            "Name a portfolio with --portfolio."
            if name is None
            else f'Unknown portfolio "{name}".{did_you_mean(str(name), names)}'
        )
        raise InputError(f"{problem} The study has: {listed(names, 20)}.")
    return str(name)


def _chosen(what: str, wanted: Choice, known: Sequence[Any]) -> list[Any]:
    chosen = [wanted] if isinstance(wanted, str | Real) else list(() if wanted is None else wanted)
    for one in chosen:
        if one not in known:
            raise InputError(
                f'The last run of the study has no {what} "{one}". Choose among '
                f"{', '.join(map(str, known))}, or add it to the study and run that first."
            )
    return [one for one in known if one in chosen or not chosen]
