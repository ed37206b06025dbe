"""The likelihood-ratio test for one break, and what it needs from a model's likelihood."""

from abc import ABC, abstractmethod
from dataclasses import dataclass
from functools import lru_cache

import numpy as np

from copula_core.numerics.arrays import Array, IntArray


@dataclass(frozen=True)
class BreakTest:
    """One step of a local change-point search: a likelihood-ratio test for a break in the copula.

    With interval lengths m₀ < m₁ < …, step k takes the last mₖ₊₁ rows and tries every break that has mₖ₋₁ to
    mₖ rows after it (Härdle, Okhrin and Okhrin 2013). `lcp` returns these; the constructor is not public.

    Attributes
    ----------
    step : int
        The step's number k, from 1.
    length : int
        The number of recent rows, mₖ, that the step accepts if it finds no break.
    statistic : float
        The largest gain in log-likelihood from fitting the two sides of a break separately.
    critical_value : float
        The value that the statistic must exceed to show a break.
    rejected : bool
        Whether the statistic exceeds the critical value, which ends the search.
    break_at : int
        The number of rows after the likeliest break.

    Examples
    --------
    The dependence strengthens 70 rows before the end, and the search stops there.

    >>> import numpy as np
    >>> import copula_core as cc
    >>> u = np.vstack([cc.Gaussian(0.0).sample(300, rng=0), cc.Gaussian(0.95).sample(70, rng=1)])
    >>> test = cc.lcp(u, "gaussian", critical_values=[8.0] * 10).steps[-1]
    >>> test.rejected, test.statistic > test.critical_value
    (True, True)
    """

    step: int
    length: int
    statistic: float
    critical_value: float
    rejected: bool
    break_at: int


class Likelihood(ABC):
    """The likelihood of one day's rows under one model. Rows count back from the newest, which is row 0."""

    # This is False where `fit` maximises an approximation, which serves only to compare breaks. The statistic
    # is then computed from the full likelihood at the parameters found.
    is_exact = True

    @abstractmethod
    def fit(self, starts: IntArray, stops: IntArray) -> tuple[Array, Array]:
        """Fit each interval of rows [start, stop): the log-likelihoods, and a row of parameters for each."""

    @abstractmethod
    def log_density(self, parameters: Array, start: int, stop: int) -> Array:
        """The full log density of each of those rows, at parameters that `fit` gave."""


def likeliest_break(likelihood: Likelihood, fewest: int, most: int, rows: int) -> tuple[float, int]:
    """Find the break at which the maximised log-likelihoods give the largest recent + older − all `rows`.

    A break has from `fewest` to `most` rows after it. Return the statistic and that number of rows.
    """
    starts, stops = _intervals(fewest, most, rows)
    logliks, parameters = likelihood.fit(starts, stops)
    breaks = most - fewest + 1
    recent = 1 + int((logliks[1 : breaks + 1] + logliks[breaks + 1 :]).argmax())
    older = recent + breaks
    if not likelihood.is_exact:
        for i in (0, recent, older):
            logliks[i] = likelihood.log_density(parameters[i], starts[i], stops[i]).sum()
    # Both sides could keep the fit to all the rows, so the statistic is never truly negative.
    return max(float(logliks[recent] + logliks[older] - logliks[0]), 0.0), int(stops[recent])


@lru_cache(maxsize=256)
def _intervals(fewest: int, most: int, rows: int) -> tuple[IntArray, IntArray]:
    """The starts and stops of all the rows, of each break's recent side, and of each break's older side."""
    breaks = np.arange(fewest, most + 1)
    starts = np.concatenate([[0], np.zeros_like(breaks), breaks])
    return starts, np.concatenate([[rows], breaks, np.full_like(breaks, rows)])
