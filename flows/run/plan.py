"""The plan of a whole study. Making it checks the study against its prices and writes nothing."""

from dataclasses import dataclass
from typing import Any

from copula_core.numerics.arrays import IntArray
from copula_core.risk.market import Market
from copula_core.risk.positions import Book
from flows.days import Span, refuse_unusable_prices
from flows.run.keys import InputHashes
from flows.run.model_plan import ModelPlan, plan_model
from flows.study.book import book_of
from flows.study.settings import Study
from warehouse.errors import InputError


@dataclass(frozen=True)
class Plan:
    """What a run has to show: each model's forecasts of the book on the market, computed over the span."""

    study: Study
    market: Market
    book: Book
    models: tuple[ModelPlan, ...]
    span: Span

    def rows_to_compute(self, model: ModelPlan) -> IntArray:
        """The rows of the model's forecasts that lie in the span."""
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
    """Check the study against its prices, and raise InputError if it cannot run."""
    book = book_of(study, market.assets)
    hashes = InputHashes(market, book)
    plan = Plan(study, market, book, tuple(plan_model(study, label, hashes) for label in study.models), span)
    refuse_unusable_prices(market)
    if not any(plan.rows_to_compute(model).size for model in plan.models):
        first = market.dates[min(model.rows[0] for model in plan.models)]
        raise InputError(
            f"No forecast falls between {span.start or 'the start'} and {span.end or 'the end'}. "
            f"Choose --start and --end so that they hold a forecast day from {first} to {market.dates[-1]}."
        )
    return plan
