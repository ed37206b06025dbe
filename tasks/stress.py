"""The stages of a stress test: fitting each asset's extremes, the scenarios, and the failure areas."""

import datetime
import math
from collections import defaultdict
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass, field, replace
from itertools import product

import numpy as np

from copula_core.extremes.block_model import (
    FALL,
    RISE,
    Assessment,
    BlockModel,
    Margin,
    Tail,
    fit_margins,
    risk_scale,
)
from copula_core.extremes.peak_model import PeakModel, fit_peak_margins
from copula_core.extremes.pickands import DRAWN_W
from copula_core.fitting.estimator import Estimate
from copula_core.numerics.arrays import Array
from copula_core.status import OK, Cause, Status, about, has_cause, joined_status, named
from tasks.declare import Row, Rows, pure_task
from warehouse.schema import stress as schema
from warehouse.schema.spec import Ledger

POSITIONS = {FALL: "long", RISE: "short"}


@dataclass(frozen=True)
class MarginsJob:
    assets: tuple[str, ...]
    columns: Sequence[int]
    returns: Array
    block: int
    blocks_per_year: float
    years: tuple[float, ...]
    absolute: Sequence[int]
    # The share of the days that are peaks, in a job of `fit_peaks`.
    share: float = 0.0


@dataclass(frozen=True)
class Scenario:
    """`moves` are changes as the valuation takes them, by the series' column. No move in it is 0.

    The `still` series are said not to move, and `remarks` say how a move was understood. `not_own` has the
    change and the status of each holding that had no price of its own on the scenario's `days`. Those changes
    enter the losses, but not the scenario's rarity. Those that are `partly_own` had a price on some of them.
    """

    name: str
    source: str
    date: datetime.date | None
    moves: Mapping[int, float]
    not_own: Mapping[int, tuple[float, Status]] = field(default_factory=dict)
    remarks: Mapping[int, Status] = field(default_factory=dict)
    still: frozenset[int] = frozenset()
    partly_own: frozenset[int] = frozenset()
    last_date: datetime.date | None = None
    days: int = 1

    @property
    def changes(self) -> dict[int, float]:
        """Every change that is not 0."""
        return {**self.moves, **{asset: change for asset, (change, _) in self.not_own.items() if change}}

    @property
    def fixed(self) -> dict[int, float]:
        """The changes that stand when the other series follow from a copula."""
        partly = {asset: self.not_own[asset][0] for asset in sorted(self.partly_own)}
        return {**self.moves, **dict.fromkeys(sorted(self.still), 0.0), **partly}

    def followed_by(self, changes: Mapping[int, float]) -> "Scenario":
        """The same scenario, with these expected changes of the series that it left open."""
        following = {asset: (change, Cause.MOVE_FOLLOWS.status()) for asset, change in changes.items()}
        return replace(self, not_own={**self.not_own, **following})


@dataclass(frozen=True)
class ScenarioJob:
    model: BlockModel
    place: int
    scenario: Scenario


@dataclass(frozen=True)
class PairJob:
    model: BlockModel
    place: int
    pair: tuple[int, int]
    years: float


@pure_task("fit distributions of extremes")
def fit_extremes(job: MarginsJob) -> tuple[dict[Tail, Margin], Rows]:
    margins, rows = fit_margins(job.returns, job.block, job.columns, job.absolute), defaultdict(list)
    for tail, margin in margins.items():
        key, row = _margin_row(job, tail, margin, ("mu", "sigma", "xi"))
        rows[schema.EXTREME_MARGINS].append(key | row)
        rows[schema.RISK_SCALES] += _scale_rows(job, key, margin)
        moves = enumerate(margin.move_at(margin.maxima).tolist(), 1)
        rows[schema.BLOCK_MAXIMA] += [key | {"block": n, "move": x} for n, x in moves if math.isfinite(x)]
    return margins, rows


@pure_task("fit peaks over a threshold")
def fit_peaks(job: MarginsJob) -> tuple[dict[Tail, Margin], Rows]:
    margins, rows = fit_peak_margins(job.returns, job.share, job.columns, job.absolute), defaultdict(list)
    for tail, margin in margins.items():
        key, row = _margin_row(job, tail, margin, ("sigma", "xi"))
        fit = margin.fit
        row |= {name: fit and fit.params[name] for name in ("threshold", "share")}
        rows[schema.PEAK_MARGINS].append(key | row | {"n_peaks": fit and fit.n_obs})
        # An asset that trades on few of the study's days may have no peak within the shortest period.
        years = tuple(one for one in job.years if fit and one * job.blocks_per_year * fit.law.share > 1.01)
        rows[schema.PEAK_RISK_SCALES] += _scale_rows(replace(job, years=years), key, margin)
    return margins, rows


def _margin_row(job: MarginsJob, tail: Tail, margin: Margin, estimated: Sequence[str]) -> tuple[Row, Row]:
    """The columns that identify a tail, and those of its fit."""
    fit, worst = margin.fit, _finite(margin.move_at(np.fmax.reduce(margin.maxima)).item())
    row: Row = {"worst_move": worst, "status": margin.status, "loglik": fit and fit.loglik}
    for name in estimated:
        row |= {name: fit and fit.params[name], f"{name}_stderr": fit and fit.stderr[name]}
    return {"asset": job.assets[tail.asset], "position": POSITIONS[tail.sign]}, row


