"""The simulation stage: one model's VaR and ES over a block of days, for all portfolios at once."""

import zlib
from dataclasses import dataclass

import numpy as np
import pyarrow as pa
from numpy.typing import NDArray

from copula_core.numerics.arrays import Array, IntArray
from copula_core.portfolios import Holdings
from copula_core.risk.model import ModelSpec, Question, Risk, Window
from copula_core.risk.registry import build_model
from tasks.block import Keys, Windows, block_task, identity, named_reals
from tasks.margins import with_margins
from warehouse.schema.results import FORECAST_RESULTS

# Part of every result's key. Raise it when a change alters what the stage computes.
VERSION = 2

# What a forecast needs of a stored dependence fit.
DEPENDENCE_COLUMNS = ("state", "status", "map_values(params) AS params")


@dataclass(frozen=True)
class Simulation:
    """The settings that all of a study's forecasts share."""

    levels: tuple[float, ...]
    simulations: int
    horizon: int
    seed: int


@dataclass(frozen=True)
class ForecastJob:
    """`keys` and `wanted` are (days, portfolios), `prices` (days, d). Day i uses `fits[fit_of[i]]`."""

    run_id: str
    keys: Keys
    wanted: NDArray[np.bool_]
    windows: Windows
    prices: Array
    holdings: Holdings
    model: ModelSpec
    simulation: Simulation
    margins: pa.Table | None
    fits: pa.Table | None
    fit_of: IntArray


@block_task("simulate")
def simulate(job: ForecastJob) -> pa.Table:
    model, settings = build_model(job.model), job.simulation
    fits = _stored_fits(job.fits)
    risks, statuses = [], []
    for day, window in enumerate(with_margins(job.windows, job.margins)):
        state, params, fit_status = fits[job.fit_of[day]] if fits else ("", np.empty(0), "ok")
        exposures = job.holdings.exposures(job.prices[day])[job.wanted[day]]
        question = Question(exposures, settings.levels, settings.simulations, settings.horizon)
        risk = model.forecast(window, state, params, question, _stream(job, day))
        risks.append(risk)
        statuses += [_status(window, fit_status, risk.status_at(level)) for level in settings.levels]
    return _as_table(job, risks, statuses)


def _stream(job: ForecastJob, day: int) -> np.random.Generator:
    """The random numbers of one seed, model and day, whatever block the day falls in."""
    ordinal = job.windows.dates[job.windows.stops[day] - 1].item().toordinal()
    return np.random.default_rng([zlib.crc32(job.model.name.encode()), ordinal, job.simulation.seed])


def _stored_fits(fits: pa.Table | None) -> list[tuple[str, Array, str]]:
    if fits is None:
        return []
    params = [np.array(row.values, dtype=np.float64) for row in fits["params"]]
    return list(zip(fits["state"].to_pylist(), params, fits["status"].to_pylist(), strict=True))


def _status(window: Window, fit_status: str, own: str) -> str:
    """A forecast is only ok if everything beneath it is."""
    margins = sorted({fit.status for fit in window.margins})
    stages = [*(("margin", status) for status in margins), ("copula", fit_status), ("forecast", own)]
    return "; ".join(f"{stage}: {status}" for stage, status in stages if status != "ok") or "ok"


def _as_table(job: ForecastJob, risks: list[Risk], statuses: list[str]) -> pa.Table:
    levels, assets = job.simulation.levels, job.windows.assets
    var, es = np.concatenate([r.var for r in risks]).ravel(), np.concatenate([r.es for r in risks]).ravel()
    if not (np.isfinite(var).all() and np.isfinite(es).all()):
        raise FloatingPointError(f"{job.model.name} gave a VaR or an ES that is not finite.")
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
