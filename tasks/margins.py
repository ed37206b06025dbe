"""The margin stage: filter one asset over a block of days."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from functools import cache

import numpy as np
import pyarrow as pa

from copula_core.margins.estimate import fit_windows, refilter
from copula_core.margins.result import MarginFit
from copula_core.margins.spec import MarginSpec
from copula_core.risk.model import Window
from tasks.block import Dates, Keys, Windows, block_task, identity
from warehouse.schema.results import MARGIN_RESULTS

# Part of every result's key. Raise it when a change alters what the stage computes.
VERSION = 1

# The stored columns from which a fit is rebuilt. Residuals are not kept: filtering again takes microseconds.
FIT_COLUMNS = ("ar_order", "ma_order", "volatility", "distribution", "status", "params")


@dataclass(frozen=True)
class MarginJob:
    """Fit each window or, given the `earlier` fit of each and its day, only filter with that."""

    run_id: str
    keys: Keys
    windows: Windows
    spec: MarginSpec
    fitted_on: Dates
    earlier: pa.Table | None = None


@block_task("filter margins")
def filter_margins(job: MarginJob) -> pa.Table:
    windows = job.windows
    if job.earlier is None:
        fits = fit_windows(
            np.ascontiguousarray(windows.returns[:, 0]), windows.starts, windows.stops, job.spec
        )
    else:
        fits = [window.margins[0] for window in with_margins(windows, job.earlier)]
    return _as_table(job, fits)


def _as_table(job: MarginJob, fits: Sequence[MarginFit]) -> pa.Table:
    orders = [fit.spec.orders[0] for fit in fits]
    return MARGIN_RESULTS.from_columns(
        **identity(job.run_id, job.windows.as_of, job.keys),
        mean=[fit.next_mean for fit in fits],
        sigma=[fit.next_sigma for fit in fits],
        params=[list(fit.params.items()) for fit in fits],
        loglik=[fit.loglik for fit in fits],
        status=[fit.status for fit in fits],
        n_obs=job.windows.stops - job.windows.starts,
        ar_order=[p for p, _ in orders],
        ma_order=[q for _, q in orders],
        volatility=[fit.spec.volatility for fit in fits],
        distribution=[fit.spec.distribution for fit in fits],
        residual=[fit.residuals[-1] for fit in fits],
        fitted_on=job.fitted_on,
    )


def with_margins(windows: Windows, stored: pa.Table | None) -> Iterator[Window]:
    """Each day's window with its filters, rebuilt from `stored`: FIT_COLUMNS by day, then by asset."""
    by_asset = np.ascontiguousarray(windows.returns.T)
    fits = iter(()) if stored is None else _stored_fits(stored)
    for day in range(len(windows)):
        rows = windows.rows(day)
        margins = [] if stored is None else [refilter(series[rows], *next(fits)) for series in by_asset]
        yield Window(windows.assets, windows.returns[rows], margins)


def _stored_fits(stored: pa.Table) -> Iterator[tuple[MarginSpec, dict[str, float], str]]:
    params = stored["params"].combine_chunks()
    names, values, ends = params.keys.to_pylist(), params.items.to_pylist(), params.offsets.to_pylist()
    columns = (stored[name].to_pylist() for name in FIT_COLUMNS[:-1])
    for start, stop, p, q, volatility, law, status in zip(ends[:-1], ends[1:], *columns, strict=True):
        yield (
            _spec(p, q, volatility, law),
            dict(zip(names[start:stop], values[start:stop], strict=True)),
            status,
        )


@cache
def _spec(p: int, q: int, volatility: str, distribution: str) -> MarginSpec:
    return MarginSpec((p, q), volatility, distribution)
