"""One model's part of a run: the days on which it is fitted and forecasts, and the assets that it covers."""

from collections.abc import Mapping
from dataclasses import dataclass, field, replace
from functools import cached_property

import numpy as np

from copula_core.numerics.arrays import IntArray
from copula_core.risk.calendars import Mask
from copula_core.risk.day import RiskRequest
from copula_core.risk.histories import Histories, Windows
from copula_core.risk.market import Market
from copula_core.risk.models.base import ModelSpec
from copula_core.risk.positions import Membership
from flows.run.keys import InputHashes
from flows.run.margin_plan import MarginPlan
from flows.run.replay_keys import HashedReplay
from flows.run.schedule import periods_of
from flows.study.models import StudyModel


@dataclass(frozen=True)
class ModelPlan(StudyModel):
    """A study's model on its market and book. Every row here is a row of that market.

    `schedule` has the rows on which the portfolios of each membership are forecast.
    """

    members: tuple[tuple["ModelPlan", float], ...]
    request: RiskRequest
    seed: int
    histories: Histories
    hashes: InputHashes
    schedule: Mapping[Membership, IntArray]
    # If the model is to cover only the series that are held, those of each of the market's days.
    needs: Mask | None
    # For some numbers of assets, the spec with LCP's calibrated critical values.
    calibrated: Mapping[int, ModelSpec] = field(default_factory=dict)
    # All that the model "stressed" may replay.
    past: HashedReplay | None = None

    @property
    def market(self) -> Market:
        return self.histories.market

    @property
    def leaves(self) -> tuple[tuple["ModelPlan", float], ...]:
        """The models that compute its figures, with shares that add up to 1: a blend's members, or itself.

        Each of them has a forecast wherever this model has one.
        """
        return self.members or ((self, 1.0),)

    def at(self, horizon: int) -> "ModelPlan":
        """The same model and fits, asked for another horizon."""
        members = tuple((member.at(horizon), share) for member, share in self.members)
        return replace(self, members=members, request=replace(self.request, horizon=horizon))

    @cached_property
    def margin_plan(self) -> MarginPlan:
        return MarginPlan(self.margins, self.refit, self.histories, self.hashes)

    @cached_property
    def rows(self) -> IntArray:
        """The rows on which any portfolio gets a forecast."""
        return np.unique(np.concatenate(list(self.schedule.values())))

    def scheduled(self, rows: IntArray) -> Mask:
        """Which portfolios get a forecast on each of `rows`, (rows, portfolios)."""
        book = self.hashes.book
        found = np.empty((len(rows), len(book.names)), bool)
        for membership, places in book.by_membership.items():
            found[:, places] = np.isin(rows, self.schedule[membership], kind="table")[:, None]
        return found

    def covered(self, rows: IntArray) -> Mask:
        """The assets that the model covers on each of `rows`, (rows, d)."""
        listed = self.histories.has_window(rows)
        if self.market.unquoted is not None:
            listed &= self.market.is_quoted[rows] | self.hashes.book.needs[rows]
        return listed if self.needs is None else listed & self.needs[rows]

    def windows(self, rows: IntArray, covered: Mask | None = None) -> Windows:
        """All that the forecasts on `rows` may know of the market, or of the series that are `covered`."""
        covered = self.covered(rows) if covered is None else covered
        windows = self.histories.on(rows, covered)
        if self.past is None:
            return windows
        return replace(
            windows, replay=self.past.part(windows.as_of.max(), np.flatnonzero(covered.any(axis=0)))
        )

    def fitted(self, rows: IntArray) -> IntArray:
        """Those of `rows` that have a dependence fit. A day on which nothing is held has none."""
        return rows[self.covered(rows).any(axis=1) & self.model.fits_dependence]

    def fitting_rows(self, rows: IntArray) -> IntArray:
        """The row whose dependence fit each of `rows` uses.

        It is the first possible one of its day, week or month on which all of its assets were listed.
        """
        periods = periods_of(self.market.dates, self.refit)
        newest_listing = (self.histories.first_rows * self.covered(rows)).max(
            axis=1, initial=self.histories.needed
        )
        return np.maximum(np.searchsorted(periods, periods[rows]), newest_listing)

    def spec_for(self, dim: int) -> ModelSpec:
        """The model as it is fitted to `dim` assets."""
        return self.calibrated.get(dim, self.spec)
