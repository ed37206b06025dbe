"""The flow behind `copulaflow diagnose`."""

from collections import deque
from collections.abc import Iterator, Sequence
from datetime import date
from functools import partial
from pathlib import Path

import numpy as np

from copula_core.numerics.arrays import Array
from flows.days import Span
from flows.diagnose.findings import gather_rows, tables_of
from flows.diagnose.plan import Plan, make_plan
from flows.diagnose.summary import Diagnosis, summarise
from flows.runtime.blocks import BLOCK_SECONDS
from flows.runtime.flow import flow
from flows.runtime.progress import progress
from flows.runtime.ui import leave_artifact
from flows.runtime.workers import Call, Pool
from flows.session import study_run
from flows.study.file import as_study
from flows.study.settings import Study
from tasks import diagnostics as tasks
from tasks.diagnostics import BootstrapJob, FitJob, FittedCopula, Sample, SampleJob

# A replicate takes from a millisecond to many seconds, so a copula's first block is small, and is timed.
FIRST_BLOCK = 8


@flow(name="diagnose-study")
def diagnose_study(
    study: Study | Path | str,
    warehouse: Path | str | None = None,
    *,
    start: date | None = None,
    end: date | None = None,
    workers: int | None = None,
    cluster: str | None = None,
) -> Diagnosis:
    """Check a study's margins, measure their dependence, test and rank its copulas, and publish in one step.

    The tests and their replicates are in the study's [diagnose] table.

    Parameters
    ----------
    study : Study, str or path
        The study, or its .toml file.
    warehouse : str or path, optional
        The warehouse's folder. The default is $COPULAFLOW_WAREHOUSE, or else ./copulaflow-data.
    start, end : date, optional
        The first and the last return to examine. With no `start`, it is the study's window up to `end`.
    workers : int, optional
        How many tasks run at once. The default is one for each core. It changes no result.
    cluster : str, optional
        Run the tasks on Dask: "local", or the address of a scheduler.

    Returns
    -------
    Diagnosis
        The conclusion, and the figures behind it. It prints as the summary of `copulaflow diagnose`.

    Examples
    --------
    >>> import numpy as np
    >>> import pandas as pd
    >>> import flows
    >>> returns = np.random.default_rng(0).normal(0, 0.01, (300, 2))
    >>> days = pd.bdate_range("2020-01-01", periods=300, name="date")
    >>> pd.DataFrame(100 * np.exp(returns.cumsum(axis=0)), days, ["A", "B"]).to_csv("prices.csv")
    >>> tests = {"tests": ["S"], "replicates": 20, "compare": []}
    >>> study = flows.Study(data={"prices": ["prices.csv"]}, models=["gaussian"], diagnose=tests)
    >>> flows.diagnose_study(study, "store").copula_comparison["model"].tolist()
    ['gaussian']
    """
    study, span = as_study(study), Span(start, end)
    arguments = {"start": start, "end": end, "workers": workers, "cluster": cluster}
    with study_run("diagnose", study, warehouse, arguments, partial(make_plan, span=span)) as session:
        run, plan, pool = session.run, session.plan, session.pool
        with run.timed("margins"):
            sample = _examine_sample(plan, pool)
        with run.timed("copulas"):
            fits = _fit_copulas(plan, sample, pool)
        with run.timed("bootstrap"):
            replicates = _bootstrap(plan, sample, fits, pool)
        tables = tables_of(study.name, gather_rows(plan, sample, fits, replicates))
        run.counts |= {"margins_fitted": len(plan.margins), "copulas_fitted": len(fits)}
        with run.publish() as transaction:
            session.inputs.store(transaction)
            for ledger, rows in tables.items():
                transaction.put_study(ledger, study.name, rows)
        diagnosis = summarise(plan, run, tables, session.inputs.warnings)
        leave_artifact("diagnosis", study.name, str(diagnosis))
        return diagnosis


def _examine_sample(plan: Plan, pool: Pool) -> Sample:
    settings = plan.study.diagnose
    job = SampleJob(plan.window, plan.rows, plan.margins, settings.lags, settings.significance)
    name = f"examine {plan.dates[0]} to {plan.dates[-1]}"
    sample: Sample = pool.results([Call(tasks.examine_sample, job, name)])[0]
    return sample


def _fit_copulas(plan: Plan, sample: Sample, pool: Pool) -> list[FittedCopula]:
    """One fit for each of the plan's candidates."""
    assets = tuple(plan.window.assets)
    return pool.results(
        Call(tasks.fit_copula, FitJob(one.hypothesis, assets, sample.u, sample.pairs), f"fit {one.labels[0]}")
        for one in plan.candidates
    )


def _bootstrap(plan: Plan, sample: Sample, fits: Sequence[FittedCopula], pool: Pool) -> Array:
    """Shape (candidates, replicates, tests), NaN where a fit failed. No result depends on the blocks."""
    total = plan.study.diagnose.replicates
    statistics = np.full((len(fits), total, len(plan.tests)), np.nan)
    waiting = deque((place, fit.copula, range(total)) for place, fit in enumerate(fits) if fit.copula)
    sizes = [FIRST_BLOCK] * len(fits)

    def calls() -> Iterator[Call]:
        while waiting:
            place, copula, numbers = waiting.popleft()
            candidate, block = plan.candidates[place], numbers[: sizes[place]]
            if rest := numbers[len(block) :]:
                waiting.append((place, copula, rest))
            job = BootstrapJob(candidate.hypothesis, sample.u, copula, plan.study.forecast.seed, block)
            name = f"bootstrap {candidate.labels[0]} {block.start + 1} to {block.stop}"
            yield Call(tasks.bootstrap, job, name, key=(place, block))

    with progress("bootstrap", total * len(waiting)) as advance:
        for (place, block), (drawn, seconds) in pool.as_completed(calls()):
            statistics[place, block.start : block.stop] = drawn
            sizes[place] = max(1, int(BLOCK_SECONDS * len(block) / max(seconds, 1e-6)))
            advance(len(block))
    return statistics
