"""One model on one day, for the questions that value many books on the same draws."""

from copy import deepcopy
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from copula_core.risk.day import DayForecast, RiskRequest, forecast_day
from copula_core.risk.models.base import FitState, Model, ScenarioModel, Tailor, TailoredModel
from copula_core.risk.pnl import ScenarioPnl
from copula_core.risk.scenarios import Sampling, Scenarios
from copula_core.risk.valuation import Valuation
from copula_core.risk.window import Window


@dataclass(frozen=True)
class Forecaster:
    """Gives any valuation on the window's series the figures that a run would. It leaves `rng` as it is."""

    model: Model
    window: Window
    fit: FitState
    request: RiskRequest
    rng: np.random.Generator

    def forecast(self, valuation: Valuation) -> DayForecast:
        return forecast_day(self._drawn, self.window, self.fit, valuation, self.request, deepcopy(self.rng))

    def scenario_pnl(self, valuation: Valuation) -> ScenarioPnl | None:
        """The P&L of a valuation of one portfolio, or None if the model has no single set of scenarios.

        The rows that the portfolio does not hold may be zero.
        """
        if (pnl := self.forecast(valuation).pnl) is None or len(pnl.per_unit) == valuation.sizes.shape[1]:
            return pnl
        # The model has looked only at the series that the portfolio depends on.
        _, places = valuation.placed_part(np.array([0]), np.flatnonzero(valuation.depends_on[0]))
        per_unit = np.zeros((valuation.sizes.shape[1], pnl.per_unit.shape[1]))
        per_unit[places] = pnl.per_unit
        return replace(pnl, per_unit=per_unit, sizes=valuation.sizes)

    @cached_property
    def _drawn(self) -> Model:
        """The model with its draws made. One that fits no dependence draws for each set of holdings anew."""
        model, sampling = (
            self.model,
            Sampling(self.request.horizon, self.request.simulations, deepcopy(self.rng)),
        )
        if not (model.fits_dependence and self.window.assets):
            return model
        if isinstance(model, TailoredModel):
            return _Tailored(model.tailor(self.window, self.fit, sampling))
        assert isinstance(model, ScenarioModel)
        return _Drawn(model.scenarios(self.window, self.fit, sampling))


@dataclass(frozen=True)
class _Drawn(ScenarioModel):
    fits_dependence = True
    drawn: Scenarios

    def scenarios(self, window: Window, fit: FitState, sampling: Sampling) -> Scenarios:
        return self.drawn


@dataclass(frozen=True)
class _Tailored(TailoredModel):
    fits_dependence = True
    made: Tailor

    def tailor(self, window: Window, fit: FitState, sampling: Sampling) -> Tailor:
        return self.made
