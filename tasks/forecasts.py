"""The simulation stage: one model's VaR and ES over a block of days, for all portfolios at once."""

import zlib
from collections.abc import Sequence
from dataclasses import dataclass
from datetime import date
from itertools import chain

import numpy as np
import pyarrow as pa
from numpy.typing import NDArray

from copula_core.numerics.arrays import Array, IntArray
from copula_core.numerics.hashes import Keys
from copula_core.risk.day import RiskRequest, forecast_day
from copula_core.risk.histories import Windows
from copula_core.risk.measures import Risk
from copula_core.risk.models.base import NO_FIT, FitState, ModelSpec
from copula_core.risk.registry import build_model
from copula_core.risk.valuation import Valuation
from copula_core.status import Status, stored_status
from tasks.block import block_task, identity, named_reals
from tasks.margins import with_margins
from warehouse.schema.results import FORECAST_RESULTS

# Part of every result's key. Raise it when a change to code that all models share alters the stage's results.
VERSION = 2

# What a forecast needs of a stored dependence fit.
DEPENDENCE_COLUMNS = ("state", "status", "map_values(params) AS params")


@dataclass(frozen=True)
class ForecastJob:
    """`keys` and `wanted` are (days, portfolios), and day i uses `fits[fit_of[i]]`.

    `exposures` is (days, portfolios, the windows' assets). `data` has, for each day, a status of the prices
    of each portfolio that is wanted.
    """

    run_id: str
    keys: Keys
    wanted: NDArray[np.bool_]
    windows: Windows
    exposures: Array
    data: Sequence[Sequence[Status]]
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
        valuation = Valuation(job.exposures[day][np.ix_(job.wanted[day], job.windows.covered[day])])
        rng = random_stream(job.model.name, as_of[day], job.seed)
        found = forecast_day(model, window, fit, valuation, job.request, rng, job.data[day])
        risks.append(found.risk)
        statuses += chain.from_iterable(found.statuses)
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
    levels = job.request.levels
    var, es = np.concatenate([r.var for r in risks]).ravel(), np.concatenate([r.es for r in risks]).ravel()
    day_of_row = np.repeat(np.nonzero(job.wanted)[0], len(levels))
    keys = np.repeat(job.keys[job.wanted], len(levels))
    covered = job.windows.covered[day_of_row]
    return FORECAST_RESULTS.from_columns(
        **identity(job.run_id, job.windows.as_of[day_of_row], keys),
        level=np.resize(levels, len(var)),
        var=var,
        es=es,
        shares=named_reals(
            pa.array(job.windows.assets).take(np.nonzero(covered)[1]),
            np.concatenate([risk.contributions.ravel() for risk in risks]),
            covered.sum(axis=1),
        ),
        status=statuses,
    )
