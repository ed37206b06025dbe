"""Hands a model's stored margins to its blocks, reading them ahead."""

import numpy as np
import pyarrow as pa

from copula_core.numerics.arrays import IntArray
from flows.run.model_plan import ModelPlan
from flows.runtime.blocks import MAX_DAYS
from tasks.margins import FIT_COLUMNS
from warehouse.results import fetch
from warehouse.schema.results import MARGIN_RESULTS
from warehouse.store.store import Store

# Margins are stored asset by asset, so reading one day of all assets costs as much as reading many.
FITS_AT_A_TIME = 50_000


class StoredMargins:
    """Serves the margins of blocks that are taken one after another from the ascending `rows`."""

    def __init__(self, store: Store, model: ModelPlan, rows: IntArray) -> None:
        self._store, self._model, self._rows = store, model, rows
        self._held, self._fits = rows[:0], pa.table({})

    def of(self, block: IntArray) -> pa.Table | None:
        """The block's FIT_COLUMNS, by day and then by asset. A model without margins gets None."""
        model, dim = self._model, len(self._model.margins)
        if not dim:
            return None
        if not np.isin(block, self._held).all():
            ahead = max(len(block), min(MAX_DAYS, FITS_AT_A_TIME // dim))
            self._held = self._rows[self._rows >= block[0]][:ahead]
            days, keys = model.market.dates[self._held, None], model.margin_keys(self._held)
            self._fits = fetch(self._store.snapshot(), MARGIN_RESULTS, days, keys, FIT_COLUMNS)
        # A copy rather than a slice, which would travel to a cluster with all that it was cut from.
        return self._fits.take((dim * np.searchsorted(self._held, block)[:, None] + np.arange(dim)).ravel())
