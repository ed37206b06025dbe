"""The flow behind `copulaflow stress`."""

from collections.abc import Sequence
from datetime import date
from functools import partial
from pathlib import Path

import pyarrow as pa

from copula_core.extremes.block_model import BlockModel
from flows.run.plan import Span
from flows.runtime.flow import flow
from flows.runtime.progress import progress
from flows.runtime.ui import leave_artifact
from flows.runtime.workers import Call, Pool
from flows.session import study_run
from flows.stress.losses import loss_rows
from flows.stress.plan import Plan, make_plan
from flows.stress.summary import StressTest, summarise
from flows.study.file import as_study
from flows.study.settings import Study
from tasks import stress as tasks
from tasks.declare import Rows
from tasks.stress import MarginsJob, PairJob, ScenarioJob
from warehouse.schema import stress as schema
from warehouse.schema.spec import Ledger


@flow(name="stress-study")
def stress_study(
    study: Study | Path | str,
    warehouse: Path | str | None = None,
    *,
    start: date | None = None,
    end: date | None = None,
    workers: int | None = None,
    cluster: str | None = None,
) -> StressTest:
    """Find a study's scenario losses and return periods, risk scales and failure areas; publish in one step.

    The laws of extremes are fitted to every return from `start` to `end`. The scenarios and other settings
    are in the study's [stress] table. `workers` and `cluster` are those of `run_study`, and change no result.
    """
    study, span = as_study(study), Span(start, end)
    arguments = {"start": start, "end": end, "workers": workers, "cluster": cluster}
    with study_run("stress", study, warehouse, arguments, partial(make_plan, study, span=span)) as opened:
        run, plan, pool = opened.run, opened.plan, opened.pool
        with run.timed("margins"):
            model, margins = _fit_margins(plan, pool)
        with run.timed("copulas"):
            joint = _scenarios_and_pairs(plan, model, pool)
        tables = _tables(study.name, [_heading(plan), margins, *joint, loss_rows(plan)])
        fitted = (tables[ledger]["params"] for ledger in (schema.STRESS_SCENARIOS, schema.EXTREME_PAIRS))
        run.counts |= {
            "margins_fitted": len(model.margins),
            "copulas_fitted": sum(len(params) - params.null_count for params in fitted),
        }
        with run.publish() as transaction:
            opened.inputs.store(transaction)
            for ledger, rows in tables.items():
                transaction.put_study(ledger, study.name, rows)
        found = summarise(plan, run, tables, opened.inputs.warnings)
        leave_artifact("stress", study.name, str(found))
        return found


def _fit_margins(plan: Plan, pool: Pool) -> tuple[BlockModel, Rows]:
    market, settings = plan.market, plan.study.stress
    years = tuple(sorted(set(settings.years)))
    job = MarginsJob(market.assets, market.returns, settings.block, plan.blocks_per_year, years)
    name = f"extremes {market.dates[0]} to {market.dates[-1]}"
    [(margins, rows)] = pool.results([Call(tasks.fit_extremes, job, name)])
    model = BlockModel(market.assets, margins, plan.blocks_per_year, settings.copula, settings.pair_copula)
    return model, rows


def _scenarios_and_pairs(plan: Plan, model: BlockModel, pool: Pool) -> list[Rows]:
    calls = [
        Call(tasks.assess_scenario, ScenarioJob(model, place, scenario), f"assess {scenario.name}")
        for place, scenario in enumerate(plan.scenarios, 1)
    ]
    for place, pair in enumerate(plan.pairs, 1):
        job = PairJob(model, place, pair, plan.study.stress.area_years)
        name = f"failure areas {model.assets[pair[0]]}, {model.assets[pair[1]]}"
        calls.append(Call(tasks.trace_failure_areas, job, name))
    with progress("scenarios, pairs", len(calls)) as advance:
        return pool.results(calls, advance)


def _heading(plan: Plan) -> Rows:
    row = {
        "first_date": plan.market.dates[0].item(),
        "last_date": plan.market.dates[-1].item(),
        "n_assets": len(plan.market.assets),
        "block": plan.study.stress.block,
        "n_blocks": plan.n_blocks,
        "days_per_year": plan.days_per_year,
    }
    return {schema.STRESS_TESTS: [row]}


def _tables(study: str, parts: Sequence[Rows]) -> dict[Ledger, pa.Table]:
    """Every ledger, with or without rows, so that nothing is left of the study's last test."""
    return {
        ledger: ledger.from_rows({"study": study, **row} for part in parts for row in part.get(ledger, ()))
        for ledger in schema.TABLES
    }
