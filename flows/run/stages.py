"""The computing stages. Each finds what the warehouse lacks, has it computed, and keeps it."""

from collections.abc import Callable, Iterable, Iterator
from dataclasses import dataclass
from functools import cached_property, partial
from typing import Any

import numpy as np
from prefect import Task

from copula_core.numerics.arrays import IntArray
from copula_core.numerics.hashes import Keys
from copula_core.risk.calendars import Dates, Mask
from copula_core.risk.models.base import ModelSpec
from copula_core.risk.models.dynamic import MOST_ASSETS_FOR_CORRELATIONS
from flows.run.blends import BlendJobs, BlendKeys
from flows.run.forecast_jobs import ForecastJobs
from flows.run.model_plan import ModelPlan
from flows.run.plan import Plan
from flows.run.stored_margins import StoredMargins, with_earlier_fits
from flows.runtime.blocks import Series, compute_blocks
from flows.runtime.workers import Pool
from tasks import blends, copulas, forecasts, margins
from tasks.block import Computed
from tasks.rehearsal import Rehearsal, rehearse
from warehouse.results import ResultWriter, absent, fetch
from warehouse.runs import Run
from warehouse.schema.results import (
    COPULA_RESULTS,
    FORECAST_DETAILS,
    FORECAST_PERIODS,
    FORECAST_RESULTS,
    MARGIN_RESULTS,
)
from warehouse.schema.spec import Table
from warehouse.upkeep.losses import has_lost_rows

# About how many numbers one stored margin fit takes, for sizing the blocks.
_MARGIN_VALUES = 20


