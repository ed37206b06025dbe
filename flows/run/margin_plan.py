"""One model's margins: on which of each asset's own days they are fitted, and the keys of their results."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from copula_core.margins.estimate import components_of
from copula_core.margins.implied_series import STATES, states_of
from copula_core.margins.spec import MarginSpec
from copula_core.margins.volatility.implied import WithImplied
from copula_core.numerics.arrays import IntArray
from copula_core.numerics.hashes import Keys, combine, digest
from copula_core.risk.calendars import Dates, Mask
from copula_core.risk.histories import Histories
from copula_core.versions import raised_versions
from flows.run.keys import InputHashes, marked_if_thin, revised_digest
from flows.run.schedule import periods_of
from tasks import margins


@dataclass(frozen=True)
class MarginPlan:
    """`specs` has a margin for each asset, or none if the model uses none.

    A margin is known by its asset's column and the count of its returns so far. The methods broadcast
    `counts` against `columns`.
    """

    specs: tuple[MarginSpec, ...]
    refit: str
    histories: Histories
    hashes: InputHashes

    @cached_property
    def settings(self) -> Keys:
        """A hash of each asset's settings. It leaves the model out, so that models share their margins."""
        revisions = {spec: raised_versions(components_of(spec)) for spec in set(self.specs)}
        hashes = [
            revised_digest(revisions[spec], margins.VERSION, asset, spec.settings, self.histories.length)
            for asset, spec in zip(self.histories.market.assets, self.specs, strict=False)
        ]
        for column in np.flatnonzero(self.histories.market.has_implied[: len(hashes)]).tolist():
            hashes[column] = digest(hashes[column], "implied", WithImplied.version)
        return np.array(hashes, np.uint64)

    def fitted(self, counts: IntArray, columns: IntArray) -> IntArray:
        """The count at which each margin's parameters are fitted.

        That is the asset's first day of the week or the month. A short window changes fast, and is fitted
        daily. Parameters fitted with an implied volatility cannot serve a day without one, nor the other way
        round, so each kind of day has a fit of its own, on the first such day of the period.
        """
        if self.refit == "daily":
            return counts
        if not self.histories.market.implied:
            return self._scheduled(counts, columns)
        places = self.histories.market.own.starts[columns] + counts - 1
        return np.minimum(counts, self._firsts_of_their_kind.take(places, mode="clip"))

    def _scheduled(self, counts: IntArray, columns: IntArray) -> IntArray:
        first = self.histories.market.own.starts[columns]
        in_period = self._firsts_of_periods.take(first + counts - 1, mode="clip") - first + 1
        return np.minimum(counts, np.maximum(in_period, self.histories.needed))

    @cached_property
    def _firsts_of_their_kind(self) -> IntArray:
        """For each of the market's own returns, the count at which the margin of its window is fitted."""
        histories, own, found = self.histories, self.histories.market.own, []
        for column in np.arange(len(histories.market.assets)):
            rows = own.rows[own.starts[column] : own.starts[column + 1]]
            counts, its = np.arange(1, len(rows) + 1), np.array(column)
            at_fit = self._scheduled(counts, its)
            if (implied := histories.market.implied_on(int(column), rows)) is not None:
                sizes = np.minimum(counts, histories.length)
                states = states_of(implied, counts - sizes, counts, sizes + histories.borrowed(counts, its))
                _, firsts, kinds = np.unique(
                    at_fit * len(STATES) + states, return_index=True, return_inverse=True
                )
                at_fit = counts[firsts[kinds]]
            found.append(at_fit)
        return np.concatenate(found)

    @cached_property
    def _firsts_of_periods(self) -> IntArray:
        """For each of the market's own returns, the place of the first of that period."""
        market = self.histories.market
        periods = periods_of(market.dates, self.refit)[market.own.rows]
        begins = np.append(True, periods[1:] != periods[:-1])
        return np.maximum.accumulate(np.arange(len(periods)) * begins)

    def days(self, counts: IntArray, columns: IntArray) -> Dates:
        """The day under which each margin is stored."""
        return self.histories.market.dates[self.histories.rows(counts, columns)]

    def keys(self, counts: IntArray, columns: IntArray) -> Keys:
        """Between refits a key covers two windows: the one that was fitted, and the one that is filtered."""
        at_fit = self.fitted(counts, columns)
        fitted = combine(self.settings[columns], self._windows(at_fit, columns))
        fitted = marked_if_thin(fitted, self.hashes.thinly_traded(self.histories, at_fit, columns))
        return np.where(counts == at_fit, fitted, combine(fitted, self._windows(counts, columns)))

    def _windows(self, counts: IntArray, columns: IntArray) -> Keys:
        returns = self.hashes.asset_windows(self.histories, counts, columns)
        return self.hashes.with_implied(returns, self.histories, counts, columns)

    def thinly_traded(self, counts: IntArray, columns: IntArray) -> Mask:
        """Whether each margin was fitted to a thinly traded window."""
        return self.hashes.thinly_traded(self.histories, self.fitted(counts, columns), columns)

    def cells(self, rows: IntArray, covered: Mask) -> tuple[IntArray, IntArray]:
        """The counts and the columns of the `covered` assets' margins on `rows`, by day and then by asset."""
        day, columns = np.nonzero(covered)
        return self.histories.market.counts[rows[day], columns], columns
