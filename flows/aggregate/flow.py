"""The flow behind `copulaflow aggregate`."""

from collections.abc import Iterator
from dataclasses import replace
from pathlib import Path

from copula_core.capital.simulation import Block, Simulation
from flows.aggregate.plan import make_plan
from flows.aggregate.spec import AggregateSpec
from flows.aggregate.summary import Aggregation, summarise
from flows.runtime.flow import flow
from flows.runtime.progress import progress, say
from flows.runtime.ui import leave_artifact, name_flow_run
from flows.runtime.workers import Pool, worker_pool
from tasks.capital import YearsJob, simulate_years, tables_of
from warehouse.runs import start_run
from warehouse.store.store import Store


@flow(name="aggregate-losses")
def aggregate_losses(
    spec: AggregateSpec | Path | str,
    warehouse: Path | str | None = None,
    *,
    workers: int | None = None,
    cluster: str | None = None,
) -> Aggregation:
    """Simulate a spec's dependent yearly losses, and publish their VaR, ES and shares in one step.

    Parameters
    ----------
    spec : AggregateSpec, str or path
        The risks and their copula, or a .toml file of them.
    warehouse : str or path, optional
        The warehouse's folder. The default is $COPULAFLOW_WAREHOUSE, or else ./copulaflow-data.
    workers : int, optional
        How many tasks run at once. The default is one for each core. It changes no result.
    cluster : str, optional
        Run the tasks on Dask: "local", or the address of a scheduler.

    Returns
    -------
    Aggregation
        The total's figures and each risk's share. It prints as the summary of `copulaflow aggregate`.

    Examples
    --------
    >>> import flows
    >>> risks = {"fire": {"loss": {"distribution": "uniform", "scale": 100}}}
    >>> spec = flows.AggregateSpec(years=100_000, levels=[0.99], risks=risks)
    >>> flows.aggregate_losses(spec, "store").economic_capital["var"].round().tolist()
    [99.0]
    """
    settings = spec if isinstance(spec, AggregateSpec) else AggregateSpec.load(spec)
    simulation, history = make_plan(settings, settings.name if settings is spec else spec)
    name_flow_run(f"aggregate {settings.name}")
    document = settings.model_dump(mode="json" if history else "python", exclude_none=True)
    arguments = {"workers": workers, "cluster": cluster}
    if history:
        document["risks"] = {name: document["risks"].get(name, {}) for name in history.risks}
    with (
        worker_pool(workers, cluster) as pool,
        start_run(Store(warehouse), "aggregate", settings.name, document, arguments, say) as run,
    ):
        with run.timed("simulation"):
            capital = simulation.capital(_blocks_in_order(simulation, pool))
        if history:
            capital = replace(capital, warnings=(*history.warnings, *capital.warnings))
        fitted = ([history.overview], history.parameters) if history else ([], [])
        tables = tables_of(settings.name, capital, *fitted)
        with run.publish() as transaction:
            for ledger, rows in tables.items():
                transaction.put_study(ledger, settings.name, rows)
        aggregation = summarise(settings, run, capital, tables)
        leave_artifact("capital", settings.name, str(aggregation))
        return aggregation


def _blocks_in_order(simulation: Simulation, pool: Pool) -> Iterator[Block]:
    """Yield the blocks in order, since a sum's rounding depends on it. Only a few may finish ahead."""
    early: dict[int, Block] = {}
    submitted = 0
    with progress("years", simulation.years) as advance:
        for due in range(simulation.blocks):
            while due not in early:
                while submitted < min(simulation.blocks, due + 2 * pool.capacity) and pool.has_room:
                    name = f"simulate block {submitted + 1} of {simulation.blocks}"
                    pool.submit(simulate_years, YearsJob(simulation, submitted), name=name, key=submitted)
                    submitted += 1
                number, block = pool.next_done()
                early[number] = block
                advance(simulation.years_in(number))
            yield early.pop(due)
