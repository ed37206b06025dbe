"""The plan of a whole study. Making it checks the study against its prices and writes nothing."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any

import numpy as np

from copula_core.numerics.arrays import IntArray
from copula_core.risk.dated import AsStated, Dated
from copula_core.risk.histories import FIRST_WINDOW, Histories
from copula_core.risk.market import COMMON
from copula_core.risk.models.blend import Blend
from copula_core.risk.positions import Book, Membership
from flows.days import Span, never_changing, refuse_wild_moves, require_returns
from flows.run.blends import BlendKeys
from flows.run.holding_keys import HoldingKeys
from flows.run.keys import InputHashes
from flows.run.model_keys import ModelKeys
from flows.run.model_plan import ModelPlan
from flows.run.replays import with_replay
from flows.run.schedule import forecast_rows, possible_days
from flows.study.book import StudyData
from flows.study.instrument_checks import check_counted
from flows.study.models import StudyModel, request_of, resolve_model
from flows.study.net_assets import check_limits
from flows.study.plan import StudyPlan
from flows.study.settings import Study
from flows.study.stated import SKIP_ADVICE
from warehouse.errors import InputError
from warehouse.numerals import counted, listed
from warehouse.toml import toml_key


@dataclass(frozen=True)
class Plan(StudyPlan):
    """What a run has to show: each model's forecasts of the book on the market, computed over the span.

    `obstacles` says why the portfolios of some memberships cannot be forecast. A study has `holding_keys` if
    it has positions, currencies, instruments or series that are not prices.
    """

    models: tuple[ModelPlan, ...]
    span: Span
    obstacles: Mapping[Membership, str]
    holding_keys: HoldingKeys | None

    @property
    def book(self) -> Book:
        return self.data.book

    @property
    def horizon(self) -> int:
        """The one horizon that its models forecast. `make_plan` gives the study's shortest."""
        return self.models[0].request.horizon

    @cached_property
    def by_horizon(self) -> dict[int, "Plan"]:
        """The plan for each of the study's horizons, from the shortest. They share all margins and fits."""
        return {
            horizon: replace(self, models=tuple(model.at(horizon) for model in self.models))
            if horizon != self.horizon
            else self
            for horizon in self.study.forecast.every_horizon
        }

    @cached_property
    def leaves(self) -> tuple[ModelPlan, ...]:
        """The models that are fitted and simulated: all but the blends, and members that are not shown."""
        shown = [model for model in self.models if not model.members]
        members = [member for model in self.models for member, _ in model.members]
        return tuple({model.label: model for model in (*shown, *members)}.values())

    @cached_property
    def keys(self) -> dict[str, ModelKeys]:
        """The keys of the results of each of the `leaves`, by its label."""
        return {model.label: ModelKeys.of(model, self.study, self.holding_keys) for model in self.leaves}

    def forecast_keys_of(self, model: ModelPlan) -> ModelKeys | BlendKeys:
        """What gives the keys of any model's forecasts, a blend's too."""
        if not model.members:
            return self.keys[model.label]
        return BlendKeys(model, tuple(self.keys[member.label] for member, _ in model.members))

    def rows_to_compute(self, model: ModelPlan) -> IntArray:
        """The rows of the model's forecasts that lie in the span."""
        return model.rows[self.span.holds(self.market.dates[model.rows])]

    def resolved(self) -> dict[str, Any]:
        """The study as a document with every default filled in, from which the run can be repeated."""
        document = self.data.resolved()
        # The files' portfolios get an empty table each, which says nothing but their names and order.
        dated: dict[str, Any] = {one.name: {} for one in self.book.portfolios if isinstance(one, Dated)}
        document["portfolios"] = dated | document["portfolios"]
        for model in self.models:
            entry = document["models"][model.label]
            if isinstance(blend := model.model, Blend):
                # Its window, refit and margins stay as given, since they would replace its members'.
                entry |= {"model": blend.name, "members": list(blend.members), "weights": list(blend.weights)}
                if entry["margins"] == {"assets": {}}:
                    del entry["margins"]
                continue
            entry |= {"model": model.spec.name, "window": model.window, "refit": model.refit}
            if not model.margins:
                del entry["margins"]
                continue
            specs = [vars(spec) for spec in model.margins]
            others = {asset: s for asset, s in zip(self.market.assets, specs, strict=True) if s != specs[0]}
            others = {asset: spec for asset, spec in others.items() if asset not in self.market.helpers}
            entry["margins"] = specs[0] | {"assets": others}
        return document


