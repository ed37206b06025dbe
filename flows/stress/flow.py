"""The flow behind `copulaflow stress`."""

from collections.abc import Mapping, Sequence
from dataclasses import replace
from datetime import date
from functools import partial
from pathlib import Path

import numpy as np
import pyarrow as pa

from copula_core.extremes.block_model import BlockModel
from copula_core.extremes.peak_model import PeakModel
from flows.days import Span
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
from tasks import next_day
from tasks import stress as tasks
from tasks.declare import Rows
from tasks.next_day import Expected, FollowJob, ReverseJob, Setting
from tasks.stress import MarginsJob, PairJob, ScenarioJob
from warehouse.report.notation import Notation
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

    The scenarios and other settings, such as `conditional` and `reverse`, are in the study's [stress] table.

    Parameters
    ----------
    study : Study, str or path
        The study, or its .toml file.
    warehouse : str or path, optional
        The warehouse's folder. The default is $COPULAFLOW_WAREHOUSE, or else ./copulaflow-data.
    start, end : date, optional
        The first and the last return to which the distributions of extremes are fitted. The default is all.
    workers : int, optional
        How many tasks run at once. The default is one for each core. It changes no result.
    cluster : str, optional
        Run the tasks on Dask: "local", or the address of a scheduler.

    Returns
    -------
    StressTest
        A DataFrame for each view of its figures. It prints as the summary of `copulaflow stress`.

    Examples
    --------
    >>> import numpy as np
    >>> import pandas as pd
    >>> import flows
    >>> returns = np.random.default_rng(0).normal(0, 0.01, (800, 2))
    >>> days = pd.bdate_range("2020-01-01", periods=800, name="date")
    >>> pd.DataFrame(100 * np.exp(returns.cumsum(axis=0)), days, ["A", "B"]).to_csv("prices.csv")
    >>> study = flows.Study(
    ...     data={"prices": ["prices.csv"]},
    ...     portfolios={"book": {"exposure": {"A": 1e6}}},
    ...     stress={"scenarios": {"fall": {"moves": {"A": "-2%"}}}},
    ... )
    >>> flows.stress_study(study, "store").stress_losses["loss"].tolist()
    [20000.0]
    """
    study, span = as_study(study), Span(start, end)
    arguments = {"start": start, "end": end, "workers": workers, "cluster": cluster}
    with study_run("stress", study, warehouse, arguments, partial(make_plan, span=span)) as session:
        run, plan, pool = session.run, session.plan, session.pool
        with run.timed("margins"):
            model, margins = _fit_margins(plan, pool)
        with run.timed("copulas"):
            expected, reverse = _follow_and_reverse(plan, pool)
            joint = _scenarios_and_pairs(plan, model, expected, pool)
            joint += _by_peaks(plan, model, pool)
        tables = _tables(study.name, [_overview(plan), margins, *joint, loss_rows(plan, expected), *reverse])
        fitted = (tables[ledger]["params"] for ledger in (schema.STRESS_SCENARIOS, schema.EXTREME_PAIRS))
        run.counts |= {
            "margins_fitted": len(model.margins),
            "copulas_fitted": sum(len(params) - params.null_count for params in fitted),
        }
        with run.publish() as transaction:
            session.inputs.store(transaction)
            for ledger, rows in tables.items():
                transaction.put_study(ledger, study.name, rows)
        found = summarise(plan, run, tables, session.inputs.warnings)
        leave_artifact("stress", study.name, str(found))
        return found


def _margins_job(plan: Plan) -> MarginsJob:
    market, settings = plan.market, plan.study.stress
    years = tuple(sorted(set(settings.years)))
    examined = plan.data.used.copy()
    examined[[asset for one in plan.scenarios for asset in one.moves]] = True
    examined[[asset for pair in plan.pairs for asset in pair]] = True
    return MarginsJob(
        market.assets,
        np.flatnonzero(examined).tolist(),
        market.returns[plan.rows],
        settings.block,
        plan.blocks_per_year,
        years,
        np.flatnonzero(market.is_absolute).tolist(),
    )


def _fit_margins(plan: Plan, pool: Pool) -> tuple[BlockModel, Rows]:
    market, settings, job = plan.market, plan.study.stress, _margins_job(plan)
    name = f"extremes {market.dates[plan.rows[0]]} to {market.dates[plan.rows[-1]]}"
    [(margins, rows)] = pool.results([Call(tasks.fit_extremes, job, name)])
    writers = {j: Notation(True, plan.study.unit_of(market.assets[j])).move for j in job.absolute}
    model = BlockModel(
        market.assets, margins, plan.blocks_per_year, settings.copula, settings.pair_copula, writers
    )
    return model, rows


def _scenarios_and_pairs(
    plan: Plan, model: BlockModel, expected: Mapping[int, Expected], pool: Pool
) -> list[Rows]:
    calls = []
    for place, scenario in enumerate(plan.scenarios):
        moves = expected[place].moves if place in expected else {}
        whole = scenario.followed_by({column: mean for column, (mean, _, _) in moves.items()})
        calls.append(
            Call(tasks.assess_scenario, ScenarioJob(model, place + 1, whole), f"assess {whole.name}")
        )
    for place, pair in enumerate(plan.pairs, 1):
        job = PairJob(model, place, pair, plan.study.stress.area_years)
        name = f"failure areas {model.assets[pair[0]]}, {model.assets[pair[1]]}"
        calls.append(Call(tasks.trace_failure_areas, job, name))
    with progress("scenarios, pairs", len(calls)) as advance:
        return pool.results(calls, advance)


def _by_peaks(plan: Plan, blocks: BlockModel, pool: Pool) -> list[Rows]:
    """The risk scales and the scenarios' return periods by peaks over a threshold, if the study asks."""
    if (share := plan.study.stress.peaks) is None:
        return []
    job = replace(_margins_job(plan), block=1, blocks_per_year=plan.days_per_year, share=share)
    [(margins, rows)] = pool.results([Call(tasks.fit_peaks, job, f"peaks of {share:g}")])
    calls = []
    for place, scenario in enumerate(plan.scenarios, 1):
        # Each margin holds all days, so a task is sent only those that it needs.
        own = {tail: margin for tail, margin in margins.items() if tail.asset in scenario.moves}
        model = PeakModel(
            blocks.assets, own, plan.days_per_year, blocks.copula, blocks.pair_copula, blocks.writers, share
        )
        calls.append(
            Call(tasks.assess_scenario, ScenarioJob(model, place, scenario), f"peaks {scenario.name}")
        )
    with progress("scenarios by peaks", len(calls)) as advance:
        return [rows, *pool.results(calls, advance)]


