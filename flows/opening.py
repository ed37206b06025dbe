"""How every flow on a study begins: read the prices, check the study against them, take its turn."""

import time
from collections.abc import Callable, Iterator, Mapping
from contextlib import contextmanager
from dataclasses import dataclass
from pathlib import Path
from typing import Any, Generic, Protocol, TypeVar

from flows.inputs import Inputs, gather_inputs
from flows.plan.market import Market
from flows.progress import say
from flows.study.settings import Study
from tasks.ingest import read_price_files
from warehouse.prices.reader import read_prices
from warehouse.runs import Run, start_run
from warehouse.store.layout import Layout
from warehouse.store.store import Store


class Resolvable(Protocol):
    def resolved(self) -> dict[str, Any]:
        """The settings with every default filled in, for the run's record."""


AnyPlan = TypeVar("AnyPlan", bound=Resolvable)


@dataclass(frozen=True)
class Opened(Generic[AnyPlan]):
    """A run under way. Publishing should include `inputs.store`, which ingests the prices that it used."""

    run: Run
    inputs: Inputs
    plan: AnyPlan


def check_study(study: Study, warehouse: Path | str | None, plan_for: Callable[[Market], object]) -> None:
    """Raise whatever `study_run` would, with no need of a Prefect server."""
    data = study.data
    reading = read_prices(list(data.prices), data.read_options) if data.prices else None
    plan_for(gather_inputs(study, reading, Layout.at(warehouse)).market)


@contextmanager
def study_run(
    command: str,
    study: Study,
    warehouse: Path | str | None,
    arguments: Mapping[str, Any],
    plan_for: Callable[[Market], AnyPlan],
) -> Iterator[Opened[AnyPlan]]:
    """Inside a flow. Nothing is written until `plan_for` has accepted the study's prices."""
    layout, data, started = Layout.at(warehouse), study.data, time.perf_counter()
    reading = read_price_files(data.prices, data.read_options) if data.prices else None
    inputs = gather_inputs(study, reading, layout)
    plan = plan_for(inputs.market)
    seconds = time.perf_counter() - started
    with start_run(Store(layout.root), command, study.name, plan.resolved(), arguments, say) as run:
        if run.waited:
            inputs = gather_inputs(study, reading, layout)
            plan = plan_for(inputs.market)
        run.seconds["ingest"] = seconds
        run.record_inputs(reading.files if reading else ())
        yield Opened(run, inputs, plan)