def _scale_rows(job: MarginsJob, key: Row, margin: Margin) -> Iterator[Row]:
    if margin.fit and job.years:
        for years, moves in zip(job.years, risk_scale(margin, job.years, job.blocks_per_year), strict=True):
            figures = dict(zip(("move", "move_low", "move_high"), map(_finite, moves), strict=True))
            yield {**key, "years": years, **figures}


@pure_task("assess scenario")
def assess_scenario(job: ScenarioJob) -> Rows:
    rows = _scenario_rows(job)
    if not isinstance(job.model, PeakModel):
        return rows
    return {
        schema.PEAK_SCENARIOS: _narrowed(rows[schema.STRESS_SCENARIOS], schema.PEAK_SCENARIOS),
        schema.PEAK_MOVES: _narrowed(rows[schema.STRESS_MOVES][: len(job.scenario.moves)], schema.PEAK_MOVES),
    }


def _narrowed(rows: Sequence[Row], ledger: Ledger) -> list[Row]:
    names = ledger.schema.names
    return [{name: value for name, value in row.items() if name in names} for row in rows]


def _scenario_rows(job: ScenarioJob) -> Rows:
    scenario, found = job.scenario, _assessment(job.model, job.scenario)
    names, severity = [job.model.assets[asset] for asset in scenario.moves], found.severity
    row = {
        "scenario": scenario.name,
        "place": job.place,
        "source": scenario.source,
        "date": scenario.date,
        "n_assets": len(names),
        "probability": severity and severity.probability,
        "years": severity and severity.years,
        "years_independent": severity and _finite(severity.independent),
        "years_comonotone": severity and severity.comonotone,
        "dependence_share": severity and severity.dependence_share,
        "copula": found.model,
        "structure": found.estimate and found.estimate.copula.describe(names),
        "params": _params(found.estimate, names),
        "status": joined_status(
            found.status,
            *_doubts(scenario, job.model.assets),
        ),
    }
    moves = [
        {
            "scenario": scenario.name,
            "asset": names[j],
            "move": move,
            "years_alone": found.alone[j],
            "years_without": float(severity.without[j]) if severity and len(names) > 1 else None,
            "status": joined_status(found.statuses[j], scenario.remarks.get(asset, OK)),
        }
        for j, (asset, move) in enumerate(scenario.moves.items())
    ]
    shared = {"scenario": scenario.name, "years_alone": None, "years_without": None}
    moves += [
        {**shared, "asset": job.model.assets[asset], "move": change, "status": status}
        for asset, (change, status) in scenario.not_own.items()
    ]
    period = {"first_date": scenario.date, "last_date": scenario.last_date, "n_days": scenario.days}
    periods = [{"scenario": scenario.name, **period}] if scenario.date else []
    return {schema.STRESS_SCENARIOS: [row], schema.STRESS_MOVES: moves, schema.STRESS_PERIODS: periods}


def _doubts(scenario: Scenario, assets: Sequence[str]) -> list[Status]:
    """Each remark on the moves once, with the series that it concerns. To follow is no cause for doubt."""
    names = defaultdict(list)
    for asset, status in (*scenario.remarks.items(), *((j, why) for j, (_, why) in scenario.not_own.items())):
        if not has_cause(status, Cause.MOVE_FOLLOWS):
            names[status].append(assets[asset])
    return [about(named(own), status) for status, own in names.items()]


def _assessment(model: BlockModel, scenario: Scenario) -> Assessment:
    if scenario.days == 1:
        return model.assess(scenario.moves)
    count = len(scenario.moves)
    return Assessment(None, None, None, [None] * count, [OK] * count, Cause.SPANS_DAYS.status(scenario.days))


@pure_task("trace failure areas")
def trace_failure_areas(job: PairJob) -> Rows:
    names, rows = [job.model.assets[asset] for asset in job.pair], defaultdict(list)
    for signs in product(POSITIONS, repeat=2):
        first, second = map(Tail, job.pair, signs)
        found = job.model.quadrant(first, second, job.years)
        key: Row = {"pair": job.place, "asset_1": names[0], "asset_2": names[1]}
        key |= {"position_1": POSITIONS[first.sign], "position_2": POSITIONS[second.sign]}
        copula = found.estimate.copula if found.estimate else None
        row = {
            "copula": job.model.pair_copula,
            "params": _params(found.estimate, names),
            "tau": copula and copula.tau()[0, 1],
            "tail_dependence": copula and copula.tail_dependence()[1][0, 1],
            "lr": found.lr,
            "lr_p": found.lr_p,
            "status": found.status,
        }
        rows[schema.EXTREME_PAIRS].append(key | row)
        if copula:
            functions = zip(DRAWN_W, *job.model.dependence_functions((first, second), copula), strict=True)
            rows[schema.DEPENDENCE_FUNCTIONS] += [
                key | {"w": w, "fitted": fitted, "nonparametric": seen} for w, fitted, seen in functions
            ]
        for dependence, boundary in found.boundaries.items():
            curve = key | {"years": job.years, "dependence": dependence}
            rows[schema.FAILURE_AREAS] += [
                curve | {"point": point, "move_1": _finite(x), "move_2": _finite(y)}
                for point, (x, y) in enumerate(boundary, 1)
            ]
    return rows


def _params(estimate: Estimate | None, names: list[str]) -> list[tuple[str, float]] | None:
    if estimate is None:
        return None
    return list(zip(estimate.copula.param_names(names), estimate.copula.params.tolist(), strict=True))


def _finite(value: float | np.floating) -> float | None:
    # Adding 0 turns −0 into 0.
    return float(value) + 0.0 if math.isfinite(value) else None