def _follow_and_reverse(plan: Plan, pool: Pool) -> tuple[dict[int, Expected], list[Rows]]:
    """By place, the outcome of each scenario in which series follow; and the rows of the reverse stresses."""
    if (asked := plan.next_day) is None:
        return {}, []
    [(model, status)] = pool.results([Call(next_day.fit_next_day, asked.job, f"fit {asked.label}")])
    book, market = plan.data.book, plan.market
    setting = Setting(
        model, asked.columns, market.assets, plan.valuation, asked.draws, plan.study.forecast.seed
    )
    calls = []
    for place, following in asked.following.items():
        job = FollowJob(setting, asked.given[place], following, plan.scenarios[place].days)
        calls.append(Call(next_day.follow, job, f"follow {plan.scenarios[place].name}"))
    for place, loss in asked.losses.items():
        own, items = plan.valuation.placed_part(np.array([place]), np.arange(len(market.assets)))
        names = [book.pricing.names[item] for item in items]
        reversal = ReverseJob(replace(setting, valuation=own), book.names[place], names, loss)
        calls.append(Call(next_day.reverse, reversal, f"reverse {book.names[place]}"))
    with progress("conditional, reverse", len(calls)) as advance:
        found = pool.results(calls, advance)
    fitted = {
        "model": asked.label,
        "n_assets": len(asked.columns),
        "n_obs": max(len(margin.returns) for margin in model.margins),
        "draws": asked.draws,
        "status": status,
    }
    expected = dict(zip(asked.following, found, strict=False))
    return expected, [{schema.STRESS_MODELS: [fitted]}, *found[len(expected) :]]


def _overview(plan: Plan) -> Rows:
    row = {
        "first_date": plan.market.dates[plan.rows[0]].item(),
        "last_date": plan.market.dates[plan.rows[-1]].item(),
        "n_assets": int(plan.data.used.sum()),
        "block": plan.study.stress.block,
        "n_blocks": plan.n_blocks,
        "days_per_year": plan.days_per_year,
    }
    market = plan.market
    series = [
        {
            "asset": asset,
            "changes": "absolute" if asset in market.absolute else "log",
            "unit": plan.study.unit_of(asset),
            "price": None if np.isnan(price) else price,
        }
        for asset, price in zip(market.assets, market.carried(plan.rows[-1:])[0].tolist(), strict=True)
    ]
    return {schema.STRESS_TESTS: [row], schema.STRESS_SERIES: series}


def _tables(study: str, parts: Sequence[Rows]) -> dict[Ledger, pa.Table]:
    """A table for every ledger, even an empty one, so that nothing remains of the study's last test."""
    return {
        ledger: ledger.from_rows({"study": study, **row} for part in parts for row in part.get(ledger, ()))
        for ledger in schema.TABLES
    }