def make_plan(data: StudyData, span: Span) -> Plan:
    """Check the study against its prices, and raise InputError if it cannot run."""
    study, market = data.study, data.market
    require_returns(market)
    book = data.book
    check_limits(data)
    resolved = [resolve_model(data, label) for label in study.models]
    members = [member for model in resolved for member, _ in model.members]
    by_window = {model.window: Histories(market, model.window) for model in (*resolved, *members)}
    for model in resolved:
        _require_history(model.label, by_window[model.window])
    refuse_wild_moves(market, Span().rows_with_returns(market), data.used)

    constant = never_changing(market, market.returns, min(len(market.dates) - 1, FIRST_WINDOW))
    schedules: dict[int, dict[Membership, IntArray]] = {window: {} for window in by_window}
    obstacles = {}
    for membership in book.by_membership:
        for window, histories in by_window.items():
            schedules[window][membership] = forecast_rows(membership, histories, study.forecast.step)
            _refuse_unpriced_days(book, membership, histories)
        # A real book may hold a money market fund or a pegged currency, so only typed assets are checked.
        typed = () if isinstance(membership, AsStated) else np.flatnonzero(membership.items).tolist()
        if cause := next((constant[j] for j in typed if j in constant), None):
            obstacles[membership] = cause
            for schedule in schedules.values():
                schedule[membership] = schedule[membership][:0]
        elif not any(len(schedule[membership]) for schedule in schedules.values()):
            obstacles[membership] = _why_no_forecast(membership, by_window[min(by_window)])
    if len(obstacles) == len(book.by_membership):
        membership, cause = next(iter(obstacles.items()))
        raise InputError(f"{book.names[book.by_membership[membership][0]]} cannot be forecast. {cause}")

    hashes, request, seed = InputHashes(market, book), request_of(study), study.forecast.seed

    def planned(model: StudyModel) -> ModelPlan:
        own = ModelPlan(
            **vars(replace(model, members=())),
            request=request,
            seed=seed,
            histories=by_window[model.window],
            hashes=hashes,
            schedule=schedules[model.window],
            needs=book.needs if data.covers_holdings_only else None,
        )
        if no_forecast := [member.label for member, _ in model.members if not member.model.is_forecast]:
            raise InputError(
                f'models.{model.label}.members: "{no_forecast[0].rpartition("/")[2]}" makes no forecast, '
                "so a blend cannot use it. Take it out of members."
            )
        return _with_members(
            with_replay(own, data), [(planned(member), share) for member, share in model.members], study
        )

    models = tuple(map(planned, resolved))
    is_plain = (
        not (study.currency or study.has_dated_positions or (data.factors and data.factors.terms))
        and market.is_price.all()
    )
    holding_keys = None if is_plain else HoldingKeys.of(book)
    plan = Plan(data, models, span, obstacles, holding_keys)
    if not any(plan.rows_to_compute(model).size for model in plan.models):
        first = market.dates[min(model.rows[0] for model in models if model.rows.size)]
        raise InputError(
            f"No forecast falls between {span.start or 'the start'} and {span.end or 'the end'}. "
            f"Choose --start and --end so that they hold a forecast day from {first} to {market.dates[-1]}."
        )
    check_counted(book, np.unique(np.concatenate([plan.rows_to_compute(model) for model in models])))
    return plan


def _with_members(blend: ModelPlan, members: Sequence[tuple[ModelPlan, float]], study: Study) -> ModelPlan:
    """A blend has those days of its longest window on which every member can be forecast.

    With a step, a member with a shorter window may have other days. The study's own model then keeps them.
    """
    schedule = dict(blend.schedule)
    for member, _ in members:
        for membership, rows in schedule.items() if member.window != blend.window else ():
            possible = membership.days[possible_days(membership, member.histories)]
            schedule[membership] = rows[np.isin(rows, possible)]

    def in_step(member: ModelPlan) -> ModelPlan:
        if member.label not in study.models:
            return replace(member, schedule=schedule)
        if all(np.isin(rows, member.schedule[membership]).all() for membership, rows in schedule.items()):
            return member
        return replace(member, label=f"{blend.label}/{member.label}", schedule=schedule)

    return replace(blend, schedule=schedule, members=tuple((in_step(one), share) for one, share in members))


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


def _refuse_unpriced_days(book: Book, membership: Membership, histories: Histories) -> None:
    """Refuse a position before its asset's first price, once the portfolio's forecasts have begun."""
    possible = possible_days(membership, histories)
    if (holes := np.logical_or.accumulate(possible) & ~possible).any():
        market, rows = histories.market, membership.days[holes]
        lacking = (membership.needs(rows) & ~histories.has_window(rows)).any(axis=0)
        holds = f"On {market.dates[rows[0]]}, {book.names[book.by_membership[membership][0]]}"
        if (young := lacking & (market.first_priced <= rows[0])).any():
            name = market.assets[young.argmax()]
            raise InputError(
                f'{holds} depends on "{name}", which has too short a history and none to borrow. Add older '
                'prices, or name a like series to borrow from: proxy = "SERIES" under '
                f"[assets.{toml_key(name)}]."
            )
        raise InputError(
            f"{holds} holds "
            f"{listed([market.assets[j] for j in np.flatnonzero(lacking)])} before the first price. "
            f"Add a price for that day, or {SKIP_ADVICE}."
        )


def _why_no_forecast(membership: Membership, histories: Histories) -> str:
    market = histories.market
    if membership.first_row > membership.days.max(initial=0):
        return "Its positions begin after its last day with a price. Add newer prices."
    if lacking := [
        market.assets[j] for j in membership.columns if histories.first_rows[j] == len(market.dates)
    ]:
        return (
            "There "
            f"{'are too few returns' if market.counts[-1, membership.columns].all() else 'is no return'} of "
            f"{listed(lacking)} on the study's days, and none to borrow. Add prices, name a proxy, or choose "
            "another calendar."
        )
    return (
        f"Its holdings have prices on {counted(len(membership.days), 'day')}, and a forecast needs "
        f"{histories.needed + 1}. Add prices, or shorten --window."
    )