@dataclass(frozen=True)
class Stages:
    """The margin, dependence, forecast and blending stages of a run, which must be called in that order."""

    plan: Plan
    run: Run
    pool: Pool

    def filter_margins(self) -> None:
        """Fit on the days of a refit, then filter the days between them with those fits."""
        # A model's options may name assets or ask for a calibration, and its kernels do not depend on them.
        later = Rehearsal([ModelSpec(one.spec.name) for one in self.plan.leaves], self.plan.market.has_gaps)
        with self.run.timed("margins"), self.pool.compiling_ahead(rehearse, later):
            fits, filters = (self._margin_series(fitting=fitting) for fitting in (True, False))
            fitted = self._compute(margins.filter_margins, "margin fits", fits, MARGIN_RESULTS)
            self._compute(
                margins.filter_margins,
                "days between fits",
                filters,
                MARGIN_RESULTS,
                complete=partial(with_earlier_fits, self.run.store),
            )
        self.run.counts["margins_fitted"] = fitted

    def fit_copulas(self) -> None:
        """Fit each model's dependence on the days of a refit. One that moves daily follows the rest."""
        with self.run.timed("copulas"):
            fits, updates = (self._copula_series(fitting=fitting) for fitting in (True, False))
            fitted = self._compute(copulas.fit_copulas, "dependence fits", fits, COPULA_RESULTS)
            self._compute(copulas.fit_copulas, "correlations between fits", updates, COPULA_RESULTS)
        self.run.counts["copulas_fitted"] = fitted

    def simulate(self) -> None:
        """Forecast every day for every portfolio, at the plan's horizon."""
        with self.run.timed("forecasts"):
            what = "forecast days" if self.plan.horizon == 1 else f"{self.plan.horizon}-day forecasts"
            tables = FORECAST_RESULTS, FORECAST_DETAILS
            days = self._compute(forecasts.simulate, what, self._forecast_series(stressed=False), *tables)
            if any(model.past for model in self.plan.leaves):
                series = self._forecast_series(stressed=True)
                days += self._compute(forecasts.simulate, "stressed days", series, *tables, FORECAST_PERIODS)
        self.run.counts["days_simulated"] += days

    def blend(self) -> int:
        """Average the members' forecasts. Returns the number of days that were blended."""
        if not (series := list(self._blend_series())):
            return 0
        with self.run.timed("forecasts"):
            return self._compute(blends.blend, "blended days", series, FORECAST_RESULTS, FORECAST_DETAILS)

    def _compute(
        self,
        task: Task[..., Computed],
        what: str,
        series: Iterable[Series],
        *tables: Table,
        complete: Callable[[list[Any]], list[Any]] = list,
    ) -> int:
        count = 0
        with ResultWriter(self.run.store, *tables) as writer:
            for rows, days in compute_blocks(self.pool, task, what, series, self.plan.market.dates, complete):
                writer.add(rows)
                count += days
        return count

    def _missing(self, table: Table, days: Dates, keys: Keys) -> Mask:
        """Which of the results with these `days` and `keys` this run must compute."""
        if self.plan.span.force:
            return np.ones(keys.shape, dtype=bool)
        return absent(self.run.store.snapshot(), table, days, keys)

    def _margin_series(self, fitting: bool) -> Iterator[Series]:
        planned: dict[int, Keys] = {}
        for model in self.plan.leaves:
            if not model.margins:
                continue
            margin_plan = model.margin_plan
            counts, columns = self._needed_margins(model, fitting)
            keys, rows = margin_plan.keys(counts, columns), model.histories.rows(counts, columns)
            missing = self._missing(MARGIN_RESULTS, model.market.dates[rows], keys)
            bounds = np.searchsorted(columns, np.arange(len(model.margins) + 1))
            for asset, spec in enumerate(model.margins):
                # Models with the same margin share keys, whatever their refit: a week can begin with a month.
                # A key that one run stored twice would show twice in the views.
                settings, its = int(margin_plan.settings[asset]), slice(bounds[asset], bounds[asset + 1])
                taken = planned.get(settings, keys[:0])
                own = missing[its] & ~np.isin(keys[its], taken)
                planned[settings] = np.concatenate([taken, keys[its][own]])
                name = f"margins {model.market.assets[asset]} ({model.label})"
                job = partial(self._margin_job, model, asset)
                guess = 1e-6 * model.window * len(spec.orders) if fitting else 1e-4
                yield Series(name, (spec, model.window), rows[its][own], job, guess, _MARGIN_VALUES)

    def _needed_margins(self, model: ModelPlan, fitting: bool) -> tuple[IntArray, IntArray]:
        """The counts and the columns of the margins to fit or else of those to filter, asset by asset."""
        days, margin_plan = self.plan.rows_to_compute(model), model.margin_plan
        covered = model.covered(days)
        needed = np.zeros(model.market.prices.shape[::-1], bool)
        for rows in (days, model.fitting_rows(days))[: 1 + model.model.fits_dependence]:
            counts, columns = margin_plan.cells(rows, covered)
            at_fit = margin_plan.fitted(counts, columns)
            if fitting:
                needed[columns, at_fit] = True
            else:
                needed[columns, counts] |= counts != at_fit
        columns, counts = np.nonzero(needed)
        return counts, columns

    def _margin_job(self, model: ModelPlan, asset: int, rows: IntArray) -> margins.MarginJob:
        margin_plan, column = model.margin_plan, np.array(asset)
        counts = model.market.counts[rows, asset]
        at_fit = margin_plan.fitted(counts, column)
        return margins.MarginJob(
            self.run.run_id,
            margin_plan.keys(counts, column),
            model.market.dates[rows],
            model.histories.of_asset(counts, asset),
            model.margins[asset],
            margin_plan.days(at_fit, column),
            margin_plan.keys(at_fit, column),
        )

    def _copula_series(self, fitting: bool) -> Iterator[Series]:
        """The fits, each of which goes by the first row that needs it, or else the days between them."""
        planned, dim = np.empty(0, np.uint64), max(int(self.plan.data.used.sum()), 1)
        for model in self.plan.leaves:
            if not (fitting or model.model.moves_daily):
                continue
            rows, keys = self._needed_copulas(model, fitting)
            own = _is_first(keys, planned)
            own[own] = self._missing_copulas(model, rows[own], keys[own])
            planned = np.concatenate([planned, keys[own]])
            stored = StoredMargins(self.run.store, model, rows[own], at_fit=fitting)
            job = partial(self._copula_job, model, stored, fitting)
            values = 4 * _stored_pairs(model, dim) + dim * _MARGIN_VALUES
            name = f"{'copulas' if fitting else 'correlations'} {model.label}"
            yield Series(name, model.label, rows[own], job, 2e-3 * dim, values, dim * model.window)

    def _needed_copulas(self, model: ModelPlan, fitting: bool) -> tuple[IntArray, Keys]:
        """The rows that need a fit or else an update, and the keys of those."""
        rows, keys = model.fitted(self.plan.rows_to_compute(model)), self.plan.keys[model.label]
        if not fitting:
            rows = rows[model.fitting_rows(rows) != rows]
            return rows, keys.copula_keys(rows)
        if model.model.moves_daily:
            # A fit on a day without a forecast has no link, so `prune` may have removed it and left its days.
            rows = rows[self._missing_copulas(model, rows, keys.copula_keys(rows))]
        return rows, keys.copula_fit_keys(rows)

    def _missing_copulas(self, model: ModelPlan, rows: IntArray, keys: Keys) -> Mask:
        return self._missing(COPULA_RESULTS, model.market.dates[model.fitting_rows(rows)], keys)

    def _copula_job(
        self, model: ModelPlan, stored: StoredMargins, fitting: bool, rows: IntArray
    ) -> copulas.CopulaJob:
        keys, covered, at_fit = self.plan.keys[model.label], model.covered(rows), model.fitting_rows(rows)
        fitted_on, fit_keys, earlier = model.market.dates[at_fit], keys.copula_fit_keys(rows), None
        if not fitting:
            earlier = fetch(
                self.run.store.snapshot(), COPULA_RESULTS, fitted_on, fit_keys, copulas.FIT_COLUMNS
            )
        return copulas.CopulaJob(
            self.run.run_id,
            fit_keys if fitting else keys.copula_keys(rows),
            model.histories.on(at_fit if fitting else rows, covered),
            {dim: model.spec_for(dim) for dim in covered.sum(axis=1).tolist()},
            stored.of(rows),
            fitted_on,
            earlier,
        )

    def _forecast_series(self, stressed: bool) -> Iterator[Series]:
        plan, dim, count = self.plan, max(int(self.plan.data.used.sum()), 1), len(self.plan.book.names)
        planned = np.empty(0, np.uint64)
        for model in (one for one in plan.leaves if stressed == bool(one.past)):
            rows = plan.rows_to_compute(model)
            keys, wanted = plan.keys[model.label].forecast_keys(rows), self._wanted_by_blends(model, rows)
            if model.label in plan.study.models:
                missing = self._missing_forecasts(rows, keys)
                if stressed:
                    missing |= self._missing(FORECAST_PERIODS, plan.market.dates[rows, None], keys)
                wanted |= model.scheduled(rows) & missing
            # Identical portfolios, and identical models, have the same keys: only the first is computed.
            wanted[wanted] = _is_first(keys[wanted], planned)
            planned = np.concatenate([planned, keys[wanted]])
            rows, wanted = rows[wanted.any(axis=1)], wanted[wanted.any(axis=1)]
            jobs = ForecastJobs(plan, model, self.run, rows, wanted)
            draws = model.request.simulations * (dim * model.request.horizon + count)
            guess = 1e-4 * dim + 3e-8 * draws
            fit_values = _stored_pairs(model, dim) if model.refit == "daily" or model.model.moves_daily else 0
            values = dim * (count * len(model.request.levels) * 4 + _MARGIN_VALUES) + fit_values
            yield Series(
                f"simulate {model.label}", model.label, rows, jobs.job_of, guess, values, dim * model.window
            )

    def _missing_forecasts(self, rows: IntArray, keys: Keys, with_details: bool = False) -> Mask:
        # The first release's forecasts have no details, and are not computed again for that alone.
        with_details = with_details or has_lost_rows(self.run.store.snapshot(), FORECAST_DETAILS)
        tables = [FORECAST_RESULTS, FORECAST_DETAILS] if with_details else [FORECAST_RESULTS]
        days = self.plan.market.dates[rows, None]
        return np.asarray(np.any([self._missing(table, days, keys) for table in tables], axis=0))

    @cached_property
    def _blends(self) -> list[BlendJobs]:
        """The forecasts of each blend that this run must make."""
        plan, planned, found = self.plan, np.empty(0, np.uint64), []
        for model in plan.models:
            if isinstance(blend := plan.forecast_keys_of(model), BlendKeys):
                rows = plan.rows_to_compute(model)
                keys = blend.forecast_keys(rows)
                wanted = model.scheduled(rows) & self._missing_forecasts(rows, keys)
                wanted[wanted] = _is_first(keys[wanted], planned)
                planned = np.concatenate([planned, keys[wanted]])
                found.append(BlendJobs(blend, self.run, rows[wanted.any(axis=1)], wanted[wanted.any(axis=1)]))
        return found

    def _wanted_by_blends(self, model: ModelPlan, rows: IntArray) -> Mask:
        """The model's missing forecasts that a missing one of a blend needs, (rows, portfolios).

        No study links to the forecasts of a member that it does not show, so `prune` may remove them. They
        are not computed again while the blend's are there.
        """
        wanted, keys = np.zeros((len(rows), len(self.plan.book.names)), bool), self.plan.keys[model.label]
        for jobs in self._blends:
            if any(member is keys for member in jobs.keys.members):
                wanted[np.searchsorted(rows, jobs.rows)] |= jobs.wanted
        days = wanted.any(axis=1)
        wanted[days] &= self._missing_forecasts(rows[days], keys.forecast_keys(rows[days]), with_details=True)
        return wanted

    def _blend_series(self) -> Iterator[Series]:
        size = max(int(self.plan.data.used.sum()), 1) * len(self.plan.book.names)
        for jobs in self._blends:
            model = jobs.keys.model
            values = 4 * size * len(model.request.levels) * len(model.members)
            yield Series(f"blend {model.label}", model.label, jobs.rows, jobs.job_of, 1e-7 * values, values)


def _stored_pairs(model: ModelPlan, dim: int) -> int:
    """About how many correlations a day's dependence stores."""
    return 0 if model.model.moves_daily and dim > MOST_ASSETS_FOR_CORRELATIONS else dim * dim // 2


def _is_first(keys: Keys, planned: Keys) -> Mask:
    """Which of `keys` are neither among those `planned` nor a repeat of an earlier one."""
    firsts = np.unique(np.concatenate([planned, keys]), return_index=True)[1] - len(planned)
    found = np.zeros(len(keys), bool)
    found[firsts[firsts >= 0]] = True
    return found
