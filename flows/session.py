"""How every flow on a study begins: read the prices, check the study, and wait for other runs of it."""

import time
from collections.abc import Callable, Collection, Iterator, Mapping
from contextlib import contextmanager
from dataclasses import dataclass
from pathlib import Path
from typing import Any, Generic, TypeVar

from flows.inputs import Inputs, gather_inputs
from flows.runtime.progress import say
from flows.runtime.ui import name_flow_run
from flows.runtime.workers import Pool, worker_pool
from flows.study.book import StudyData
from flows.study.changes import changes_of
from flows.study.plan import StudyPlan
from flows.study.settings import Study
from tasks.ingest import read_price_files
from warehouse.errors import retried
from warehouse.intake import peek, stored_absolute
from warehouse.readers.reader import read_series
from warehouse.readers.reading import Reading
from warehouse.runs import Run, repair_and_report, start_run
from warehouse.store.layout import Layout
from warehouse.store.store import Store

AnyPlan = TypeVar("AnyPlan", bound=StudyPlan)


@dataclass(frozen=True)
class Session(Generic[AnyPlan]):
    """A run under way. Publishing should include `inputs.store`, which ingests the prices that it used."""

    run: Run
    inputs: Inputs
    plan: AnyPlan
    pool: Pool


def check_study(
    study: Study, warehouse: Path | str | None, plan_for: Callable[[StudyData], object]
) -> Inputs:
    """Raise whatever `study_run` would. It needs no Prefect server, so a command does it while one starts."""
    inputs = _checked_inputs(study, retried(read_series), Layout.at(warehouse))
    plan_for(inputs.data)
    return inputs


def _checked_inputs(study: Study, read: Callable[..., Reading], layout: Layout) -> Inputs:
    repair_and_report(layout, say)
    return read_inputs(study, layout, read=read)


def read_inputs(
    study: Study, layout: Layout, traded: Collection[str] = (), read: Callable[..., Reading] | None = None
) -> Inputs:
    """The study's files laid over the warehouse, with whatever is needed to value the `traded` names too."""
    data, reading, read = study.data, None, read or retried(read_series)
    if data.sources:
        reading = read(data.sources, data.read_options, changes_of(study, stored_absolute(peek(layout))))
    return gather_inputs(study, reading, layout, traded)


@contextmanager
def study_run(
    command: str,
    study: Study,
    warehouse: Path | str | None,
    arguments: Mapping[str, Any],
    plan_for: Callable[[StudyData], AnyPlan],
) -> Iterator[Session[AnyPlan]]:
    """Start a run of the study. Call it inside a flow, whose `arguments` hold `workers` and `cluster`.

    Nothing is written until `plan_for` has accepted the study's prices.
    """
    name_flow_run(f"{command} {study.name}")
    layout = Layout.at(warehouse)

    def prepare() -> tuple[Inputs, AnyPlan]:
        inputs = _checked_inputs(study, read_price_files, layout)
        return inputs, plan_for(inputs.data)

    with worker_pool(arguments["workers"], arguments["cluster"]) as pool:
        started = time.perf_counter()
        inputs, plan = prepare()
        seconds = time.perf_counter() - started
        with start_run(Store(layout.root), command, study.name, plan.resolved(), arguments, say) as run:
            if run.waited:
                inputs, plan = prepare()
            run.seconds["ingest"] = seconds
            run.record_inputs(inputs.files)
            yield Session(run, inputs, plan, pool)
