"""The local change-point procedure (Härdle, Okhrin and Okhrin 2013), for any likelihood."""

from copula_core.changepoint.breaks import BreakTest, likeliest_break
from copula_core.changepoint.searchable import likelihood_of
from copula_core.changepoint.settings import Settings
from copula_core.changepoint.thresholds import Thresholds
from copula_core.numerics.arrays import Array


def choose_interval(
    u: Array, model: str, settings: Settings, thresholds: Thresholds
) -> tuple[int, tuple[BreakTest, ...]]:
    """Return how many of the last rows of `u` share one copula, and the tests that decided it.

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
