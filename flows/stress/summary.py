"""The summary that a stress test returns."""

from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass, field

import numpy as np
import pandas as pd
import pyarrow as pa

from flows.stress.plan import Plan
from flows.summary import Summary, next_steps
from warehouse.readers.reading import PriceWarning
from warehouse.report.sections import quality, stress
from warehouse.report.source import Source
from warehouse.runs import Run
from warehouse.schema import stress as schema
from warehouse.schema.spec import Ledger
from warehouse.shell import shell_word
from warehouse.store.statements import literal

_FRAMES = (
    schema.STRESS_SCENARIOS,
    schema.STRESS_MOVES,
    schema.STRESS_LOSSES,
    schema.STRESS_CONTRIBUTIONS,
    schema.CONDITIONAL_LOSSES,
    schema.CONDITIONAL_MOVES,
    schema.REVERSE_STRESSES,
    schema.REVERSE_MOVES,
    schema.REVERSE_CONTRIBUTIONS,
    schema.EXTREME_MARGINS,
    schema.RISK_SCALES,
    schema.EXTREME_PAIRS,
    schema.FAILURE_AREAS,
    schema.PEAK_SCENARIOS,
    schema.PEAK_MOVES,
    schema.PEAK_MARGINS,
    schema.PEAK_RISK_SCALES,
)


@dataclass(frozen=True, eq=False)
class StressTest(Summary):
    """What `stress_study` found. `print` it for the text that the command line shows.

    Each DataFrame holds the study's rows of the view of its name. A move is a fraction of the price or, for
    a series that changes by differences, the difference in its own numbers.

    Attributes
    ----------
    run_id : str
        The run's id in the view `runs`.
    study : str
        The study's name.
    warehouse : pathlib.Path
        The folder that holds the results.
    stress_scenarios, stress_moves : DataFrame
        The return period of each scenario, and of each of its moves.
    stress_losses, stress_contributions : DataFrame
        Each portfolio's loss in each scenario, and each asset's part of it.
    conditional_losses, conditional_moves : DataFrame
        The ranges around those losses and moves, where other series follow from the copula.
    reverse_stresses, reverse_moves, reverse_contributions : DataFrame
        How likely each loss under `reverse` is, the typical moves behind it, and each position's part.
    peak_scenarios, peak_moves, peak_margins, peak_risk_scales : DataFrame
        The return periods, tails and risk scales by peaks over a threshold. They are empty without `peaks`.
    extreme_margins, risk_scales : DataFrame
        The distributions of each asset's largest falls and rises, and the moves that come once in so many
        years.
    extreme_pairs, failure_areas : DataFrame
        The dependence of the extremes of pairs of assets, and the boundaries of their rare joint moves.

    Examples
    --------
    >>> import flows, numpy as np, pandas as pd
    >>> returns = 0.01 * np.random.default_rng(0).standard_t(4, (1001, 1))
    >>> days = pd.bdate_range("2020-01-01", periods=len(returns), name="date")
    >>> pd.DataFrame(100 * np.exp(returns.cumsum(axis=0)), days, ["A"]).to_csv("prices.csv")
    >>> study = flows.Study(
    ...     name="tiny", data={"prices": ["prices.csv"]}, portfolios={"book": {"exposure": {"A": 1000}}},
    ...     stress={"scenarios": {"crash": {"moves": {"A": "-5%"}}}})
    >>> found = flows.stress_study(study, "store", workers=1)
    >>> found.stress_losses[["scenario", "portfolio", "loss"]]
      scenario portfolio  loss
    0    crash      book  50.0
    """

    stress_scenarios: pd.DataFrame = field(repr=False)
    stress_moves: pd.DataFrame = field(repr=False)
    stress_losses: pd.DataFrame = field(repr=False)
    stress_contributions: pd.DataFrame = field(repr=False)
    extreme_margins: pd.DataFrame = field(repr=False)
    risk_scales: pd.DataFrame = field(repr=False)
    extreme_pairs: pd.DataFrame = field(repr=False)
    failure_areas: pd.DataFrame = field(repr=False)
    conditional_losses: pd.DataFrame = field(repr=False)
    conditional_moves: pd.DataFrame = field(repr=False)
    reverse_stresses: pd.DataFrame = field(repr=False)
    reverse_moves: pd.DataFrame = field(repr=False)
    reverse_contributions: pd.DataFrame = field(repr=False)
    peak_scenarios: pd.DataFrame = field(repr=False)
    peak_moves: pd.DataFrame = field(repr=False)
    peak_margins: pd.DataFrame = field(repr=False)
    peak_risk_scales: pd.DataFrame = field(repr=False)


def summarise(
    plan: Plan, run: Run, tables: Mapping[Ledger, pa.Table], warnings: Sequence[PriceWarning]
) -> StressTest:
    """The text is read from the views that the run has published, and `tables` become the DataFrames."""
    source = Source(run.store.snapshot(following=True), plan.study.name)
    (test,) = tables[schema.STRESS_TESTS].to_pylist()
    in_range = [one for one in warnings if test["first_date"] <= one.date <= test["last_date"]]
    query = f"SELECT * FROM risk_scales WHERE study = {literal(source.study)}"
    blocks = (
        *stress.brief(source),
        *quality.brief_warnings(in_range),
        *next_steps(run.store.layout, source.study, [query], list(_advice(plan))),
    )
    frames = {ledger.name: tables[ledger].to_pandas(maps_as_pydicts="strict") for ledger in _FRAMES}
    return StressTest(run.run_id, source.study, run.store.layout.root, _blocks=blocks, **frames)


def _advice(plan: Plan) -> Iterator[str]:
    """The kinds of stress that the study has not tried."""
    settings, asset = plan.study.stress, (plan.data.assets or plan.market.assets)[0]
    if not settings.scenarios:
        move = "-5%" if asset not in plan.market.absolute else "+50bp" if plan.study.unit_of(asset) else "-1"
        yield (
            f"Try moves of your own with --move {shell_word(f'{asset}={move}')}, or keep them in the study "
            "under [stress.scenarios.NAME]."
        )
    held = set(np.flatnonzero(plan.valuation.depends_on.any(axis=0)).tolist())
    if not settings.conditional and any(held.difference(one.fixed) for one in plan.scenarios):
        yield "The series that a scenario leaves out stand still. With --conditional they follow the others."
    if not settings.reverse:
        yield "For the typical moves behind a loss of a given size, add --reverse AMOUNT."
