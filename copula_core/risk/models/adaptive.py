"""The dynamic t copula, with each portfolio's scenarios scaled by the volatility that its holdings share.

A margin sees only its own asset, and takes it back towards its window's mean volatility. When many holdings'
residuals have lately been larger than their margins expected, or smaller, they tend to stay so.
"""

import math
from functools import lru_cache

import numpy as np

from copula_core.margins.result import MarginFit
from copula_core.numerics.arrays import Array, IntArray
from copula_core.numerics.jit import kernel
from copula_core.risk.models.base import Dependence, FitState, Tailor, TailoredModel
from copula_core.risk.models.drift import spurious_drift
from copula_core.risk.models.dynamic import DynamicStudent
from copula_core.risk.pnl import ordered_product, ordered_sums
from copula_core.risk.scenarios import Sampling, Scenarios
from copula_core.risk.valuation import Valuation
from copula_core.risk.window import Window
from copula_core.versions import Versioned

# The weight and the daily decay of two moving averages of the squared residuals: of the last week, and of the
# last five months. The weights add up to less than 1, so no variance falls below a fifth of the margins'.
AVERAGES = ((0.3, 0.8), (0.5, 0.99))
# A residual counts as at most this large, since one asset's jump says little about the others.
LARGEST_RESIDUAL = 3.0
# No scaled scenario takes away more than this share of a price.
LARGEST_FALL = 0.999


class AdaptiveStudent(TailoredModel):
    """The scenarios of `dynamic-t`, less any drift that is only noise, times √(1 + Σ wⱼ·surpriseⱼ).

    wⱼ is series j's share of the portfolio's undiversified risk, so what it does not hold does not count.
    """

    name = "adaptive-t"
    uses_margins = True
    fits_dependence = True
    moves_daily = True
    simulates = True
    _copula = DynamicStudent()

    @property
    def components(self) -> tuple[Versioned, ...]:
        return self, self._copula

    def fit(self, window: Window) -> Dependence:
        return self._copula.fit(window)

    def update(self, window: Window, fit: FitState) -> Dependence:
        return self._copula.update(window, fit)

    def tailor(self, window: Window, fit: FitState, sampling: Sampling) -> Tailor:
        shared, margins = self._copula.scenarios(window, fit, sampling), window.margins
        drifts = sampling.horizon * _spurious_drifts(window)
        surprises = np.array([variance_surprise(margin, sampling.horizon) for margin in margins])
        sigmas = np.array([margin.next_sigma for margin in margins])
        floors = np.where(window.is_absolute, -np.inf, -LARGEST_FALL)

        def scenarios(columns: IntArray, valuation: Valuation) -> Scenarios:
            risks = _standalone_risks(sigmas[columns], window.part(columns), valuation.over(1))
            weighted, total = ordered_sums(np.array([risks * surprises[columns], risks]))
            scale = math.sqrt(1.0 + weighted / max(total, 1e-300))
            return shared.part(columns, _scaled(shared.changes, columns, drifts, scale, floors))

        return scenarios


def variance_surprise(margin: MarginFit, horizon: int) -> float:
    """By what share the variance over the horizon is likely to exceed the margin's, going by its residuals.

    A day on which the price stood still counts as a usual one, since a stale price is not a safe one.
    """
    squares = np.minimum(margin.residuals[margin.returns != 0.0] ** 2, LARGEST_RESIDUAL**2)
    if not (total := squares.sum()):
        return 0.0
    return float(_weights_by_day(len(squares), horizon) @ (squares * (len(squares) / total) - 1.0))


@lru_cache(maxsize=256)
def _weights_by_day(days: int, horizon: int) -> Array:
    """Both averages' weights together, oldest day first. Each fades over the horizon as over the past."""
    ages = np.arange(days)[::-1]
    return np.sum(
        [weight * (1.0 - decay**horizon) / horizon * decay**ages for weight, decay in AVERAGES], axis=0
    )


@kernel
def _scaled(changes: Array, columns: IntArray, drifts: Array, scale: float, floors: Array) -> Array:
    """The `changes` of some columns, less their drifts, times `scale`."""
    found = np.empty((len(columns), changes.shape[1]))
    for place, column in enumerate(columns):
        source, target, drift, floor = changes[column], found[place], drifts[column], floors[column]
        for i in range(len(source)):
            target[i] = max((source[i] - drift) * scale, floor)
    return found


def _spurious_drifts(window: Window) -> Array:
    """By asset, the part of its margin's mean daily return that is only noise."""
    means = [np.mean(margin.returns - margin.sigma * margin.residuals) for margin in window.margins]
    spreads, days = np.array([(margin.returns.std(), len(margin.returns)) for margin in window.margins]).T
    return spurious_drift(np.array(means), spreads, days)


def _standalone_risks(sigmas: Array, window: Window, valuation: Valuation) -> Array:
    """By series, how much the portfolio's positions gain or lose, in all, if it alone rises by its σ."""
    rises = np.hstack([np.diag(sigmas), np.zeros((len(sigmas), 1))])
    pnl = valuation.pnl(Scenarios.from_returns(rises, window).changes)
    return ordered_product(np.abs(pnl.sizes), np.abs(pnl.per_unit[:, :-1] - pnl.per_unit[:, -1:]))[0]
