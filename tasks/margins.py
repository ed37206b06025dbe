"""The margin stage: filter one asset over a block of days."""

from collections import defaultdict
from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from functools import cache
from typing import Any

import numpy as np
import pyarrow as pa

from copula_core.margins.estimate import refilter
from copula_core.margins.result import MarginFit
from copula_core.margins.spec import MarginSpec
from copula_core.numerics.hashes import Keys
from copula_core.risk.calendars import Dates
from copula_core.risk.histories import AssetWindows, History, Windows, fit_histories
from copula_core.risk.replay import Past
from copula_core.risk.window import Window
from copula_core.status import Status, stored_status
from tasks.block import block_task, identity
from warehouse.schema.results import MARGIN_RESULTS

# Part of every result's key. Raise it when a change to code that all models share alters the stage's results.
VERSION = 1

# The stored columns from which a fit is rebuilt. Residuals are not kept: filtering again takes microseconds.
FIT_COLUMNS = ("ar_order", "ma_order", "volatility", "distribution", "status", "params")
# A fit holds its window's residuals and volatilities, so only this many are kept at once.
FITS_AT_A_TIME = 128

StoredFit = tuple[MarginSpec, dict[str, float], Status]
_spec = cache(MarginSpec.of_stored)


@dataclass(frozen=True)
class MarginJob:
    """Windows to fit or, given `earlier` fits, only to filter. `fit_of` has each window's row in those."""

    run_id: str
    keys: Keys
    days: Dates
    windows: AssetWindows
    spec: MarginSpec
    fitted_on: Dates
    fit_keys: Keys
    earlier: pa.Table | None = None
    fit_of: Sequence[int] = ()


@block_task("filter margins")
def filter_margins(job: MarginJob) -> pa.Table:
    windows, columns = job.windows, defaultdict(list)
    for fit in _fits(job):
        for name, value in _row(fit).items():
            columns[name].append(value)
    return MARGIN_RESULTS.from_columns(
        **identity(job.run_id, job.days, job.keys),
        **columns,
        n_obs=windows.stops - windows.starts + windows.borrowed,
        fitted_on=job.fitted_on,
    )


def _fits(job: MarginJob) -> Iterator[MarginFit]:
    windows = job.windows
    if job.earlier is not None:
        earlier = list(_stored_fits(job.earlier))
        yield from (_rebuilt(windows[day], earlier[row]) for day, row in enumerate(job.fit_of))
        return
    for first in range(0, len(windows), FITS_AT_A_TIME):
        yield from fit_histories(windows, np.arange(len(windows))[first : first + FITS_AT_A_TIME], job.spec)


def _row(fit: MarginFit) -> dict[str, Any]:
    ar_order, ma_order = fit.spec.orders[0]
    return {
        "mean": fit.next_mean,
        "sigma": fit.next_sigma,
        "params": list(fit.params.items()),
        "loglik": fit.loglik,
        "status": fit.status,
        "ar_order": ar_order,
        "ma_order": ma_order,
        "volatility": fit.spec.recursion,
        "distribution": fit.spec.distribution,
        "residual": fit.residuals[-1],
    }


def with_margins(windows: Windows, stored: pa.Table | None) -> Iterator[Window]:
    """Each day's window with its filters, rebuilt from `stored`: FIT_COLUMNS by day, then by asset."""
    fits = iter(()) if stored is None else _stored_fits(stored)
    for day in range(len(windows)):
        assets, histories = windows.on(day)
        margins = [] if stored is None else [_rebuilt(one, next(fits)) for one in histories]
        past = Past(windows.replay, windows.as_of[day]) if windows.replay else None
        yield Window(assets, histories, windows.length, margins, past)


def _rebuilt(history: History, stored: StoredFit) -> MarginFit:
    return refilter(history.returns, *stored, history.implied)


def _stored_fits(stored: pa.Table) -> Iterator[StoredFit]:
    params = stored["params"].combine_chunks()
    names, values, ends = params.keys.to_pylist(), params.items.to_pylist(), params.offsets.to_pylist()
    columns = (stored[name].to_pylist() for name in FIT_COLUMNS[:-1])
    for start, stop, p, q, volatility, distribution, status in zip(
        ends[:-1], ends[1:], *columns, strict=True
    ):
        own = dict(zip(names[start:stop], values[start:stop], strict=True))
        yield _spec((p, q), volatility, distribution, "mu" in own), own, stored_status(status)
