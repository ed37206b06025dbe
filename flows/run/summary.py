"""The summary that a run returns, read from the views that it has just published."""

import json
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass, field
from datetime import date

import pandas as pd

from flows.run.plan import Plan
from flows.study.settings import DEFAULT_MODELS, PortfolioSettings
from flows.summary import Summary, next_steps
from warehouse.alerts.records import Raised
from warehouse.numerals import counted, listed
from warehouse.readers.reading import PriceWarning
from warehouse.report.blocks import Badge, Block, Heading, Notice, Text
from warehouse.report.sections import (
    actual,
    alerts,
    coverage,
    desks,
    explanation,
    forecast,
    intervals,
    limits,
    quality,
    ranking,
)
from warehouse.report.source import Row, Source
from warehouse.runs import Run
from warehouse.store.statements import literal


@dataclass(frozen=True, eq=False)
class RunSummary(Summary):
    """What `run_study` computed and found. `print` it for the text that the command line shows.

    Attributes
    ----------
    run_id : str
        The run's id in the view `runs`.
    study : str
        The study's name.
    warehouse : pathlib.Path
        The folder that holds the results.
    as_of : datetime.date
        The day of the newest forecast.
    margins_fitted, copulas_fitted, days_simulated : int
        How many margin fits, dependence fits and forecast days the run computed rather than reused.
    forecasts : DataFrame
        The study's rows of that view for each portfolio's newest day, by portfolio, model, level and horizon.
    backtests : DataFrame
        The study's rows of that view.

    Examples
    --------
    >>> import flows, numpy as np, pandas as pd
    >>> returns = 0.01 * np.random.default_rng(0).standard_t(4, (261, 1))
    >>> days = pd.bdate_range("2020-01-01", periods=len(returns), name="date")
    >>> pd.DataFrame(100 * np.exp(returns.cumsum(axis=0)), days, ["A"]).to_csv("prices.csv")
    >>> study = flows.Study(name="tiny", data={"prices": ["prices.csv"]}, models=["historical"])
    >>> summary = flows.run_study(study, "store", workers=1)
    >>> summary.as_of, summary.days_simulated
    (datetime.date(2020, 12, 30), 11)
    >>> bool((summary.forecasts["es"] >= summary.forecasts["var"]).all())
    True
    """

    as_of: date
    margins_fitted: int
    copulas_fitted: int
    days_simulated: int
    forecasts: pd.DataFrame = field(repr=False)
    backtests: pd.DataFrame = field(repr=False)


def summarise(
    plan: Plan,
    run: Run,
    blended: int,
    withdrawn: Mapping[str, int],
    warnings: Sequence[PriceWarning],
    raised: Raised,
) -> RunSummary:
    """`blended` counts the days that were blended, and `withdrawn`, by model, those that left the views."""
    source = Source(run.store.snapshot(following=True), plan.study.name)
    assert source.as_of is not None, "A run publishes at least one forecast."
    horizons = [source.at(horizon) for horizon in source.horizons]
    where = f"study = {literal(source.study)}"
    queries = (
        f"SELECT * FROM contributions WHERE {where} AND as_of = '{source.as_of}'",
        f"SELECT * FROM forecasts WHERE {where} AND exceeded ORDER BY date DESC LIMIT 20",
    )
    blocks = (
        *_heading(plan, run, blended),
        *forecast.brief(source),
        *explanation.brief(source),
        *_edited_portfolios(plan, source),
        *limits.brief(source),
        *desks.brief(source),
        *alerts.brief(raised),
        *(block for own in horizons for block in ranking.brief(own)),
        *_blend_advice(plan),
        *(block for own in horizons for block in actual.brief(own)),
        *intervals.brief(source),
        *coverage.brief(source),
        *quality.brief_fallbacks(source),
        *_withdrawn_days(withdrawn),
        *quality.brief_warnings(warnings),
        *next_steps(run.store.layout, source.study, queries),
    )
    return RunSummary(
        run_id=run.run_id,
        study=source.study,
        warehouse=run.store.layout.root,
        as_of=source.as_of,
        **run.counts,
        forecasts=_in_study_order(plan, [row for own in horizons for row in own.newest_forecasts]),
        backtests=_in_study_order(plan, [row for own in horizons for row in own.backtests]),
        _blocks=blocks,
    )


def _in_study_order(plan: Plan, rows: Sequence[Row]) -> pd.DataFrame:
    portfolios = {name: place for place, name in enumerate(plan.book.names)}
    models = {name: place for place, name in enumerate(plan.study.models)}

    def place(row: Row) -> tuple[int, int, float, int]:
        return portfolios[row["portfolio"]], models[row["model"]], row["level"], row["horizon"]

    return pd.DataFrame(sorted(rows, key=place))


def _heading(plan: Plan, run: Run, blended: int) -> Iterator[Block]:
    market, counts = plan.market, run.counts
    assets = ", ".join(own) if len(own := plan.data.assets) <= 8 else f"{len(own)} assets"
    yield Heading(
        f"Study {plan.study.name}: {assets}; {len(market.dates) - 1:,} returns to {market.dates[-1]}"
    )
    yield Text(
        f"Computed {counts['margins_fitted']:,} margin fits, {counts['copulas_fitted']:,} dependence fits "
        f"and {counts['days_simulated']:,} forecast days in {sum(run.seconds.values()):.1f} s."
        if any(counts.values())
        else f"Blended {counted(blended, 'day')} from the stored forecasts of the members."
        if blended
        else "Every result was already in the warehouse."
    )


def _blend_advice(plan: Plan) -> Iterator[Block]:
    """Suggest the blend to a study that has left the choice of models to the default."""
    if tuple(plan.study.models) == DEFAULT_MODELS:
        yield Text(
            "The model blend usually forecasts better than these. Try it with --model blend, or add "
            "[models.blend] to the study.",
            "note",
        )


def _edited_portfolios(plan: Plan, source: Source) -> Iterator[Block]:
    """Say which portfolios of the study file have other amounts than in the run before."""
    sql = """SELECT settings FROM {runs} WHERE study = $1 AND command = 'run' AND status = 'ok'
        ORDER BY finished_at DESC LIMIT 1 OFFSET 1"""
    for row in source.rows(sql):
        before, typed = json.loads(row["settings"])["portfolios"], plan.study.portfolios
        edited = [
            name
            for name in typed
            if name in before and typed[name].amounts != PortfolioSettings(**before[name]).amounts
        ]
        if edited:
            yield Notice(
                Badge("history replayed", "warn"),
                f"{listed(edited)} changed in the study file, so its whole history was replayed as if it had "
                "always held today's amounts: past VaR, P&L and exceedances are restated. To keep the past, "
                "give dated positions under [positions].",
            )


def _withdrawn_days(withdrawn: Mapping[str, int]) -> Iterator[Block]:
    if counts := ", ".join(f"{days:,} of {model}" for model, days in withdrawn.items()):
        yield Heading(f"Forecast days that left the current views: {counts}")
        yield Text(
            "Nothing is lost: they stay in forecasts_history. Either the model, a portfolio or a horizon is "
            "no longer in the study: name it again to have them back. Or their settings or prices have "
            "changed and they lie outside this run's range: run those days too."
        )
