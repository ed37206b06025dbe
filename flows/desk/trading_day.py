"""One day of a portfolio and its parents, rebuilt so that trades can be added to it."""

import math
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from datetime import date
from functools import cached_property
from numbers import Real

import numpy as np

from copula_core.numerics.arrays import Array, IntArray
from copula_core.risk.dated import Dated
from copula_core.risk.forecaster import Forecaster
from copula_core.risk.positions import Book
from copula_core.risk.valuation import Valuation
from flows.desk.question import Question, rows_of
from flows.run.model_plan import ModelPlan
from flows.run.stored_day import forecaster_of, new_fit, stored_fit, window_on
from flows.study.factors import Factors
from flows.study.pricing import Items
from flows.study.settings import MAX_AMOUNT
from warehouse.errors import InputError
from warehouse.nesting import with_parents


@dataclass(frozen=True)
class TradingDay:
    """The question's portfolio as of `day`, on which the `names` are traded."""

    question: Question
    day: date
    names: Sequence[str] = ()

    @cached_property
    def row(self) -> int:
        return int(rows_of(self.question.plan, [self.day])[0])

    @cached_property
    def traded(self) -> list[str]:
        """The portfolio, then its parents from the nearest. Only those of position files are nested."""
        book, name = self.question.plan.book, self.question.portfolio
        is_nested = isinstance(book.portfolios[self.question.place], Dated)
        return sorted(with_parents([name]), key=len, reverse=True) if is_nested else [name]

    @cached_property
    def portfolios(self) -> list[str]:
        """The `traded` ones, then those that their limits refer to."""
        book, study = self.question.plan.book, self.question.plan.study
        entries = (book.portfolios[book.names.index(name)].entry for name in self.traded)
        references = (
            limit.reference for entry in entries for limit in study.limits_of(entry) if limit.reference
        )
        return list(dict.fromkeys([*self.traded, *references]))

    @cached_property
    def items(self) -> IntArray:
        """The item of each name. It refuses one that cannot be traded that day."""
        data, found = self.question.plan.data, []
        pricing = data.book.pricing
        known = Items(data.factors or Factors.of(data.study), pricing, data.also_valued)
        for name in self.names:
            if (item := known.find(name)) < 0:
                raise InputError(
                    f'Unknown asset "{name}".{known.hint(name)} To trade what the study lacks, ingest its '
                    "prices, or define it under [instruments]."
                )
            if self.row >= pricing.expired_rows[item]:
                raise InputError(
                    f'"{name}" has expired by {self.day}. Trade another, or choose an earlier --as-of.'
                )
            if self.row < pricing.first_rows[item]:
                raise InputError(
                    f'"{name}" has no price by {self.day}. Add older prices, or choose a later --as-of.'
                )
            found.append(item)
        return np.array(found, np.int64)

    @cached_property
    def _is_traded(self) -> np.ndarray:
        return np.isin(np.arange(len(self.question.plan.book.pricing.names)), self.items)

    def sizes_per_amount(self, units: bool) -> Array:
        """The size that an amount of 1 adds, by name, where amounts are `units` or else exposures."""
        pricing = self.question.plan.book.pricing
        prices = pricing.unit_values(np.array([self.row]), self._is_traded[None])[0, self.items]
        is_counted = pricing.catalogue.is_counted[self.items]
        if units:
            return np.where(is_counted, 1.0, prices)
        if (is_counted & (prices <= 0.0)).any():
            name = self.names[(is_counted & (prices <= 0.0)).argmax()]
            raise InputError(
                f'A unit of "{name}" is worth 0 or less on {self.day}, so money cannot size a trade in it. '
                "Give --units."
            )
        return 1.0 / np.where(is_counted, prices, 1.0)

    def rebuilt(self, leaf: ModelPlan) -> tuple[Forecaster, Valuation, IntArray]:
        """A model on the day, the valuation of the `portfolios` on its series, and the names' rows."""
        question, rows = self.question, np.array([self.row])
        book, catalogue = question.plan.book, question.plan.book.pricing.catalogue
        needed = catalogue.series_of(self._is_traded, book.pricing.market.is_quoted[self.row])
        if (young := needed & ~leaf.histories.has_window(rows)[0]).any():
            name = catalogue.series[young.argmax()]
            raise InputError(
                f'"{name}" has too short a history on {self.day}, and none to borrow. Add older prices, or '
                "give it a proxy."
            )
        series = leaf.covered(rows)[0] | needed
        window = window_on(leaf, question.snapshot, self.row, series)
        is_as_run = question.plan is question.as_run and (series == leaf.covered(rows)[0]).all()
        fit = stored_fit(question.plan, leaf, question.snapshot, self.row) if is_as_run else None
        forecaster = forecaster_of(
            leaf, self.row, window, fit or new_fit(leaf, question.snapshot, self.row, series)
        )

        whole = Book(
            book.pricing, [book.portfolios[book.names.index(name)] for name in self.portfolios]
        ).valuation(self.row)
        own, places = catalogue.part(
            columns := np.flatnonzero(series), whole.is_held.any(axis=0) | self._is_traded
        )
        places = places[: len(own.kinds)]
        return forecaster, whole.with_rows(own, places, columns), np.searchsorted(places, self.items)


def amounts_of(candidates: Sequence[Mapping[str, float]], names: Sequence[str]) -> Array:
    """The amounts, (candidates, names). It refuses one that is no finite number."""
    found, places = np.zeros((len(candidates), len(names))), {name: place for place, name in enumerate(names)}
    for row, trades in zip(found, candidates, strict=True):
        for name, size in trades.items():
            if isinstance(size, bool) or not isinstance(size, Real) or not math.fabs(size) <= MAX_AMOUNT:
                raise InputError(
                    f'The trade in "{name}" must be a number, such as 1e6 or -500, but is {size!r:.40}.'
                )
            row[places[name]] = size
    return found
