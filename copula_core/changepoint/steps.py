"""The local change-point procedure (Härdle, Okhrin and Okhrin 2013), for any likelihood."""

from functools import lru_cache

import numpy as np

from copula_core.changepoint.likelihood import Likelihood
from copula_core.changepoint.searchable import likelihood_of
from copula_core.changepoint.settings import Settings
from copula_core.changepoint.thresholds import Thresholds
from copula_core.numerics.arrays import Array, IntArray
from copula_core.risk.model import BreakTest


def choose_interval(
    u: Array, model: str, settings: Settings, thresholds: Thresholds
) -> tuple[int, tuple[BreakTest, ...]]:
    """How many of the last rows of `u` have one copula, and the tests that say so.

    Step k looks in the last m_{k+1} rows for a break with m_{k−1} to m_k rows after it. The first step that
    finds one selects m_{k−1} rows. If none does, the last step that the rows allow selects its m_k.
    """
    lengths = settings.lengths
    testable = [k for k in range(1, settings.K + 1) if lengths[k + 1] <= len(u)]
    if not testable:
        return min(len(u), lengths[0]), ()
    searched = u[-lengths[testable[-1] + 1] :]
    likelihood, critical_values = likelihood_of(model, searched), thresholds.at(searched)
    tests: list[BreakTest] = []
    for k, critical_value in zip(testable, critical_values, strict=False):
        statistic, break_at = likeliest_break(likelihood, *lengths[k - 1 : k + 2])
        tests.append(
            BreakTest(k, lengths[k], statistic, critical_value, statistic > critical_value, break_at)
        )
        if tests[-1].rejected:
            return lengths[k - 1], tuple(tests)
    return tests[-1].length, tuple(tests)


def likeliest_break(likelihood: Likelihood, fewest: int, most: int, rows: int) -> tuple[float, int]:
    """The largest ML(recent) + ML(older) − ML(all `rows`) over `fewest` to `most` recent rows, and where."""
    starts, stops = _intervals(fewest, most, rows)
    logliks, parameters = likelihood.fit(starts, stops)
    breaks = most - fewest + 1
    recent = 1 + int((logliks[1 : breaks + 1] + logliks[breaks + 1 :]).argmax())
    older = recent + breaks
    if not likelihood.is_exact:
        for i in (0, recent, older):
            logliks[i] = likelihood.log_density(parameters[i], starts[i], stops[i]).sum()
    # Either side could have kept the fit to all the rows, so a break never loses.
    return max(float(logliks[recent] + logliks[older] - logliks[0]), 0.0), int(stops[recent])


@lru_cache(maxsize=256)
def _intervals(fewest: int, most: int, rows: int) -> tuple[IntArray, IntArray]:
    """The starts and stops of all the rows, of each break's recent side, and of each break's older side."""
    breaks = np.arange(fewest, most + 1)
    starts = np.concatenate([[0], np.zeros_like(breaks), breaks])
    return starts, np.concatenate([[rows], breaks, np.full_like(breaks, rows)])
