"""The flow behind `copulaflow run`."""

from datetime import date
from functools import partial
from pathlib import Path

from flows.run.alerts import announce, watch_of
from flows.run.backtest import backtest_study
from flows.run.calibration import calibrated
from flows.run.links import link_results, withdrawn_days
from flows.run.plan import Span, make_plan
from flows.run.stages import Stages
from flows.run.summary import RunSummary, summarise
from flows.runtime.flow import flow
from flows.runtime.ui import leave_artifact
from flows.session import study_run
from flows.study.file import as_study
from flows.study.settings import Study
from warehouse.alerts import raise_alerts
from warehouse.upkeep.losses import restore_history


@flow(name="run-study")
def run_study(
    study: Study | Path | str,
    warehouse: Path | str | None = None,
    *,
    start: date | None = None,
    end: date | None = None,
    force: bool = False,
    workers: int | None = None,
    cluster: str | None = None,
) -> RunSummary:
    """Ingest a study's prices, compute whatever the warehouse lacks, backtest, and publish in one step.

    `start` and `end` bound the as_of days to compute, and `force` computes them again. `workers` cores do
    the work, or with `cluster` Dask does: "local", or a scheduler's address. Bad input raises
    `warehouse.InputError` and leaves the warehouse as it was.
    """
    study, span = as_study(study), Span(start, end, force)
    arguments = {"start": start, "end": end, "force": force, "workers": workers, "cluster": cluster}
    with study_run("run", study, warehouse, arguments, partial(make_plan, study, span=span)) as opened:
        run, pool = opened.run, opened.pool
        plan = calibrated(opened.plan, run, pool)
        stages = Stages(plan, run, pool)
        stages.filter_margins()
        stages.fit_copulas()
        stages.simulate()
        with run.timed("backtests"):
            links = link_results(plan, run.store.snapshot(following=True))
            judgement = backtest_study(plan, links, run.store, pool)
        with run.publish() as transaction:
            opened.inputs.store(transaction)
            links.store(transaction)
            judgement.store(transaction)
            withdrawn = withdrawn_days(plan, transaction)
            restore_history(transaction)
            alerts = raise_alerts(watch_of(plan), run, transaction)
        announce(alerts, run.store)
        summary = summarise(plan, run, withdrawn, opened.inputs.warnings, alerts)
        leave_artifact("summary", study.name, str(summary))
        return summary
