"""The flow behind `copulaflow run`."""

from datetime import date
from functools import partial
from pathlib import Path

from flows.days import Span
from flows.run.alerts import announce, watch_of
from flows.run.backtest import backtest_study
from flows.run.calibration import calibrated
from flows.run.coverage import store_coverage
from flows.run.explanations import newest_explanations, store_explanations
from flows.run.links import link_results, withdrawn_days
from flows.run.plan import make_plan
from flows.run.stages import Stages
from flows.run.summary import RunSummary, summarise
from flows.runtime.flow import flow
from flows.runtime.ui import leave_artifact
from flows.session import study_run
from flows.study.file import as_study
from flows.study.settings import Study
from warehouse.alerts.raising import raise_alerts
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

    Bad input raises `warehouse.InputError` and leaves the warehouse as it was.

    Parameters
    ----------
    study : Study, str or path
        The study, or its .toml file.
    warehouse : str or path, optional
        The warehouse's folder. The default is $COPULAFLOW_WAREHOUSE, or else ./copulaflow-data.
    start, end : date, optional
        The first and the last as_of day to compute. The default is every day.
    force : bool
        Compute those days again, even if the warehouse has them.
    workers : int, optional
        How many tasks run at once. The default is one for each core. It changes no result.
    cluster : str, optional
        Run the tasks on Dask: "local", or the address of a scheduler.

    Returns
    -------
    RunSummary
        The newest forecasts and their backtests. It prints as the summary of `copulaflow run`.

    Examples
    --------
    >>> import numpy as np
    >>> import pandas as pd
    >>> import flows
    >>> returns = np.random.default_rng(0).normal(0, 0.01, (300, 2))
    >>> days = pd.bdate_range("2020-01-01", periods=300, name="date")
    >>> pd.DataFrame(100 * np.exp(returns.cumsum(axis=0)), days, ["A", "B"]).to_csv("prices.csv")
    >>> study = flows.Study(data={"prices": ["prices.csv"]}, models=["historical"])
    >>> summary = flows.run_study(study, "store")
    >>> summary.as_of, summary.forecasts["level"].tolist()
    (datetime.date(2021, 2, 23), [0.95, 0.975, 0.99])
    """
    study, span = as_study(study), Span(start, end, force)
    arguments = {"start": start, "end": end, "force": force, "workers": workers, "cluster": cluster}
    with study_run("run", study, warehouse, arguments, partial(make_plan, span=span)) as session:
        run, pool = session.run, session.pool
        plan = calibrated(session.plan, run, pool)
        stages = Stages(plan, run, pool)
        stages.filter_margins()
        stages.fit_copulas()
        blended = 0
        for at_horizon in (Stages(own, run, pool) for own in plan.by_horizon.values()):
            at_horizon.simulate()
            blended += at_horizon.blend()
        with run.timed("backtests"):
            links = link_results(plan, run.store.snapshot(following=True))
            backtests = backtest_study(plan, links, run.store, pool)
        with run.timed("explanations"):
            explanations = newest_explanations(plan, run.store.snapshot())
        with run.publish() as transaction:
            session.inputs.store(transaction)
            links.store(transaction)
            backtests.store(transaction)
            store_coverage(backtests.outcomes, transaction)
            store_explanations(explanations, study.name, transaction)
            withdrawn = withdrawn_days(plan, transaction)
            restore_history(transaction)
            alerts = raise_alerts(watch_of(plan), run, transaction)
        announce(alerts, run.store)
        summary = summarise(plan, run, blended, withdrawn, session.inputs.warnings, alerts)
        leave_artifact("summary", study.name, str(summary))
        return summary
