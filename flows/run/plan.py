"""The plan of a whole study. Making it checks the study against its prices and writes nothing."""

from dataclasses import dataclass
from datetime import date
from typing import Any

import numpy as np
from numpy.typing import NDArray

from copula_core.numerics.arrays import IntArray
from flows.plan.book import Book
from flows.plan.market import Market
from flows.run.model_plan import ModelPlan, plan_model
from flows.study.settings import Study
from tasks.forecasts import Simulation
from warehouse.errors import InputError

# Beyond any redenomination of a currency: such a move is a wrong number, and would overflow the simulation.
MAX_DAILY_FACTOR = 1e15


@dataclass(frozen=True)
class Span:
    """The as_of days that a run computes, both ends included, and whether it computes stored ones again."""

    start: date | None = None
    end: date | None = None
    force: bool = False

    def holds(self, dates: NDArray[np.datetime64]) -> NDArray[np.bool_]:
        return (dates >= np.datetime64(self.start or date.min)) & (
            dates <= np.datetime64(self.end or date.max)
        )


@dataclass(frozen=True)
class Plan:
    study: Study
    market: Market
    book: Book
    models: tuple[ModelPlan, ...]
    span: Span

    @property
    def simulation(self) -> Simulation:
        forecast = self.study.forecast
        return Simulation(forecast.levels, forecast.simulations, forecast.horizon, forecast.seed)

    def rows_to_compute(self, model: ModelPlan) -> IntArray:
        return model.rows[self.span.holds(self.market.dates[model.rows])]

    def resolved(self) -> dict[str, Any]:
        """The study as a document with every default filled in, from which the run can be repeated."""
        document = self.study.model_dump(mode="json", exclude_none=True)
        document["data"]["assets"] = list(self.market.assets)
        for model in self.models:
            entry = document["models"][model.label]
            entry |= {"model": model.spec.name, "window": model.window, "refit": model.refit}
            if not model.margins:
                del entry["margins"]
                continue
            specs = [vars(spec) for spec in model.margins]
            others = {asset: s for asset, s in zip(self.market.assets, specs, strict=True) if s != specs[0]}
            entry["margins"] = specs[0] | {"assets": others}
        return document


def make_plan(study: Study, market: Market, span: Span) -> Plan:
    book = Book.of(study, market.assets)
    plan = Plan(study, market, book, tuple(plan_model(study, label, market) for label in study.models), span)
    refuse_unusable_prices(market)
    if not any(plan.rows_to_compute(model).size for model in plan.models):
        first = market.dates[min(model.rows[0] for model in plan.models)]
        raise InputError(
            f"No forecast falls between {span.start or 'the start'} and {span.end or 'the end'}. "
            f"Choose --start and --end so that they hold a forecast day from {first} to {market.dates[-1]}."
        )
    return plan


def refuse_unusable_prices(market: Market) -> None:
    for asset, returns in zip(market.assets, market.returns.T, strict=True):
        if not returns.any():
            raise InputError(
                f'The price of "{asset}" never changes, so it has no risk to model. '
                "Leave it out with --assets, or with assets under [data]."
            )
    if len(wild := np.argwhere(~(np.abs(market.returns) < np.log(MAX_DAILY_FACTOR)))):
        row, column = wild[0]
        raise InputError(
            f'On {market.dates[row]} the price of "{market.assets[column]}" moves by a factor of over '
            f"{MAX_DAILY_FACTOR:.0e}, to {market.prices[row, column]:g}. Correct the price file."
        )
