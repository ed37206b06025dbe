"""Gives LCP models the critical values that are not shipped: from the warehouse, or calibrated once."""

from collections.abc import Callable
from dataclasses import asdict, replace
from functools import partial
from typing import Any

import numpy as np

from copula_core.changepoint.calibration import SAMPLES, VERSION, Calibration, Trials
from copula_core.changepoint.thresholds import Thresholds
from copula_core.risk.models.local import CRITICAL_VALUES, LocalModel
from flows.run.model_plan import ModelPlan
from flows.run.plan import Plan
from flows.runtime.progress import progress
from flows.runtime.workers import Call, Pool
from tasks.calibration import CalibrationJob, simulate_trials
from warehouse.runs import Run
from warehouse.schema.calibrations import LCP_CALIBRATIONS
from warehouse.store.snapshot import Snapshot
from warehouse.store.store import Store

# Enough blocks to keep a score of workers busy, and few enough that Prefect's cost for each is lost.
SAMPLES_PER_TASK = 100


def calibrated(plan: Plan, run: Run, pool: Pool) -> Plan:
    """The plan with critical values among the options of each model that lacks them, and so in its keys."""

    def values_of(calibration: Calibration) -> Thresholds:
        if not (values := _stored(calibration, run.store.snapshot())):
            with run.timed("calibration"):
                values = _calibrate(calibration, pool)
                _keep(calibration, values, run.store)
        return values

    return replace(plan, models=tuple(_with_critical_values(model, values_of) for model in plan.models))


def with_stored_critical_values(plan: Plan, snapshot: Snapshot) -> Plan:
    """The same, with only those critical values that a run has already found."""
    values_of = partial(_stored, snapshot=snapshot)
    return replace(plan, models=tuple(_with_critical_values(model, values_of) for model in plan.models))


def _with_critical_values(
    plan: ModelPlan, values_of: Callable[[Calibration], Thresholds | None]
) -> ModelPlan:
    if plan.members:
        members = ((_with_critical_values(member, values_of), share) for member, share in plan.members)
        return replace(plan, members=tuple(members))
    if not isinstance(plan.model, LocalModel):
        return plan
    specs = {}
    for dim in np.unique(plan.covered(plan.rows).sum(axis=1)).tolist():
        if (calibration := plan.model.needed_calibration(dim)) and (values := values_of(calibration)):
            specs[dim] = replace(plan.spec, options={**plan.spec.options, CRITICAL_VALUES: values})
    return replace(plan, calibrated=specs)


def _calibrate(calibration: Calibration, pool: Pool) -> Thresholds:
    def call(start: int) -> Call:
        samples = range(SAMPLES)[start : start + SAMPLES_PER_TASK]
        name = f"calibrate {calibration.model}, samples {samples[0]} to {samples[-1]}"
        return Call(simulate_trials, CalibrationJob(calibration, samples), name, key=samples)

    blocks: dict[int, Trials] = {}
    with progress(f"LCP calibration samples ({calibration.model})", SAMPLES) as advance:
        for samples, trials in pool.as_completed(map(call, range(0, SAMPLES, SAMPLES_PER_TASK))):
            blocks[samples.start] = trials
            advance(len(samples))
    return calibration.solve(Trials.joined([blocks[start] for start in sorted(blocks)]))


def _setting(calibration: Calibration) -> dict[str, Any]:
    return {
        "copula": calibration.model,
        "dim": calibration.dim,
        **asdict(calibration.settings),
        "version": VERSION,
    }


def _stored(calibration: Calibration, snapshot: Snapshot) -> Thresholds | None:
    setting = _setting(calibration)
    matches = " AND ".join(f'"{column}" = ?' for column in setting)
    sql = f"SELECT critical_value, factors FROM {{lcp_calibrations}} WHERE {matches} ORDER BY step"
    if not (rows := snapshot.select(sql, list(setting.values()))):
        return None
    return Thresholds(tuple(row["critical_value"] for row in rows), tuple(rows[0]["factors"]))


def _keep(calibration: Calibration, thresholds: Thresholds, store: Store) -> None:
    """Store the critical values in a transaction of their own, so that they outlive a run that fails."""
    shared, lengths = _setting(calibration) | {"factors": thresholds.factors}, calibration.settings.lengths
    rows = (
        shared | {"step": step, "length": lengths[step], "critical_value": value}
        for step, value in enumerate(thresholds.values, start=1)
    )
    with store.transaction() as transaction:
        transaction.put(LCP_CALIBRATIONS, LCP_CALIBRATIONS.from_rows(rows))
