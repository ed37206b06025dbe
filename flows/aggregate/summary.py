"""The summary that an aggregation returns."""

from collections.abc import Mapping
from dataclasses import dataclass, field

import pandas as pd
import pyarrow as pa

from copula_core.capital.result import Capital
from flows.aggregate.spec import AggregateSpec
from flows.summary import Summary, next_steps
from warehouse.report.sections.capital import brief
from warehouse.report.source import Source
from warehouse.runs import Run
from warehouse.schema.spec import Ledger
from warehouse.store.statements import literal


@dataclass(frozen=True, eq=False)
class Aggregation(Summary):
    """What `aggregate_losses` found. `print` it for the text that the command line shows.

    Attributes
    ----------
    run_id : str
        The run's id in the view `runs`.
    study : str
        The spec's name.
    warehouse : pathlib.Path
        The folder that holds the results.
    warnings : tuple of str
        Sentences that say which figures to distrust.
    economic_capital : DataFrame
        The spec's rows of that view: for each level, the VaR and ES of the total yearly loss.
    capital_shares : DataFrame
        The spec's rows of that view: for each level and risk, its share of the ES and its figures alone.
    loss_histories, capital_parameters : DataFrame
        The span of the spec's history and the parameters fitted to it. They are empty without one.

    Examples
    --------
    >>> import flows
    >>> spec = flows.AggregateSpec(years=2000, levels=[0.9], risks={
    ...     "storm": {"loss": {"distribution": "expon", "scale": 100}}})
    >>> found = flows.aggregate_losses(spec, "store", workers=1)
    >>> found.capital_shares[["level", "risk", "expected_loss"]]
       level   risk  expected_loss
    0    0.9  storm          100.0
    """

    warnings: tuple[str, ...]
    economic_capital: pd.DataFrame = field(repr=False)
    capital_shares: pd.DataFrame = field(repr=False)
    loss_histories: pd.DataFrame = field(repr=False, default_factory=pd.DataFrame)
    capital_parameters: pd.DataFrame = field(repr=False, default_factory=pd.DataFrame)


def summarise(
    spec: AggregateSpec, run: Run, capital: Capital, tables: Mapping[Ledger, pa.Table]
) -> Aggregation:
    """The text is read from the views that the run has published, and `tables` become the DataFrames."""
    source, layout = Source(run.store.snapshot(following=True), spec.name), run.store.layout
    frames = {ledger.name: rows.to_pandas() for ledger, rows in tables.items()}
    queries = [
        f"FROM {view} WHERE study = {literal(spec.name)}" for view, rows in frames.items() if len(rows)
    ]
    blocks = (*brief(source), *next_steps(layout, spec.name, queries))
    return Aggregation(run.run_id, spec.name, layout.root, capital.warnings, _blocks=blocks, **frames)
