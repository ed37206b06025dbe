"""One day's forecast: scenarios, then their valuation, then the measures.

The pipeline and `copula_core.forecast` both come through here.
"""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from copula_core.risk.market import Window
from copula_core.risk.measures import Risk, scenario_risk
from copula_core.risk.models.base import BookModel, FitState, Model, ScenarioModel
from copula_core.risk.pnl import ScenarioPnl
from copula_core.risk.scenarios import Sampling
from copula_core.risk.valuation import Valuation
from copula_core.status import COPULA, FORECAST, MARGIN, OK, Cause, Status, about, joined_status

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
    """The risk figures, a status for each level, and the scenarios of P&L if the model has any."""

    risk: Risk
    statuses: Sequence[Status]
    pnl: ScenarioPnl | None


def forecast_day(
    model: Model,
    window: Window,
    fit: FitState,
    valuation: Valuation,
    request: RiskRequest,
    rng: np.random.Generator,
) -> DayForecast:
    """The risk of the valuation's portfolios after the window, given a `fit` to this or an earlier window."""
    if isinstance(model, BookModel):
        pnl = None
        risk, status = model.risk(window, valuation, request.levels, request.horizon)
    else:
        assert isinstance(model, ScenarioModel)
        scenarios = model.scenarios(window, fit, Sampling(request.horizon, request.simulations, rng))
        pnl, status = valuation.pnl(scenarios.changes), scenarios.status
        risk = scenario_risk(pnl, request.levels)
    if not (np.isfinite(risk.var).all() and np.isfinite(risk.es).all()):
        raise FloatingPointError(f"{type(model).__name__} gave a VaR or an ES that is not finite.")

    # A forecast is "ok" only if every margin and the copula beneath it are too.
    margins = sorted({margin.status for margin in window.margins})
    beneath = joined_status(*(about(MARGIN, one) for one in margins), about(COPULA, fit.status))
    own = (joined_status(status, _level_status(risk, level)) for level in request.levels)
    return DayForecast(risk, [joined_status(beneath, about(FORECAST, one)) for one in own], pnl)


def _level_status(risk: Risk, level: float) -> Status:
    return Cause.TOO_FEW_SCENARIOS.status(f"{100 * level:.10g}") if level in risk.unreached else OK
