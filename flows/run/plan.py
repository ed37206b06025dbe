"""The plan of a whole study. Making it checks the study against its prices and writes nothing."""

from collections.abc import Mapping
from dataclasses import dataclass
from functools import cached_property
from typing import Any

from copula_core.numerics.arrays import IntArray
from copula_core.risk.histories import FIRST_WINDOW, Histories
from copula_core.risk.market import COMMON, Market
from copula_core.risk.positions import Book, Membership
from flows.days import Span, never_changing, refuse_wild_moves, require_returns
from flows.run.keys import InputHashes
from flows.run.model_keys import ModelKeys
from flows.run.model_plan import ModelPlan
from flows.run.schedule import forecast_rows
from flows.study.book import book_of
from flows.study.models import request_of, resolve_model
from flows.study.settings import Study
from warehouse.errors import InputError
from warehouse.numerals import counted, listed


@dataclass(frozen=True)
class Plan:
    """What a run has to show: each model's forecasts of the book on the market, computed over the span.

    `obstacles` says why the portfolios of some memberships cannot be forecast.
    """

    study: Study
    market: Market
    book: Book
    models: tuple[ModelPlan, ...]
    span: Span
    obstacles: Mapping[Membership, str]

    @cached_property
    def keys(self) -> dict[str, ModelKeys]:
        """The keys of each model's results, by its label."""
        return {model.label: ModelKeys.of(model) for model in self.models}

    def rows_to_compute(self, model: ModelPlan) -> IntArray:
        """The rows of the model's forecasts that lie in the span."""
        return model.rows[self.span.holds(self.market.dates[model.rows])]

    def resolved(self) -> dict[str, Any]:
        """The study as a document with every default filled in, from which the run can be repeated."""
        document = self.study.model_dump(mode="json", exclude_none=True)
        document["data"]["assets"] = self.market.own_assets
        for model in self.models:
            entry = document["models"][model.label]
            entry |= {"model": model.spec.name, "window": model.window, "refit": model.refit}
            if not model.margins:
                del entry["margins"]
                continue
            specs = [vars(spec) for spec in model.margins]
            others = {asset: s for asset, s in zip(self.market.assets, specs, strict=True) if s != specs[0]}
            others = {asset: spec for asset, spec in others.items() if asset not in self.market.helpers}
            entry["margins"] = specs[0] | {"assets": others}
        return document


def make_plan(study: Study, market: Market, span: Span) -> Plan:
    """Check the study against its prices, and raise InputError if it cannot run."""
    book = book_of(study, market)
    resolved = [resolve_model(study, label, market.assets) for label in study.models]
    require_returns(market)
    by_window = {model.window: Histories(market, model.window) for model in resolved}
    for model in resolved:
        _require_history(model.label, by_window[model.window])
    refuse_wild_moves(market, Span().rows_with_returns(market))

    constant = never_changing(market, market.returns, min(len(market.dates) - 1, FIRST_WINDOW))
    schedules: dict[int, dict[Membership, IntArray]] = {window: {} for window in by_window}
    obstacles = {}
    for membership in book.by_membership:
        for window, histories in by_window.items():
            schedules[window][membership] = forecast_rows(membership, histories, study.forecast.step)
        if cause := next((constant[j] for j in membership.columns.tolist() if j in constant), None):
            obstacles[membership] = cause
            for schedule in schedules.values():
                schedule[membership] = schedule[membership][:0]
        elif not any(len(schedule[membership]) for schedule in schedules.values()):
            obstacles[membership] = _why_no_forecast(membership, by_window[min(by_window)])
    if len(obstacles) == len(book.by_membership):
        membership, cause = next(iter(obstacles.items()))
        raise InputError(f"{book.names[book.by_membership[membership][0]]} cannot be forecast. {cause}")

    hashes, request, seed = InputHashes(market, book), request_of(study), study.forecast.seed
    models = tuple(
        ModelPlan(
            **vars(model),
            request=request,
            seed=seed,
            histories=by_window[model.window],
            hashes=hashes,
            schedule=schedules[model.window],
        )
        for model in resolved
    )
    plan = Plan(study, market, book, models, span, obstacles)
    if not any(plan.rows_to_compute(model).size for model in plan.models):
        first = market.dates[min(model.rows[0] for model in models if model.rows.size)]
        raise InputError(
            f"No forecast falls between {span.start or 'the start'} and {span.end or 'the end'}. "
            f"Choose --start and --end so that they hold a forecast day from {first} to {market.dates[-1]}."
        )
    return plan


def _require_history(label: str, histories: Histories) -> None:
    market = histories.market
    if (count := len(market.dates) - 1) >= histories.needed:
        return
    has, remedy = "the study has", ""
    if market.calendar == COMMON:
        has, remedy = "the assets share", "leave out the asset with the shortest history (--assets), "
    raise InputError(
        f"Too little history: {has} {count} returns, and {label} needs {histories.needed}. "
        f"Add older prices, {remedy}or shorten --window."
    )


def _why_no_forecast(membership: Membership, histories: Histories) -> str:
    market = histories.market
    if lacking := [
        market.assets[j] for j in membership.columns if histories.first_rows[j] == len(market.dates)
    ]:
        return (
            f"There is no return of {listed(lacking)} on the study's days, and none to borrow. "
            "Add prices, name a proxy, or choose another calendar."
        )
    return (
        f"Its holdings have prices on {counted(len(membership.days), 'day')}, and a forecast needs "
        f"{histories.needed + 1}. Add prices, or shorten --window."
    )
