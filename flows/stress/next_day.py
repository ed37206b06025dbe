"""The plan of a stress test's conditional and reverse parts: the model, and what is asked of it."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace

import numpy as np

from copula_core.numerics.arrays import IntArray
from copula_core.risk.calendars import Mask
from copula_core.risk.day import RiskRequest
from copula_core.risk.histories import Histories
from copula_core.risk.models.adaptive import AdaptiveStudent
from copula_core.risk.models.base import ModelSpec
from copula_core.risk.models.copula import CopulaModel
from copula_core.risk.models.dynamic import DynamicGaussian, DynamicStudent
from copula_core.risk.valuation import Valuation
from copula_core.risk.window import Window
from flows.study.book import StudyData
from flows.study.models import StudyModel, margin_specs, resolve_model
from flows.study.settings import MIN_WINDOW
from flows.study.stress import EVERY_PORTFOLIO
from flows.study.toml import did_you_mean
from tasks.next_day import FitJob
from tasks.stress import Scenario
from warehouse.errors import InputError
from warehouse.numerals import listed

# The copula that is fitted where the study has none that gives conditional distributions in closed form.
DEFAULT_COPULA = "t"
FEWEST_DRAWS = 4096


@dataclass(frozen=True)
class NextDayPlan:
    """The model `label` is fitted to some `columns` of the market.

    By the place of each scenario in which any series follows, `given` has the changes that it fixes and
    `following` the columns that it leaves open. `losses` has the sizes to reverse, by the portfolio's place.
    """

    label: str
    job: FitJob
    columns: IntArray
    draws: int
    given: Mapping[int, Mapping[int, float]]
    following: Mapping[int, Sequence[int]]
    losses: Mapping[int, float]


def plan_next_day(
    data: StudyData, row: int, valuation: Valuation, scenarios: Sequence[Scenario]
) -> NextDayPlan | None:
    """What the study asks of the model of the day after `row`, or None if it asks nothing."""
    study, market, depends = data.study, data.market, valuation.depends_on
    losses = _losses(data, valuation)
    needed = np.asarray(depends[list(losses)].any(axis=0))
    held = np.flatnonzero(depends.any(axis=0)).tolist() if study.stress.conditional else []
    following = {
        place: left_open
        for place, scenario in enumerate(scenarios)
        if (left_open := sorted(set(held).difference(scenario.fixed)))
    }
    if not (following or losses):
        return None
    model = _chosen_model(data)
    histories = Histories(market, model.window if model else study.forecast.window)
    has_window = _with_enough_returns(histories, row)
    given = {}
    for place in following:
        given[place] = {j: change for j, change in scenarios[place].fixed.items() if has_window[j]}
        needed[[*held, *(given[place] or scenarios[place].fixed)]] = True
    if lacking := [market.assets[j] for j in np.flatnonzero(needed & ~has_window)]:
        raise InputError(
            f"The copula of a conditional or reverse stress cannot be fitted: {listed(lacking)} has under "
            f"{MIN_WINDOW} returns by {market.dates[row]}. Choose a later --end, or name a proxy."
        )
    # A past day on which only unheld series with no history moved gives nothing to follow.
    following = {place: own for place, own in following.items() if given[place]}
    columns, draws = np.flatnonzero(needed), max(study.forecast.simulations, FEWEST_DRAWS)
    try:
        RiskRequest([0.99], draws).check_simulations(len(market.assets))
    except ValueError as error:
        raise InputError(f"forecast.simulations: {error}") from None
    own = [histories.of_asset(market.counts[[row], j], j)[0] for j in columns.tolist()]
    margins = model.margins if model else margin_specs(market.assets, "margins", study.margins)
    job = FitJob(
        Window([market.assets[j] for j in columns], own, histories.length),
        [margins[j] for j in columns],
        model.spec if model else ModelSpec(DEFAULT_COPULA),
    )
    return NextDayPlan(
        model.label if model else DEFAULT_COPULA, job, columns, draws, given, following, losses
    )


def _with_enough_returns(histories: Histories, row: int) -> Mask:
    counts = histories.market.counts[row]
    returns = counts + histories.borrowed(counts, np.arange(len(counts)))
    return np.asarray((row >= histories.first_rows) & (returns >= MIN_WINDOW))


def _chosen_model(data: StudyData) -> StudyModel | None:
    """The model that [stress] names or else the first with a suitable copula, be it a blend's member."""
    study = data.study
    if (named := study.stress.model) and named not in study.models:
        raise InputError(
            f'stress.model: the study has no model "{named}".{did_you_mean(named, study.models)} '
            f"It has: {listed(list(study.models), 20)}."
        )
    for label in [named] if named else study.models:
        model = resolve_model(data, label)
        for one in [member for member, _ in model.members] or [model]:
            is_plain = type(one.model) is CopulaModel and one.spec.name in ("t", "gaussian")
            if is_plain or isinstance(one.model, DynamicGaussian):
                return one
            if isinstance(one.model, AdaptiveStudent):
                # Its scaling is each portfolio's own, but all of them must see the same moves.
                return replace(one, spec=ModelSpec(DynamicStudent.name))
    if named:
        raise InputError(
            f'stress.model: "{named}" cannot say how some series move given others. Name a t, gaussian, '
            'dynamic or adaptive model that does not use method = "ml", or remove the key.'
        )
    return None


def _losses(data: StudyData, valuation: Valuation) -> dict[int, float]:
    """By the portfolio's place, the loss to reverse. A portfolio's own size overrides that for all."""
    book, sizes, gross = data.book, data.study.stress.reverse, valuation.gross
    at_risk = np.asarray(valuation.depends_on.any(axis=1))
    for name in sizes.keys() - {EVERY_PORTFOLIO}:
        if name not in book.names:
            raise InputError(
                f'stress.reverse: the study has no portfolio "{name}".{did_you_mean(name, book.names)} '
                f"It has: {listed(book.names, 20)}."
            )
        if not at_risk[book.names.index(name)]:
            raise InputError(
                f'stress.reverse: "{name}" holds nothing at risk on the last day. Leave it out, or choose '
                "another --end."
            )
    # Random portfolios are many and alike: one stands for them, where there is no other.
    every = [place for place, one in enumerate(book.portfolios) if not one.is_random] or [0]
    found = {}
    for place, name in enumerate(book.names):
        if size := sizes.get(name, sizes.get(EVERY_PORTFOLIO) if place in every and at_risk[place] else None):
            found[place] = float(size[:-1]) / 100.0 * gross[place] if isinstance(size, str) else size
    return {place: loss for place, loss in found.items() if loss}
