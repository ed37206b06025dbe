"""The stages of a stress test that rest on tomorrow's copula: its fit, conditional and reverse stresses."""

from collections import defaultdict
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace

import numpy as np

from copula_core.copulas.elliptical import Elliptical
from copula_core.copulas.serialise import unpack
from copula_core.margins.spec import MarginSpec
from copula_core.numerics.arrays import Array, IntArray
from copula_core.risk.histories import fit_history
from copula_core.risk.models.base import ModelSpec
from copula_core.risk.models.dynamic import DynamicGaussian
from copula_core.risk.next_day import NextDay
from copula_core.risk.registry import build_model
from copula_core.risk.reverse_stress import reverse_stress
from copula_core.risk.valuation import Valuation
from copula_core.risk.window import Window
from copula_core.status import COPULA, OK, Cause, Status, about, joined_status
from tasks.declare import Rows, pure_task
from warehouse.numerals import amount
from warehouse.schema import stress as schema

# Nine outcomes in ten lie within a range.
RANGE = (0.05, 0.95)
# The P&L of this many portfolios is in memory at once.
PORTFOLIOS_AT_A_TIME = 64


@dataclass(frozen=True)
class FitJob:
    window: Window
    margins: Sequence[MarginSpec]
    model: ModelSpec


@pure_task("fit tomorrow's copula")
def fit_next_day(job: FitJob) -> tuple[NextDay, Status]:
    """Fit the margins and the copula as a forecast of that day would."""
    window = replace(job.window, margins=list(map(fit_history, job.window.histories, job.margins)))
    statuses = list(map(about, window.assets, (margin.status for margin in window.margins)))
    if len(window.assets) == 1:
        return NextDay(window.margins, None, window.is_absolute), statuses[0]
    model = build_model(job.model)
    fit = model.fit(window)
    copula = (
        model.next_copula(window, fit)
        if isinstance(model, DynamicGaussian)
        else unpack(fit.state, fit.params)
    )
    assert isinstance(copula, Elliptical)
    status = joined_status(about(COPULA, fit.status), *statuses)
    return NextDay(window.margins, copula, window.is_absolute), status


@dataclass(frozen=True)
class Setting:
    """The `model` covers some `columns` of the market's `assets`. The valuation takes all of them."""

    model: NextDay
    columns: IntArray
    assets: Sequence[str]
    valuation: Valuation
    draws: int
    seed: int

    def on_the_market(self, changes: Array) -> Array:
        """The model's changes, with the market's other series unmoved."""
        found = np.zeros((len(self.assets), changes.shape[1]))
        found[self.columns] = changes
        return found


@dataclass(frozen=True)
class FollowJob:
    """The `following` series move as the model expects, `given` the changes of others over some `days`."""

    setting: Setting
    given: Mapping[int, float]
    following: Sequence[int]
    days: int


@dataclass(frozen=True)
class Expected:
    """`per_unit` is the expected P&L of each of the valuation's rows, and `ranges` those of the losses.

    `moves` has the expected change of each series that follows, by column, and then the ends of its range.
    """

    per_unit: Array
    ranges: Array
    moves: Mapping[int, tuple[float, float, float]]
    scale: float


@pure_task("let the other series follow")
def follow(job: FollowJob) -> Expected:
    setting = job.setting
    places = {column: place for place, column in enumerate(setting.columns.tolist())}
    given = {places[column]: change for column, change in job.given.items()}
    followed = setting.model.given(given, job.days, setting.draws, np.random.default_rng(setting.seed))
    changes = setting.on_the_market(followed.changes)
    pnl = setting.valuation.pnl(changes)
    ranges = [
        np.quantile(0.0 - pnl.totals(slice(first, first + PORTFOLIOS_AT_A_TIME)), RANGE, axis=1).T
        for first in range(0, len(pnl.sizes), PORTFOLIOS_AT_A_TIME)
    ]
    moves = {j: (changes[j].mean(), *np.quantile(changes[j], RANGE).tolist()) for j in job.following}
    return Expected(pnl.per_unit.mean(axis=1), np.vstack(ranges), moves, followed.scale)


@dataclass(frozen=True)
class ReverseJob:
    """The setting's valuation is that of this `portfolio` alone. `items` names its rows."""

    setting: Setting
    portfolio: str
    items: Sequence[str]
    loss: float


@pure_task("reverse stress")
def reverse(job: ReverseJob) -> Rows:
    setting, model, valuation = job.setting, job.setting.model, job.setting.valuation

    def loss_of(returns: Array) -> Array:
        return 0.0 - valuation.pnl(setting.on_the_market(model.changes(returns))).totals()[0]

    returns = model.draw(setting.draws, np.random.default_rng(setting.seed))
    found, rows = reverse_stress(returns, loss_of, job.loss), defaultdict(list)
    rows[schema.REVERSE_STRESSES] = [
        {
            "portfolio": job.portfolio,
            "loss": job.loss,
            "probability": found.probability,
            "n_ways": len(found.ways),
            "status": OK if found.ways else Cause.LOSS_OUT_OF_REACH.status(amount(max(found.most, 0.0))),
        }
    ]
    matter, exposures = np.flatnonzero(valuation.depends_on[0, setting.columns]), valuation.exposures[0]
    for number, way in enumerate(found.ways, 1):
        key, moves = {"portfolio": job.portfolio, "way": number}, model.changes(way.returns[:, None])
        low, high = np.quantile(model.changes(way.scenarios), RANGE, axis=1)
        rows[schema.REVERSE_MOVES] += [
            {
                **key,
                "share": way.share,
                "asset": setting.assets[setting.columns[j]],
                "move": moves[j, 0],
                "move_low": low[j],
                "move_high": high[j],
                "sigmas": way.returns[j] / model.sigmas[j] if model.sigmas[j] else 0.0,
            }
            for j in matter.tolist()
        ]
        parts = valuation.pnl(setting.on_the_market(moves)).by_position(0)[:, 0]
        rows[schema.REVERSE_CONTRIBUTIONS] += [
            {**key, "asset": job.items[item], "exposure": exposures[item], "loss": 0.0 - parts[item]}
            for item in np.flatnonzero(valuation.sizes[0]).tolist()
        ]
    return rows
