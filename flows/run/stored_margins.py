"""Hands a model's stored margins to its blocks, reading them ahead."""

from dataclasses import replace

import numpy as np
import pyarrow as pa

from copula_core.numerics.arrays import IntArray
from flows.run.model_plan import ModelPlan
from flows.runtime.blocks import MAX_DAYS
from tasks.margins import FIT_COLUMNS, MarginJob
from warehouse.results import fetch
from warehouse.schema.results import MARGIN_RESULTS
from warehouse.store.store import Store

# Margins are stored asset by asset, so reading one day of all assets costs as much as reading many.
FITS_AT_A_TIME = 50_000


class StoredMargins:
    """Serves the margins of blocks that are taken one after another from the ascending `rows`.

    With `at_fit` they are the margins of the days on which the dependence of those rows is fitted.
    """

    def __init__(self, store: Store, model: ModelPlan, rows: IntArray, at_fit: bool = False) -> None:
        self._store, self._model, self._rows, self._at_fit = store, model, rows, at_fit
        self._held, self._row_of_fit, self._fits = rows[:0], rows[:0], pa.table({})

    def of(self, block: IntArray) -> pa.Table | None:
        """The block's FIT_COLUMNS, by day and then by asset. A block without margins gets None."""
        if not (self._model.margins and self._model.covered(block).any()):
            return None
        if not np.isin(block, self._held).all():
            ahead = max(len(block), min(MAX_DAYS, FITS_AT_A_TIME // len(self._model.margins)))
            self._read(self._rows[self._rows >= block[0]][:ahead])
        # A copy rather than a slice, which would travel to a cluster with all that it was cut from.
        return self._fits.take(np.flatnonzero(np.isin(self._row_of_fit, block)))

    def _read(self, rows: IntArray) -> None:
        model, margins, covered = self._model, self._model.margin_plan, self._model.covered(rows)
        cells = margins.cells(model.fitting_rows(rows) if self._at_fit else rows, covered)
        days, keys = margins.days(*cells), margins.keys(*cells)
        self._fits = fetch(self._store.snapshot(), MARGIN_RESULTS, days, keys, FIT_COLUMNS)
        self._held, self._row_of_fit = rows, np.repeat(rows, covered.sum(axis=1))


def with_earlier_fits(store: Store, jobs: list[MarginJob]) -> list[MarginJob]:
    """Give each job the stored fits with which it is to filter. One query reads them all."""
    distinct = [np.unique(job.fit_keys, return_index=True, return_inverse=True) for job in jobs]
    days = np.concatenate([job.fitted_on[firsts] for job, (_, firsts, _) in zip(jobs, distinct, strict=True)])
    wanted = np.concatenate([keys for keys, _, _ in distinct])
    fits = fetch(store.snapshot(), MARGIN_RESULTS, days, wanted, FIT_COLUMNS)
    found, start = [], 0
    for job, (keys, _, fit_of) in zip(jobs, distinct, strict=True):
        found.append(replace(job, earlier=fits.take(start + np.arange(len(keys))), fit_of=fit_of.tolist()))
        start += len(keys)
    return found
