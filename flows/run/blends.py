"""A blend's part of a run: the keys of its forecasts, and the jobs that average its members' stored ones."""

from dataclasses import dataclass

import numpy as np

from copula_core.numerics.arrays import IntArray
from copula_core.numerics.hashes import Keys, combine, digest
from copula_core.risk.calendars import Mask
from flows.run.model_keys import ModelKeys
from flows.run.model_plan import ModelPlan
from tasks.blends import BlendJob
from warehouse.results import fetch_forecasts
from warehouse.runs import Run
from warehouse.schema.audit import CAUSE_BITS


@dataclass(frozen=True)
class BlendKeys:
    """A blend's keys are made of its members' keys and weights, so they move whenever a member's do."""

    model: ModelPlan
    members: tuple[ModelKeys, ...]

    @property
    def _recipe(self) -> np.uint64:
        return digest("blend", self.model.model.revisions, [share for _, share in self.model.leaves])

    def forecast_keys(self, rows: IntArray) -> Keys:
        """The key of each forecast, (rows, portfolios)."""
        return combine(self._recipe, *(member.forecast_keys(rows) for member in self.members))

    def forecast_settings_on(self, rows: IntArray) -> Keys:
        """A hash of each forecast's settings. Where the members' hashes have fields, each is kept apart."""
        settings = [member.forecast_settings_on(rows) for member in self.members]
        if self.members[0].general is None:
            return combine(self._recipe, *settings)
        field, bits = np.uint64(2**CAUSE_BITS - 1), np.uint64(CAUSE_BITS)
        general = combine(self._recipe, *(one >> bits >> bits for one in settings))
        positions = combine(*((one >> bits) & field for one in settings))
        assets = combine(*(one & field for one in settings))
        return (((general << bits) | (positions & field)) << bits) | (assets & field)


@dataclass(frozen=True)
class BlendJobs:
    """Makes the jobs of blocks that are taken from `rows`. `wanted` is (rows, portfolios)."""

    keys: BlendKeys
    run: Run
    rows: IntArray
    wanted: Mask

    def job_of(self, rows: IntArray) -> BlendJob:
        model, wanted = self.keys.model, self.wanted[np.searchsorted(self.rows, rows)]
        days, snapshot = model.market.dates[rows[np.nonzero(wanted)[0]]], self.run.store.snapshot()
        members = [
            fetch_forecasts(snapshot, days, member.forecast_keys(rows)[wanted])
            for member in self.keys.members
        ]
        shares = [share for _, share in model.leaves]
        return BlendJob(self.run.run_id, days, self.keys.forecast_keys(rows)[wanted], members, shares)
