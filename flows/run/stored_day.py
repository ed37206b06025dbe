"""Rebuilds one day of a model from the warehouse: its window, its fit and its figures.

A question may concern series that the run did not cover. Their fits are made here as a run would, and not
kept.
"""

from dataclasses import replace

import numpy as np
import pyarrow as pa

from copula_core.margins.estimate import refilter
from copula_core.margins.result import MarginFit
from copula_core.numerics.arrays import Array, IntArray
from copula_core.risk.calendars import Mask
from copula_core.risk.forecaster import Forecaster
from copula_core.risk.histories import fit_history
from copula_core.risk.models.base import NO_FIT, FitState
from copula_core.risk.registry import build_model
from copula_core.risk.window import Window
from flows.run.model_plan import ModelPlan
from flows.run.plan import Plan
from tasks import copulas, margins
from tasks.forecasts import random_stream
from warehouse.results import absent, fetch
from warehouse.schema.results import COPULA_RESULTS, MARGIN_RESULTS
from warehouse.store.snapshot import Snapshot


def stored_figures(
    plan: Plan, model: ModelPlan, snapshot: Snapshot, rows: IntArray, places: list[int]
) -> Array:
    """VaR and ES, (2, portfolios, levels, rows), or NaN where none is stored for the plan's inputs."""
    levels, found = (
        model.request.levels,
        np.full((2, len(places), len(model.request.levels), len(rows)), np.nan),
    )
    at = np.flatnonzero(np.isin(rows, model.rows))
    if len(at):
        keys, (day, place) = (
            plan.forecast_keys_of(model).forecast_keys(rows[at])[:, places],
            np.indices((len(at), len(places))),
        )
        days = plan.market.dates[rows[at]][day.ravel()]
        wanted = pa.table(
            {"place": place.ravel(), "position": at[day.ravel()], "day": days, "key": keys.ravel()}
        )
        sql = """SELECT place, position, level, var, es FROM wanted
            JOIN (SELECT * FROM {forecast_results} WHERE day BETWEEN ? AND ?) USING (day, key)
            ORDER BY computed_by"""
        for row in snapshot.query(sql, [days.min().item(), days.max().item()], wanted=wanted).to_pylist():
            found[:, row["place"], levels.index(row["level"]), row["position"]] = row["var"], row["es"]
    return found


def stored_fit(plan: Plan, leaf: ModelPlan, snapshot: Snapshot, row: int) -> FitState | None:
    """The dependence fit of the series that the model covers on a row, if the warehouse has it."""
    if not len(rows := leaf.fitted(np.array([row]))):
        return NO_FIT
    days, keys = plan.market.dates[leaf.fitting_rows(rows)], plan.keys[leaf.label].copula_keys(rows)
    if absent(snapshot, COPULA_RESULTS, days, keys).any():
        return None
    return copulas.stored_fits(fetch(snapshot, COPULA_RESULTS, days, keys, copulas.FIT_COLUMNS))[0]


def new_fit(leaf: ModelPlan, snapshot: Snapshot, row: int, series: Mask) -> FitState:
    """The dependence fit that a run would use on a row, if it covered these `series`."""
    if not (leaf.model.fits_dependence and series.any()):
        return NO_FIT
    covering = replace(leaf, needs=np.broadcast_to(series, leaf.market.prices.shape))
    return fit_to(leaf, window_on(leaf, snapshot, int(covering.fitting_rows(np.array([row]))[0]), series))


def fit_to(leaf: ModelPlan, window: Window) -> FitState:
    return (
        build_model(leaf.spec_for(len(window.assets))).fit(window) if leaf.model.fits_dependence else NO_FIT
    )


def window_on(leaf: ModelPlan, snapshot: Snapshot, row: int, series: Mask) -> Window:
    """The window of some `series` on a row, with their margins if the model uses any."""
    rows = np.array([row])
    [window] = margins.with_margins(leaf.windows(rows, series[None]), None)
    if not (leaf.margins and series.any()):
        return window
    counts, columns = leaf.margin_plan.cells(rows, series[None])
    days, keys = leaf.margin_plan.days(counts, columns), leaf.margin_plan.keys(counts, columns)
    lacking = absent(snapshot, MARGIN_RESULTS, days, keys)
    fits = {
        int(j): _new_margin(leaf, int(count), int(j))
        for count, j in zip(counts[lacking], columns[lacking], strict=True)
    }
    if not lacking.all():
        stored = fetch(snapshot, MARGIN_RESULTS, days[~lacking], keys[~lacking], margins.FIT_COLUMNS)
        covered = np.isin(np.arange(len(series)), columns[~lacking])
        [known] = margins.with_margins(leaf.histories.on(rows, covered[None]), stored)
        fits.update(zip(columns[~lacking].tolist(), known.margins, strict=True))
    return replace(window, margins=[fits[column] for column in columns.tolist()])


def _new_margin(leaf: ModelPlan, count: int, column: int) -> MarginFit:
    counts = np.array([count])
    windows = leaf.histories.of_asset(
        np.append(leaf.margin_plan.fitted(counts, np.array(column)), counts), column
    )
    fit = fit_history(windows[0], leaf.margins[column])
    return refilter(windows[1].returns, fit.spec, dict(fit.params), fit.status, windows[1].implied)


def forecaster_of(leaf: ModelPlan, row: int, window: Window, fit: FitState) -> Forecaster:
    """The model on a row, with the draws that a run gives it."""
    rng = random_stream(leaf.spec.name, leaf.market.dates[row].item(), leaf.seed)
    return Forecaster(leaf.model, window, fit, leaf.request, rng)
