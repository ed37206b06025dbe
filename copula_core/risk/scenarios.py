"""Scenarios of price changes over the horizon, from the window or by simulation. They know no money."""

import math
from collections.abc import Callable, Iterable, Sequence
from dataclasses import dataclass, replace
from typing import Self

import numpy as np

from copula_core.copulas.base import Copula
from copula_core.margins.result import MarginFit
from copula_core.numerics.arrays import Array
from copula_core.numerics.sobol import sobol_columns
from copula_core.risk.market import Window
from copula_core.status import OK, Cause, Status, joined_status

# Under fat-tailed log returns a price has no finite mean, so one wild path could make a short position's ES
# overflow. No scenario lets a price rise more than a thousandfold.
HIGHEST_LOG_RETURN = math.log(1000.0)
# Paths are drawn in batches of at most this many innovations, so memory does not grow with the horizon.
BATCH_VALUES = 2**21
# Crashes leave residuals of about 10. One beyond this is a change of regime, such as the end of a peg.
LARGEST_USUAL_RESIDUAL = 20.0


@dataclass(frozen=True)
class Sampling:
    """How many days a scenario spans and, for a model that simulates, how many to draw and from what."""

    horizon: int
    draws: int
    rng: np.random.Generator


@dataclass(frozen=True)
class Scenarios:
    """Equally likely relative changes of the prices, (d, n), and whatever is in doubt about them."""

    changes: Array
    status: Status = OK

    @classmethod
    def from_log_returns(cls, returns: Array) -> Self:
        """The scenarios exp(X) − 1 for log returns X, (d, n). They take over that array, and overwrite it."""
        capped = returns.max() > HIGHEST_LOG_RETURN
        if capped:
            np.minimum(returns, HIGHEST_LOG_RETURN, out=returns)
        return cls(np.expm1(returns, out=returns), Cause.SCENARIOS_CAPPED.status() if capped else OK)

    def noting(self, status: Status) -> Self:
        """The same scenarios, with `status` before their own."""
        return self if status == OK else replace(self, status=joined_status(status, self.status))


def past_scenarios(window: Window, horizon: int) -> Scenarios:
    """The changes over every run of `horizon` days in the window."""
    daily = np.array(window.returns.T, dtype=np.float64, order="C")
    if horizon == 1:
        return Scenarios.from_log_returns(daily)
    if 2 * horizon > len(window.returns):
        # Every run would hold the same middle days, and the scenarios would hardly differ.
        scaled = Scenarios.from_log_returns(daily * math.sqrt(horizon))
        return scaled.noting(Cause.SCALED_BY_ROOT_HORIZON.status())
    runs = np.lib.stride_tricks.sliding_window_view(daily, horizon, axis=1)
    return Scenarios.from_log_returns(runs.sum(axis=2))


def simulated_scenarios(window: Window, draw: Callable[[int], Array], sampling: Sampling) -> Scenarios:
    """The changes along paths of the margins' recursions. `draw(n)` gives innovations (horizon, d, n)."""
    dim, n = len(window.margins), sampling.draws
    # A batch is a power of two, which keeps Sobol points balanced.
    batch = 1 << max(BATCH_VALUES // (dim * sampling.horizon), 1).bit_length() - 1
    returns = np.empty((dim, n))
    with np.errstate(over="ignore", invalid="ignore"):
        for first in range(0, n, batch):
            run_paths(window.margins, draw(min(batch, n - first)), returns[:, first : first + batch])
    if np.isnan(returns.max()):
        return past_scenarios(window, sampling.horizon).noting(Cause.SIMULATION_FAILED.status())
    return Scenarios.from_log_returns(returns)


def run_paths(margins: Sequence[MarginFit], innovations: Array, totals: Array) -> None:
    """Fill `totals` (d, n) with the log return of each path of `innovations` (horizon, d, n)."""
    for asset, (margin, total) in enumerate(zip(margins, totals, strict=True)):
        if len(innovations) == 1:
            np.multiply(innovations[0, asset], margin.next_sigma, out=total)
            total += margin.next_mean
        else:
            margin.paths(innovations[:, asset].T).sum(axis=1, out=total)


def replay_status(margins: Iterable[MarginFit]) -> Status:
    """Warn if margins whose own residuals are drawn again hold one so large that it can dominate ES."""
    if any(np.abs(margin.residuals).max() > LARGEST_USUAL_RESIDUAL for margin in margins):
        return Cause.REPLAYS_A_BREAK.status(f"{LARGEST_USUAL_RESIDUAL:g}")
    return OK


def quasi_uniforms(copula: Copula | None, n: int, rng: np.random.Generator) -> Array:
    """Evenly spread draws (d, n) from a copula. A single asset has no copula, and gets uniform draws."""
    return sobol_columns(n, 1, rng) if copula is None else copula._quasi_sample(n, rng).T
