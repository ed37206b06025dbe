"""The simulation stage: one model's VaR and ES over a block of days, for all portfolios at once."""

import zlib
from collections.abc import Sequence
from dataclasses import dataclass
from datetime import date
from typing import NamedTuple

import numpy as np
import pyarrow as pa

from copula_core.numerics.arrays import IntArray
from copula_core.numerics.hashes import Keys
from copula_core.risk.breakdowns import Breakdown
from copula_core.risk.calendars import Dates, Mask
from copula_core.risk.day import RiskRequest, forecast_day
from copula_core.risk.histories import Windows
from copula_core.risk.holdings import Holdings
from copula_core.risk.measures import Risk
from copula_core.risk.models.base import NO_FIT, ModelSpec
from copula_core.risk.registry import build_model
from copula_core.status import Status
from tasks.block import block_task, identity, named_reals
from tasks.copulas import stored_fits
from tasks.margins import with_margins
from warehouse.schema.results import FORECAST_DETAILS, FORECAST_RESULTS, PERIOD_ENDS

# Part of every result's key. Raise it when a change to code that all models share alters the stage's results.
VERSION = 2


@dataclass(frozen=True)
class ForecastJob:
    """`keys` is (days, portfolios). Day i uses `fits[fit_of[i]]`, unless that place is −1.

    `data` has, for each day, a status of the prices of each portfolio that is wanted. With `lists_all`, a
    forecast has a share for every asset, and otherwise only for those that its portfolio holds.
    """

    run_id: str
    keys: Keys
    windows: Windows
    holdings: Holdings
    lists_all: bool
    data: Sequence[Sequence[Status]]
    model: ModelSpec
    request: RiskRequest
    seed: int
    margins: pa.Table | None
    fits: pa.Table | None
    fit_of: IntArray


class _Day(NamedTuple):
    """One day's results. The risk's columns are the block's `items`, and the `listed` ones are stored."""

    risk: Risk
    statuses: Sequence[Sequence[Status]]
    items: IntArray
    listed: Mask
    parts: Breakdown | None
    periods: Dates | None


@block_task("simulate")
def simulate(job: ForecastJob) -> pa.Table:
    """The rows have the columns of the results, of their details and of any stress periods."""
    model, fits, as_of = build_model(job.model), stored_fits(job.fits), job.windows.as_of.tolist()
    days = []
    for day, window in enumerate(with_margins(job.windows, job.margins)):
        fit = fits[job.fit_of[day]] if job.fit_of[day] >= 0 else NO_FIT
        columns = np.flatnonzero(job.windows.covered[day])
        valuation, items = job.holdings.valuation(day, columns)
        rng = random_stream(job.model.name, as_of[day], job.seed)
        found = forecast_day(model, window, fit, valuation, job.request, rng, job.data[day])
        listed = np.ones(valuation.sizes.shape, bool) if job.lists_all else valuation.is_held
        parts = job.holdings.breakdown(day, valuation, items, found.risk)
        days.append(_Day(found.risk, found.statuses, items, listed, parts, found.periods))
        del found  # Its scenarios should not stay in memory while the next day's are drawn.
    table = _as_table(job, days)
    return table if model.is_forecast else _with_periods(table, days)


def random_stream(model: str, as_of: date, seed: int) -> np.random.Generator:
    """The random numbers of one model, day and seed, whatever block the day falls in."""
    return np.random.default_rng([zlib.crc32(model.encode()), as_of.toordinal(), seed])


def _as_table(job: ForecastJob, days: Sequence[_Day]) -> pa.Table:
    levels, wanted = job.request.levels, job.holdings.wanted
    items, es_shares, var_shares, counts = [], [], [], []
    for day in days:
        listed = day.listed[:, None, :].repeat(len(levels), axis=1)
        items.append(day.items[listed.nonzero()[2]])
        es_shares.append(day.risk.contributions[listed])
        var_shares.append(day.risk.var_contributions[listed])
        counts.append(listed.sum(axis=2).ravel())
    names, lengths = (
        pa.array(job.holdings.catalogue.names, pa.string()).take(np.concatenate(items)),
        np.concatenate(counts),
    )
    as_of, keys = (
        job.windows.as_of[np.nonzero(wanted)[0]].repeat(len(levels)),
        job.keys[wanted].repeat(len(levels)),
    )
    results = FORECAST_RESULTS.from_columns(
        **identity(job.run_id, as_of, keys),
        level=np.resize(levels, len(keys)),
        var=np.concatenate([day.risk.var for day in days]).ravel(),
        es=np.concatenate([day.risk.es for day in days]).ravel(),
        shares=named_reals(names, np.concatenate(es_shares), lengths),
        status=[status for day in days for by_level in day.statuses for status in by_level],
    )
    results = results.append_column("var_shares", _lists(pa.array(np.concatenate(var_shares)), lengths))
    return results.append_column("parts", _parts(job, days, len(keys)))


def _with_periods(table: pa.Table, days: Sequence[_Day]) -> pa.Table:
    """A portfolio that holds nothing has no period."""
    ends = np.concatenate(
        [
            np.full((day.risk.var.size, 4), "NaT", "datetime64[D]")
            if day.periods is None
            else day.periods.reshape(-1, 4)
            for day in days
        ]
    )
    for column, dates in zip(PERIOD_ENDS, ends.T, strict=True):
        table = table.append_column(column.name, pa.array(dates, column.type, mask=np.isnat(dates)))
    return table


def _parts(job: ForecastJob, days: Sequence[_Day], count: int) -> pa.ListArray:
    """The breakdowns of each of the `count` rows, which go by day, portfolio and level."""
    kind, levels = FORECAST_DETAILS.schema.field("parts").type, len(job.request.levels)
    if (splits := job.holdings.splits) is None:
        return _lists(pa.array([], kind.value_type), np.zeros(count, np.int64))
    found, first = [], 0
    for day in days:
        assert day.parts is not None
        rows = first + levels * day.parts.portfolio[:, None] + np.arange(levels)
        found.append(
            (rows.ravel(), day.parts.member.repeat(levels), day.parts.var.ravel(), day.parts.es.ravel())
        )
        first += day.risk.var.size
    row, member, var, es = map(np.concatenate, zip(*found, strict=True))
    order = np.argsort(row, kind="stable")
    texts = [pa.array(column).take(member[order]) for column in zip(*splits.members, strict=True)]
    records = pa.StructArray.from_arrays([*texts, var[order], es[order]], fields=list(kind.value_type))
    return _lists(records, np.bincount(row, minlength=count))


def _lists(values: pa.Array, lengths: IntArray) -> pa.ListArray:
    return pa.ListArray.from_arrays(np.append(0, np.cumsum(lengths)).astype(np.int32), values)
