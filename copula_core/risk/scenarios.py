"""Scenarios of log returns over the horizon, from the window or by simulation, and their risk."""

import math
from collections.abc import Callable, Iterable, Sequence

import numpy as np

from copula_core.copulas.base import Copula
from copula_core.margins.result import MarginFit
from copula_core.numerics.arrays import Array
from copula_core.numerics.sobol import sobol_columns
from copula_core.risk.model import Question, Risk, Window
from copula_core.risk.tail import scenario_risk
from copula_core.status import OK, Cause, Status

# Under fat-tailed log returns a price has no finite mean, so one wild path could make a short position's ES
# overflow. No scenario lets a price rise more than a thousandfold.
HIGHEST_LOG_RETURN = math.log(1000.0)
# Paths are drawn in batches of at most this many innovations, so memory does not grow with the horizon.
BATCH_VALUES = 2**21
# Crashes leave residuals of about 10. One beyond this is a change of regime, such as the end of a peg.
LARGEST_USUAL_RESIDUAL = 20.0


def to_simple_returns(scenarios: Array) -> Status:
    """Turn log returns X into exp(X) − 1, in place. The status says whether any had to be capped."""
    capped = scenarios.max() > HIGHEST_LOG_RETURN
    if capped:
        np.minimum(scenarios, HIGHEST_LOG_RETURN, out=scenarios)
    np.expm1(scenarios, out=scenarios)
    return Cause.SCENARIOS_CAPPED.status() if capped else OK


def replay_status(margins: Iterable[MarginFit]) -> Status:
    """For margins whose own residuals are drawn again: whether one of them is a break, which can rule ES."""
    broken = any(np.abs(margin.residuals).max() > LARGEST_USUAL_RESIDUAL for margin in margins)
    return Cause.REPLAYS_A_BREAK.status(f"{LARGEST_USUAL_RESIDUAL:g}") if broken else OK


def revalue(scenarios: Array, question: Question) -> Risk:
    """The risk of P&L = Σ exposure·(exp(X) − 1) over the log returns X, (d, n), which are overwritten."""
    status = to_simple_returns(scenarios)
    return scenario_risk(scenarios, question.exposures, question.levels).noting(status)


def past_scenarios(returns: Array, horizon: int) -> tuple[Array, Status]:
    """The log returns (d, n − horizon + 1) over every run of `horizon` days in a window, and a status."""
    daily = np.array(returns.T, dtype=np.float64, order="C")
    if horizon == 1:
        return daily, OK
    if 2 * horizon > len(returns):
        # Every run would hold the same middle days, and the scenarios would hardly differ.
        return daily * math.sqrt(horizon), Cause.SCALED_BY_ROOT_HORIZON.status()
    return np.lib.stride_tricks.sliding_window_view(daily, horizon, axis=1).sum(axis=2), OK


def historical_risk(window: Window, question: Question) -> Risk:
    """Today's exposures under the window's own returns."""
    scenarios, status = past_scenarios(window.returns, question.horizon)
    return revalue(scenarios, question).noting(status)


def simulated_risk(window: Window, draw: Callable[[int], Array], question: Question) -> Risk:
    """The risk of paths through the margins' recursions. `draw(n)` gives innovations (horizon, d, n)."""
    dim, n = len(window.margins), question.simulations
    # A power of two, which keeps Sobol points balanced.
    batch = 1 << max(BATCH_VALUES // (dim * question.horizon), 1).bit_length() - 1
    scenarios = np.empty((dim, n))
    with np.errstate(over="ignore", invalid="ignore"):
        for first in range(0, n, batch):
            run_paths(window.margins, draw(min(batch, n - first)), scenarios[:, first : first + batch])
    if np.isnan(scenarios.max()):
        return historical_risk(window, question).noting(Cause.SIMULATION_FAILED.status())
    return revalue(scenarios, question)


def run_paths(margins: Sequence[MarginFit], innovations: Array, totals: Array) -> None:
    """Fill `totals` (d, n) with the log return of each path of `innovations` (horizon, d, n)."""
    for asset, (margin, total) in enumerate(zip(margins, totals, strict=True)):
        if len(innovations) == 1:
            np.multiply(innovations[0, asset], margin.next_sigma, out=total)
            total += margin.next_mean
        else:
            margin.paths(innovations[:, asset].T).sum(axis=1, out=total)


def residuals_of(window: Window) -> Array:
    """The margins' standardised residuals, (n, d)."""
    if len(window.margins) != window.returns.shape[1]:
        raise ValueError("This model needs a fitted margin for each asset in the window; see fit_margin().")
    return np.column_stack([margin.residuals for margin in window.margins])


def quasi_uniforms(copula: Copula | None, n: int, rng: np.random.Generator) -> Array:
    """Evenly spread draws, (d, n), of a copula; or of one uniform, for a single asset, which has none."""
    return sobol_columns(n, 1, rng) if copula is None else copula._quasi_sample(n, rng).T
