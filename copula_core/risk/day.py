"""One day's forecast: scenarios, then their valuation, then the measures.

The pipeline and `copula_core.forecast` both come through here.
"""

from collections.abc import Sequence
from copy import deepcopy
from dataclasses import dataclass, replace

import numpy as np

from copula_core.numerics.arrays import IntArray
from copula_core.risk.calendars import Dates, Mask, alike_rows
from copula_core.risk.measures import Risk, scenario_risk
from copula_core.risk.models.base import (
    NO_FIT,
    BookModel,
    FitState,
    Model,
    ScenarioModel,
    Tailor,
    TailoredModel,
)
from copula_core.risk.models.stressed import Stressed
from copula_core.risk.pnl import ScenarioPnl
from copula_core.risk.scenarios import Sampling, Scenarios, past_scenarios
from copula_core.risk.valuation import Valuation
from copula_core.risk.window import Window
from copula_core.status import COPULA, DATA, FORECAST, MARGIN, OK, Cause, Status, about, joined_status

DEFAULT_SIMULATIONS = 16384
# One day's draws are held at once, in a few copies of 8 bytes each.
MAX_DRAWN_VALUES = 100_000_000


@dataclass(frozen=True)
class RiskRequest:
    """The confidence levels, the number of scenarios to simulate, and the number of days ahead."""

    levels: Sequence[float]
    simulations: int = DEFAULT_SIMULATIONS
    horizon: int = 1

    def check_simulations(self, dim: int) -> None:
        """Raise ValueError if the draws of `dim` assets exhaust the memory or do not reach every level."""
        if self.simulations * dim > MAX_DRAWN_VALUES:
            raise ValueError(f"at most {MAX_DRAWN_VALUES // dim:,} fit for {dim} assets.")
        level = max(self.levels)
        if round(self.simulations * (1 - level), 9) < 1:
            raise ValueError(
                f"{self.simulations:,} draws leave none beyond the level {level}. "
                f"Use {round(100 / (1 - level)):,} or so."
            )


@dataclass(frozen=True)
class DayForecast:
    """The risk figures, and a status by portfolio and level.

    `pnl` holds the scenarios of P&L, if the model has any and all portfolios share them.
    "stressed" has `periods` (portfolios, levels, 2, 2): the first and last day behind VaR, then behind ES.
    """

    risk: Risk
    statuses: Sequence[Sequence[Status]]
    pnl: ScenarioPnl | None
    periods: Dates | None = None


def forecast_day(
    model: Model,
    window: Window,
    fit: FitState,
    valuation: Valuation,
    request: RiskRequest,
    rng: np.random.Generator,
    data: Sequence[Status] = (),
) -> DayForecast:
    """The risk of the valuation's portfolios after the window, given a `fit` to this or an earlier window.

    `data` says, by portfolio, what is in doubt about the prices of its holdings.
    """
    valuation = valuation.over(request.horizon)
    is_shared = model.is_forecast and request.horizon == 1
    if window.assets and (model.fits_dependence or (is_shared and window.is_aligned)):
        found = _on_one_window(model, window, fit, valuation, request, rng)
    else:
        found = _on_holdings_alone(model, window, valuation, request, rng)
    if not (np.isfinite(found.risk.var).all() and np.isfinite(found.risk.es).all()):
        raise FloatingPointError(f"{type(model).__name__} gave a VaR or an ES that is not finite.")
    if all(status == OK for status in data):
        return found
    pairs = zip(found.statuses, data, strict=True)
    return replace(
        found, statuses=[[joined_status(one, about(DATA, more)) for one in own] for own, more in pairs]
    )


def _on_one_window(
    model: Model,
    window: Window,
    fit: FitState,
    valuation: Valuation,
    request: RiskRequest,
    rng: np.random.Generator,
) -> DayForecast:
    """Forecast every portfolio from the same window."""
    if isinstance(model, BookModel):
        risk, status = model.risk(window, valuation, request.levels, request.horizon)
        statuses = _statuses(window, fit, valuation, request, risk, status)
        for holder in np.flatnonzero(valuation.holds_options).tolist() if model.is_first_order else ():
            linear = about(FORECAST, Cause.FIRST_ORDER.status())
            statuses[holder] = [joined_status(one, linear) for one in statuses[holder]]
        return DayForecast(risk, statuses, None)
    if isinstance(model, Stressed):
        return _stressed(model, window, valuation, request)
    sampling = Sampling(request.horizon, request.simulations, rng)
    if isinstance(model, TailoredModel):
        return _one_by_one(model.tailor(window, fit, sampling), window, fit, valuation, request, rng)
    assert isinstance(model, ScenarioModel)
    return _under(model.scenarios(window, fit, sampling), window, fit, valuation, request, rng)


def _stressed(model: Stressed, window: Window, valuation: Valuation, request: RiskRequest) -> DayForecast:
    """Replay the past for portfolios that all depend on the window's series."""
    if window.past is None:
        raise TypeError('The model "stressed" needs a window with its past.')
    found = model.replayed(window.past, window.assets, valuation, request.levels, request.horizon)
    by_level = [_level_status(found.risk, level) for level in request.levels]
    statuses = [
        [about(FORECAST, joined_status(*pair)) for pair in zip(own, by_level, strict=True)]
        for own in found.statuses
    ]
    return DayForecast(found.risk, statuses, found.pnl, found.periods)


