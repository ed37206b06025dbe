"""The simulation stage: one model's VaR and ES over a block of days, for all portfolios at once."""

import zlib
from dataclasses import dataclass
from datetime import date

import numpy as np
import pyarrow as pa
from numpy.typing import NDArray

from copula_core.numerics.arrays import Array, IntArray
from copula_core.risk.day import RiskRequest, forecast_day
from copula_core.risk.market import Windows
from copula_core.risk.measures import Risk
from copula_core.risk.models.base import NO_FIT, FitState, ModelSpec
from copula_core.risk.positions import Book
from copula_core.risk.registry import build_model
from copula_core.risk.valuation import Valuation
from copula_core.status import Status, stored_status
from tasks.block import Keys, block_task, identity, named_reals
from tasks.margins import with_margins
from warehouse.schema.results import FORECAST_RESULTS

# Part of every result's key. Raise it when a change to code that all models share alters the stage's results.
VERSION = 2

# What a forecast needs of a stored dependence fit.
DEPENDENCE_COLUMNS = ("state", "status", "map_values(params) AS params")


@dataclass(frozen=True)
class ForecastJob:
    """`keys` and `wanted` are (days, portfolios), `prices` (days, d). Day i uses `fits[fit_of[i]]`."""

    run_id: str
    keys: Keys
    wanted: NDArray[np.bool_]
    windows: Windows
    prices: Array
    book: Book
    model: ModelSpec
    request: RiskRequest
    seed: int
    margins: pa.Table | None
    fits: pa.Table | None
    fit_of: IntArray


@block_task("simulate")
def simulate(job: ForecastJob) -> pa.Table:
    model, fits, as_of = build_model(job.model), _stored_fits(job.fits), job.windows.as_of.tolist()
    risks: list[Risk] = []
    statuses: list[Status] = []
    for day, window in enumerate(with_margins(job.windows, job.margins)):
        fit = fits[job.fit_of[day]] if fits else NO_FIT
        valuation = Valuation(job.book.exposures(job.prices[day], job.wanted[day]))
        rng = random_stream(job.model.name, as_of[day], job.seed)
        found = forecast_day(model, window, fit, valuation, job.request, rng)
        risks.append(found.risk)
        statuses += found.statuses
        del found  # Its scenarios should not stay in memory while the next day's are drawn.
    return _as_table(job, risks, statuses)


def random_stream(model: str, as_of: date, seed: int) -> np.random.Generator:
    """The random numbers of one model, day and seed, whatever block the day falls in."""
    return np.random.default_rng([zlib.crc32(model.encode()), as_of.toordinal(), seed])


def _stored_fits(fits: pa.Table | None) -> list[FitState]:
    if fits is None:
        return []
    columns = zip(fits["state"].to_pylist(), fits["params"], fits["status"].to_pylist(), strict=True)
    return [
        FitState(state, np.array(params.values, dtype=np.float64), status=stored_status(status))
        for state, params, status in columns
    ]


def _as_table(job: ForecastJob, risks: list[Risk], statuses: list[Status]) -> pa.Table:
    levels, assets = job.request.levels, job.windows.assets
    var, es = np.concatenate([r.var for r in risks]).ravel(), np.concatenate([r.es for r in risks]).ravel()
    day_of_row = np.repeat(np.nonzero(job.wanted)[0], len(levels))
    keys = np.repeat(job.keys[job.wanted], len(levels))
    return FORECAST_RESULTS.from_columns(
        **identity(job.run_id, job.windows.as_of[day_of_row], keys),
        level=np.resize(levels, len(var)),
        var=var,
        es=es,
        shares=named_reals(
            pa.array(assets).take(np.tile(np.arange(len(assets)), len(var))),
            np.concatenate([risk.contributions for risk in risks]).ravel(),
            np.full(len(var), len(assets)),
        ),
        status=pa.array(statuses).take(day_of_row * len(levels) + np.arange(len(var)) % len(levels)),
    )
