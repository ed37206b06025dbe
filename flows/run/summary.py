"""Puts a run's summary together from the views that it has just published."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from datetime import date

import pandas as pd

from flows.run.plan import Plan
from flows.summary import findings, scores
from flows.summary.next_steps import next_steps
from flows.summary.sections import Section, Summary
from warehouse.alerts import Raised
from warehouse.readers.reading import PriceWarning
from warehouse.runs import Run
from warehouse.store.layout import Layout
from warehouse.store.statements import literal


@dataclass(frozen=True, eq=False)
class RunSummary(Summary):
    """What a run computed and found. `print` it for the text that the command line shows.

    `forecasts` holds the rows of that view for `as_of`, the newest day, and `backtests` the study's rows of
    its view. The three counts are what the run computed, not what it reused.
    """

    as_of: date
    margins_fitted: int
    copulas_fitted: int
    days_simulated: int
    forecasts: pd.DataFrame = field(repr=False)
    backtests: pd.DataFrame = field(repr=False)


def summarise(
    plan: Plan, run: Run, withdrawn: Mapping[str, int], warnings: Sequence[PriceWarning], alerts: Raised
) -> RunSummary:
    snapshot, study = run.store.snapshot(following=True), plan.study.name
    newest = snapshot.query("SELECT max(as_of) AS day FROM {forecast_links} WHERE study = ?", [study])
    as_of: date = newest["day"][0].as_py()
    forecasts = snapshot.select("SELECT * FROM {forecasts} WHERE study = ? AND as_of = ?", [study, as_of])
    backtests = snapshot.select("SELECT * FROM {backtests} WHERE study = ?", [study])
    forecasts, backtests = (scores.in_study_order(plan, rows) for rows in (forecasts, backtests))
    sections = [
        _heading(plan, run),
        scores.newest_forecasts(plan, as_of, forecasts),
        findings.alerts(alerts),
        *scores.backtest_sections(plan, backtests, snapshot),
        findings.short_intervals(plan, snapshot, as_of),
        findings.fallbacks(study, snapshot),
        findings.withdrawn_days(withdrawn),
        findings.data_warnings(warnings),
        _next_steps(study, as_of, run.store.layout),
    ]
    return RunSummary(
        run_id=run.run_id,
        study=study,
        warehouse=run.store.layout.root,
        as_of=as_of,
        **run.counts,
        forecasts=pd.DataFrame(forecasts),
        backtests=pd.DataFrame(backtests),
        _sections=tuple(section for section in sections if section is not None),
    )


def _heading(plan: Plan, run: Run) -> Section:
    market, counts = plan.market, run.counts
    assets = ", ".join(market.assets) if len(market.assets) <= 8 else f"{len(market.assets)} assets"
    work = (
        f"Computed {counts['margins_fitted']:,} margin fits, {counts['copulas_fitted']:,} dependence fits "
        f"and {counts['days_simulated']:,} forecast days in {sum(run.seconds.values()):.1f} s."
        if any(counts.values())
        else "Every result was already in the warehouse."
    )
    title = f"Study {plan.study.name}: {assets}; {len(market.dates):,} returns to {market.dates[-1]}"
    return Section(title, notes=[work])


def _next_steps(study: str, as_of: date, layout: Layout) -> Section:
    where = f"study = {literal(study)}"
    queries = (
        f"SELECT * FROM contributions WHERE {where} AND as_of = '{as_of}'",
        f"SELECT * FROM forecasts WHERE {where} AND exceeded ORDER BY date DESC LIMIT 20",
    )
    return next_steps(layout, queries, report=study)