def _one_by_one(
    tailor: Tailor,
    window: Window,
    fit: FitState,
    valuation: Valuation,
    request: RiskRequest,
    rng: np.random.Generator,
) -> DayForecast:
    """Forecast each portfolio from its own scenarios of the series that it depends on."""
    parts = []
    for portfolios, held in alike_rows(valuation.depends_on):
        own = window.part(columns := np.flatnonzero(held))
        for portfolio in portfolios[:, None] if len(columns) else ():
            part, places = valuation.placed_part(portfolio, columns)
            found = _under(tailor(columns, part), own, fit, part, request, rng)
            # The scenarios of many portfolios would not fit in memory together.
            parts.append(
                (portfolio, places, found if len(valuation.sizes) == 1 else replace(found, pnl=None))
            )
    return _joined(parts, valuation, request)


def _under(
    scenarios: Scenarios,
    window: Window,
    fit: FitState,
    valuation: Valuation,
    request: RiskRequest,
    rng: np.random.Generator,
) -> DayForecast:
    """Value every portfolio under the same scenarios, and measure the P&L."""
    pnl = valuation.pnl(scenarios.changes)
    risk = scenario_risk(pnl, request.levels)
    statuses = _statuses(window, fit, valuation, request, risk, scenarios.status, scenarios.by_asset)
    found = DayForecast(risk, statuses, pnl)
    if not scenarios.failed:
        return found
    hit = np.asarray(valuation.depends_on[:, scenarios.failed].any(axis=1))
    if not hit.any():
        return found
    portfolios = np.flatnonzero(hit)
    part, places = valuation.placed_part(portfolios, np.arange(len(window.assets)))
    instead = _on_holdings_alone(_Fallback(), window, part, request, rng)
    whole = [] if hit.all() else [(np.arange(len(hit)), np.arange(valuation.sizes.shape[1]), found)]
    return _joined([*whole, (portfolios, places, instead)], valuation, request)


class _Fallback(ScenarioModel):
    """Historical simulation, for the holders of an asset whose paths overflow."""

    def scenarios(self, window: Window, fit: FitState, sampling: Sampling) -> Scenarios:
        return past_scenarios(window, sampling.horizon).noting(Cause.SIMULATION_FAILED.status())


def _on_holdings_alone(
    model: Model, window: Window, valuation: Valuation, request: RiskRequest, rng: np.random.Generator
) -> DayForecast:
    """Forecast each portfolio from a window of nothing but its holdings, each time with the same draws."""
    groups = alike_rows(valuation.depends_on)
    streams = [*(deepcopy(rng) if model.simulates else rng for _ in groups[1:]), rng]
    parts = []
    for (portfolios, held), stream in zip(groups, streams, strict=True):
        if len(columns := np.flatnonzero(held)):
            part, places = valuation.placed_part(portfolios, columns)
            found = _on_one_window(model, window.part(columns), NO_FIT, part, request, stream)
            parts.append((portfolios, places, found))
    return _joined(parts, valuation, request)


def _joined(
    parts: Sequence[tuple[IntArray, IntArray, DayForecast]], valuation: Valuation, request: RiskRequest
) -> DayForecast:
    """One forecast from those of some portfolios on some of the rows. A portfolio in no part has no risk."""
    (count, width), levels = valuation.sizes.shape, len(request.levels)
    var, es = np.zeros((2, count, levels))
    marginal_var, marginal_es = np.zeros((2, count, levels, width))
    statuses: list[Sequence[Status]] = [[OK] * levels] * count
    periods = None
    for portfolios, places, part in parts:
        if part.periods is not None:
            periods = np.full((count, levels, 2, 2), "NaT", "datetime64[D]") if periods is None else periods
            periods[portfolios] = part.periods
        var[portfolios], es[portfolios] = part.risk.var, part.risk.es
        cells = np.ix_(portfolios, np.arange(levels), places)
        marginal_var[cells], marginal_es[cells] = part.risk.marginal_var, part.risk.marginal_es
        for portfolio, own in zip(portfolios.tolist(), part.statuses, strict=True):
            statuses[portfolio] = own
    unreached = tuple(sorted({level for _, _, part in parts for level in part.risk.unreached}))
    risk = Risk(var, es, marginal_var, marginal_es, valuation.sizes, unreached)
    is_whole = len(parts) == 1 and len(parts[0][0]) == count
    return DayForecast(risk, statuses, parts[0][2].pnl if is_whole else None, periods)


def _statuses(
    window: Window,
    fit: FitState,
    valuation: Valuation,
    request: RiskRequest,
    risk: Risk,
    general: Status,
    by_asset: Sequence[tuple[int, Status]] = (),
) -> list[Sequence[Status]]:
    """A forecast is "ok" only if the copula, and the margins and scenarios of its holdings, are too."""
    margins = [(column, margin.status) for column, margin in enumerate(window.margins) if margin.status != OK]

    def of_holder(held: Mask) -> list[Status]:
        own_margins = joined_status(*sorted({status for column, status in margins if held[column]}))
        beneath = joined_status(about(MARGIN, own_margins), about(COPULA, fit.status))
        own = joined_status(general, *(status for column, status in by_asset if held[column]))
        by_level = (joined_status(own, _level_status(risk, level)) for level in request.levels)
        return [joined_status(beneath, about(FORECAST, one)) for one in by_level]

    held = valuation.depends_on
    statuses: list[Sequence[Status]] = [of_holder(np.zeros(held.shape[1], bool))] * len(held)
    for portfolio in np.flatnonzero(~held.any(axis=1)).tolist():
        statuses[portfolio] = [OK] * len(request.levels)
    if troubled := [column for column, _ in (*margins, *by_asset)]:
        for portfolios, hit in alike_rows(held[:, troubled]):
            if hit.any():
                found = of_holder(held[portfolios[0]])
                for portfolio in portfolios.tolist():
                    statuses[portfolio] = found
    return statuses


def _level_status(risk: Risk, level: float) -> Status:
    return Cause.TOO_FEW_SCENARIOS.status(f"{100 * level:.10g}") if level in risk.unreached else OK
