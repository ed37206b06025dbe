"""The three computing stages. Each finds what the warehouse lacks, has it computed, and keeps it."""

from collections.abc import Iterable, Iterator
from dataclasses import dataclass
from functools import partial

import numpy as np
import pyarrow as pa
from numpy.typing import NDArray
from prefect import Task

from copula_core.numerics.arrays import IntArray
from flows.run.model_plan import ModelPlan
from flows.run.plan import Plan
from flows.run.stored_margins import StoredMargins
from flows.runtime.blocks import Series, compute_blocks
from flows.runtime.workers import Pool
from tasks import copulas, forecasts, margins
from tasks.block import Computed, Keys
from warehouse.results import ResultWriter, absent, fetch
from warehouse.runs import Run
from warehouse.schema.results import COPULA_RESULTS, FORECAST_RESULTS, MARGIN_RESULTS
from warehouse.schema.spec import Table

# About how many numbers one stored margin fit takes, for sizing the blocks.
_MARGIN_VALUES = 20


@dataclass(frozen=True)
class Stages:
    """The margin, dependence and forecast stages of a run, which must be called in that order."""

    plan: Plan
    run: Run
    pool: Pool

    def filter_margins(self) -> None:
        """Fit on the days of a refit, then filter the days between them with those fits."""
        with self.run.timed("margins"):
            fits, filters = (self._margin_series(fitting=fitting) for fitting in (True, False))
            fitted = self._compute(margins.filter_margins, "margin fits", fits, MARGIN_RESULTS)
            self._compute(margins.filter_margins, "days between fits", filters, MARGIN_RESULTS)
        self.run.counts["margins_fitted"] = fitted

    def fit_copulas(self) -> None:
        """Fit each model's dependence on the days of a refit."""
        with self.run.timed("copulas"):
            fitted = self._compute(
                copulas.fit_copulas, "dependence fits", self._copula_series(), COPULA_RESULTS
            )
        self.run.counts["copulas_fitted"] = fitted

    def simulate(self) -> None:
        """Forecast every day for every portfolio."""
        with self.run.timed("forecasts"):
            days = self._compute(
                forecasts.simulate, "forecast days", self._forecast_series(), FORECAST_RESULTS
            )
        self.run.counts["days_simulated"] = days

    def _compute(self, task: Task[..., Computed], what: str, series: Iterable[Series], table: Table) -> int:
        count = 0
        with ResultWriter(self.run.store, table) as writer:
            for rows, days in compute_blocks(self.pool, task, what, series, self.plan.market.dates):
                writer.add(rows)
                count += days
        return count

    def _missing(self, table: Table, rows: IntArray, keys: Keys) -> NDArray[np.bool_]:
        """Which of `keys`, (rows, series), this run must compute."""
        if self.plan.span.force:
            return np.ones(keys.shape, dtype=bool)
        return absent(self.run.store.snapshot(), table, self.plan.market.dates[rows, None], keys)

    def _fetch(self, table: Table, rows: IntArray, keys: Keys, columns: tuple[str, ...]) -> pa.Table:
        return fetch(self.run.store.snapshot(), table, self.plan.market.dates[rows, None], keys, columns)

    def _margin_series(self, fitting: bool) -> Iterator[Series]:
        planned: dict[int, Keys] = {}
        for model in self.plan.models:
            if not model.margins:
                continue
            days = self.plan.rows_to_compute(model)
            fitted_on = model.fitting_rows(days)
            rows = np.unique(fitted_on) if fitting else days[days != fitted_on]
            keys = model.margin_keys(rows)
            missing = self._missing(MARGIN_RESULTS, rows, keys)
            for asset, spec in enumerate(model.margins):
                # Models with the same margin share keys, whatever their refit: a week can begin with a month.
                # A key that one run stored twice would show twice in the views.
                settings = int(model.margin_settings[asset])
                taken = planned.get(settings, keys[:0, asset])
                own = missing[:, asset] & ~np.isin(keys[:, asset], taken)
                planned[settings] = np.concatenate([taken, keys[own, asset]])
                name = f"margins {model.market.assets[asset]} ({model.label})"
                job = partial(self._margin_job, model, asset, fitting)
                guess = 1e-6 * model.window * len(spec.orders) if fitting else 1e-4
                yield Series(name, (spec, model.window), rows[own], job, guess, _MARGIN_VALUES)

    def _margin_job(self, model: ModelPlan, asset: int, fitting: bool, rows: IntArray) -> margins.MarginJob:
        fitted_on, earlier = model.fitting_rows(rows), None
        if not fitting:
            earlier = self._fetch(
                MARGIN_RESULTS, fitted_on, model.margin_keys(fitted_on, asset), margins.FIT_COLUMNS
            )
        return margins.MarginJob(
            self.run.run_id,
            model.margin_keys(rows, asset).ravel(),
            model.market.windows(rows, model.window, asset),
            model.margins[asset],
            model.market.dates[fitted_on],
            earlier,
        )

    def _copula_series(self) -> Iterator[Series]:
        planned, dim = np.empty(0, np.uint64), len(self.plan.market.assets)
        for model in self.plan.models:
            if not model.model.fits_dependence:
                continue
            rows = np.unique(model.fitting_rows(self.plan.rows_to_compute(model)))
            keys = model.copula_keys(rows)
            own = self._missing(COPULA_RESULTS, rows, keys[:, None])[:, 0] & ~np.isin(keys, planned)
            planned = np.concatenate([planned, keys[own]])
            job = partial(self._copula_job, model, StoredMargins(self.run.store, model, rows[own]))
            values = dim * (2 * dim + _MARGIN_VALUES)
            yield Series(f"copulas {model.label}", model.label, rows[own], job, 2e-3 * dim, values)

    def _copula_job(self, model: ModelPlan, stored: StoredMargins, rows: IntArray) -> copulas.CopulaJob:
        keys, windows = model.copula_keys(rows), model.market.windows(rows, model.window)
        return copulas.CopulaJob(self.run.run_id, keys, windows, model.spec, stored.of(rows))

    def _forecast_series(self) -> Iterator[Series]:
        plan, dim = self.plan, len(self.plan.market.assets)
        planned = np.empty(0, np.uint64)
        for model in plan.models:
            rows = plan.rows_to_compute(model)
            settings = model.forecast_settings
            # Identical portfolios, and identical models, have the same keys: only the first is computed.
            is_first = np.isin(np.arange(len(settings)), np.unique(settings, return_index=True)[1])
            wanted = self._missing(FORECAST_RESULTS, rows, model.forecast_keys(rows))
            wanted &= is_first & ~np.isin(settings, planned)
            planned = np.concatenate([planned, settings])
            rows, wanted = rows[wanted.any(axis=1)], wanted[wanted.any(axis=1)]
            job = partial(self._forecast_job, model, StoredMargins(self.run.store, model, rows), rows, wanted)
            draws = model.request.simulations * (dim * model.request.horizon + len(settings))
            guess = 1e-4 * dim + 3e-8 * draws
            fit_values = dim * dim // 2 if model.refit == "daily" else 0
            values = dim * (len(settings) * len(model.request.levels) * 3 + _MARGIN_VALUES) + fit_values
            yield Series(f"simulate {model.label}", model.label, rows, job, guess, values)

    def _forecast_job(
        self,
        model: ModelPlan,
        stored: StoredMargins,
        all_rows: IntArray,
        wanted: NDArray[np.bool_],
        rows: IntArray,
    ) -> forecasts.ForecastJob:
        plan = self.plan
        fitted_on, fit_of = np.unique(model.fitting_rows(rows), return_inverse=True)
        fits = None
        if model.model.fits_dependence:
            keys = model.copula_keys(fitted_on)[:, None]
            fits = self._fetch(COPULA_RESULTS, fitted_on, keys, forecasts.DEPENDENCE_COLUMNS)
        return forecasts.ForecastJob(
            run_id=self.run.run_id,
            keys=model.forecast_keys(rows),
            wanted=wanted[np.searchsorted(all_rows, rows)],
            windows=plan.market.windows(rows, model.window),
            prices=plan.market.prices[rows],
            book=plan.book,
            model=model.spec,
            request=model.request,
            seed=model.seed,
            margins=stored.of(rows),
            fits=fits,
            fit_of=fit_of,
        )
