"""Gathers what a block of one model's forecast days needs: windows, exposures, margins and fits."""

from functools import cached_property

import numpy as np

from copula_core.numerics.arrays import IntArray
from copula_core.risk.calendars import Mask
from copula_core.risk.coverage import data_statuses
from copula_core.status import OK
from flows.run.model_plan import ModelPlan
from flows.run.plan import Plan
from flows.run.stored_margins import StoredMargins
from tasks.forecasts import DEPENDENCE_COLUMNS, ForecastJob
from warehouse.results import fetch
from warehouse.runs import Run
from warehouse.schema.results import COPULA_RESULTS


class ForecastJobs:
    """Makes the jobs of blocks that are taken in turn from `rows`. `wanted` is (rows, portfolios)."""

    def __init__(self, plan: Plan, model: ModelPlan, run: Run, rows: IntArray, wanted: Mask) -> None:
        self._plan, self._model, self._run, self._rows, self._wanted = plan, model, run, rows, wanted
        self._margins = StoredMargins(run.store, model, rows)

    def job_of(self, rows: IntArray) -> ForecastJob:
        plan, model, keys = self._plan, self._model, self._plan.keys[self._model.label]
        at, covered = np.searchsorted(self._rows, rows), model.covered(rows)
        copula_keys, firsts, fit_of = np.unique(
            keys.copula_keys(rows), return_index=True, return_inverse=True
        )
        fits = None
        if model.model.fits_dependence:
            days = plan.market.dates[model.fitting_rows(rows[firsts])]
            fits = fetch(self._run.store.snapshot(), COPULA_RESULTS, days, copula_keys, DEPENDENCE_COLUMNS)
        return ForecastJob(
            run_id=self._run.run_id,
            keys=keys.forecast_keys(rows),
            wanted=self._wanted[at],
            windows=model.histories.on(rows, covered),
            exposures=plan.book.exposures(rows).compress(covered.any(axis=0), axis=2),
            data=[self._data[day, self._wanted[day]].tolist() if plan.market.has_gaps else () for day in at],
            model=model.spec,
            request=model.request,
            seed=model.seed,
            margins=self._margins.of(rows),
            fits=fits,
            fit_of=fit_of,
        )

    @cached_property
    def _data(self) -> np.ndarray:
        """The status of each portfolio's prices, (rows, portfolios)."""
        statuses = np.empty(self._wanted.shape, object)
        statuses.fill(OK)
        for membership, places in self._plan.book.by_membership.items():
            days = np.flatnonzero(self._wanted[:, places].any(axis=1))
            found = np.fromiter(data_statuses(membership, self._model.histories, self._rows[days]), object)
            statuses[days[:, None], places] = found[:, None]
        return statuses
