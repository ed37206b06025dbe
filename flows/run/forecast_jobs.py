"""Gathers what a block of one model's forecast days needs: windows, holdings, margins and fits."""

from functools import cached_property

import numpy as np

from copula_core.numerics.arrays import IntArray
from copula_core.risk.calendars import Mask
from copula_core.risk.coverage import data_statuses
from copula_core.risk.holdings import Holdings
from copula_core.status import OK
from flows.run.model_plan import ModelPlan
from flows.run.plan import Plan
from flows.run.stored_margins import StoredMargins
from tasks.copulas import FIT_COLUMNS
from tasks.forecasts import ForecastJob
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
        fits, fit_of = None, np.full(len(rows), -1)
        if len(fitted := model.fitted(rows)):
            found, firsts, which = np.unique(keys.copula_keys(fitted), return_index=True, return_inverse=True)
            days = plan.market.dates[model.fitting_rows(fitted[firsts])]
            fits = fetch(self._run.store.snapshot(), COPULA_RESULTS, days, found, FIT_COLUMNS)
            fit_of[np.searchsorted(rows, fitted)] = which
        has_remarks = plan.market.has_gaps or plan.study.has_dated_positions or plan.study.curves
        return ForecastJob(
            run_id=self._run.run_id,
            keys=keys.forecast_keys(rows),
            windows=model.windows(rows),
            holdings=Holdings.of(plan.book, rows, np.flatnonzero(covered.any(axis=0)), self._wanted[at]),
            lists_all=plan.holding_keys is None,
            data=[self._data[day, self._wanted[day]].tolist() if has_remarks else () for day in at],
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
