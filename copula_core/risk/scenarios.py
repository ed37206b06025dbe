"""Scenarios of price changes over the horizon, from the window or by simulation. They know no money."""

import math
from collections.abc import Callable, Iterable, Iterator, Sequence
from dataclasses import dataclass, replace
from typing import Self

import numpy as np

from copula_core.copulas.base import Copula
from copula_core.margins.result import MarginFit
from copula_core.numerics.arrays import Array, IntArray
from copula_core.numerics.sobol import sobol_columns
from copula_core.risk.lead_lag import LeadLag, find_lead_lag
from copula_core.risk.window import Window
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
    """Equally likely relative changes of the prices, (d, n), and whatever is in doubt about them.

    `status` concerns all assets, and each entry of `by_asset` one column. The changes of the `failed` columns
    could not be simulated, and are zero.
    """

    changes: Array
    status: Status = OK
    by_asset: Sequence[tuple[int, Status]] = ()
    failed: Sequence[int] = ()

    @classmethod
    def from_returns(cls, returns: Array, window: Window) -> Self:
        """The scenarios exp(X) − 1 for log returns X, (d, n). They take over that array, and overwrite it.

        The differences of the window's absolute series stay as they are.
        """
        absolute = np.flatnonzero(window.is_absolute)
        differences = returns[absolute]
        overflowed = ~np.isfinite(differences).all(axis=1)
        differences[overflowed] = 0.0
        returns[absolute] = np.where(overflowed, np.nan, 0.0)[:, None]
        found = cls._from_log_returns(returns)
        found.changes[absolute] = differences
        return found

    @classmethod
    def _from_log_returns(cls, returns: Array) -> Self:
        if returns.max() <= HIGHEST_LOG_RETURN:
            return cls(np.expm1(returns, out=returns))
        highest = returns.max(axis=1)
        failed, capped = np.flatnonzero(np.isnan(highest)), np.flatnonzero(highest > HIGHEST_LOG_RETURN)
        returns[failed] = 0.0
        np.expm1(np.minimum(returns, HIGHEST_LOG_RETURN, out=returns), out=returns)
        return cls(
            returns, OK, [(j, Cause.SCENARIOS_CAPPED.status()) for j in capped.tolist()], failed.tolist()
        )

    def part(self, columns: IntArray, changes: Array) -> Self:
        """The scenarios of some assets alone, which keep their statuses and get these `changes`."""
        places = {column: place for place, column in enumerate(columns.tolist())}
        return replace(
            self,
            changes=changes,
            by_asset=[(places[column], status) for column, status in self.by_asset if column in places],
            failed=[places[column] for column in self.failed if column in places],
        )

    def noting(self, status: Status) -> Self:
        """The same scenarios, with `status` before their own."""
        return self if status == OK else replace(self, status=joined_status(status, self.status))

    def noting_by_asset(self, statuses: Iterable[Status]) -> Self:
        """The same scenarios, with a status for each asset before its own."""
        found = [(column, status) for column, status in enumerate(statuses) if status != OK]
        return replace(self, by_asset=[*found, *self.by_asset]) if found else self


def past_scenarios(window: Window, horizon: int) -> Scenarios:
    """The changes over every run of `horizon` days in the window."""
    daily = np.array(window.returns.T, dtype=np.float64, order="C")
    if horizon == 1:
        return Scenarios.from_returns(daily, window)
    if 2 * horizon > len(window.returns):
        # Every run would hold the same middle days, and the scenarios would hardly differ.
        scaled = Scenarios.from_returns(daily * math.sqrt(horizon), window)
        return scaled.noting(Cause.SCALED_BY_ROOT_HORIZON.status())
    runs = np.lib.stride_tricks.sliding_window_view(daily, horizon, axis=1)
    return Scenarios.from_returns(runs.sum(axis=2), window)


def simulated_scenarios(
    window: Window, draw: Callable[[int], Array], sampling: Sampling, lead_lag: LeadLag | None
) -> Scenarios:
    """The changes along paths of the margins' recursions.

    `draw(n)` gives a new array of innovations, (horizon, d, n), which may be overwritten.
    """
    dim, n = len(window.margins), sampling.draws
    # A batch is a power of two, which keeps Sobol points balanced.
    batch = 1 << max(BATCH_VALUES // (dim * sampling.horizon), 1).bit_length() - 1
    with np.errstate(over="ignore", invalid="ignore"):
        for first in range(0, n, batch):
            innovations = draw(min(batch, n - first))
            if lead_lag:
                lead_lag.link(innovations)
            if not first:
                # Fresh memory is slow to touch, so a single day that fits in one batch is turned in place.
                in_place = innovations.shape == (1, dim, n) and innovations.flags.c_contiguous
                returns = innovations[0] if in_place else np.empty((dim, n))
            run_paths(window.margins, innovations, returns[:, first : first + batch])
    return Scenarios.from_returns(returns, window)


def copula_scenarios(
    window: Window, uniforms: Callable[[int], Iterable[Array]], sampling: Sampling
) -> Scenarios:
    """The changes along paths of which `uniforms(n)` gives each day's draws from a copula, (d, n).

    The draws of a horizon of one day are overwritten.
    """

    def draw(n: int) -> Array:
        days = uniforms(n)
        if sampling.horizon == 1:
            days = innovations = np.require(next(iter(days)), np.float64, ["C", "W"])[None]
        else:
            innovations = np.empty((sampling.horizon, len(window.margins), n))
        for z, u in zip(innovations, days, strict=True):
            for asset, margin in enumerate(window.margins):
                z[asset] = margin.law.quantiles(u[asset])
        return innovations

    found = simulated_scenarios(window, draw, sampling, lead_lag_of_residuals(window, sampling.horizon))
    return found.noting_by_asset(OK if one.spec.parametric else replay_status(one) for one in window.margins)


def independent_days(copula: Copula | None, n: int, sampling: Sampling) -> Iterator[Array]:
    """For each day of the horizon, draws (d, n) from the same copula."""
    for day in range(sampling.horizon):
        u = quasi_uniforms(copula, n, sampling.rng)
        # The i-th points of two scramblings are related, but a path's days must not be.
        yield u.take(sampling.rng.permutation(n), axis=1) if day else u


def lead_lag_of_residuals(window: Window, horizon: int) -> LeadLag | None:
    """The lead and lag that links the days of a horizon above one, for a model of the paired residuals."""
    if horizon == 1 or len(window.assets) == 1:
        return None
    return find_lead_lag(window.paired_residuals, window.paired_evidence)


def run_paths(margins: Sequence[MarginFit], innovations: Array, totals: Array) -> None:
    """Fill `totals` (d, n) with the log return of each path of `innovations` (horizon, d, n)."""
    for asset, (margin, total) in enumerate(zip(margins, totals, strict=True)):
        if len(innovations) == 1:
            np.multiply(innovations[0, asset], margin.next_sigma, out=total)
            total += margin.next_mean
        else:
            margin.paths(innovations[:, asset].T).sum(axis=1, out=total)


def replay_status(margin: MarginFit) -> Status:
    """Warn if a margin whose own residuals are drawn again holds one so large that it can dominate ES."""
    if np.abs(margin.residuals).max() > LARGEST_USUAL_RESIDUAL:
        return Cause.REPLAYS_A_BREAK.status(f"{LARGEST_USUAL_RESIDUAL:g}")
    return OK


def quasi_uniforms(copula: Copula | None, n: int, rng: np.random.Generator) -> Array:
    """Evenly spread draws (d, n) from a copula. A single asset has no copula, and gets uniform draws."""
    return sobol_columns(n, 1, rng) if copula is None else copula._quasi_sample(n, rng).T
