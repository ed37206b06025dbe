"""Critical values by simulation under constant copulas (Spokoiny 2009; Härdle, Okhrin and Okhrin 2013)."""

from collections.abc import Sequence
from dataclasses import dataclass
from functools import lru_cache
from itertools import combinations

import numpy as np

from copula_core.changepoint.breaks import Likelihood, likeliest_break
from copula_core.changepoint.searchable import likelihood_of, searchable
from copula_core.changepoint.settings import Settings
from copula_core.changepoint.thresholds import STRONG_TAUS, Thresholds
from copula_core.copulas.base import Copula
from copula_core.fitting.ranks import pseudo_obs
from copula_core.numerics.arrays import Array

# Raise this when a change alters the statistics or their calibration, so that stored values are not reused.
VERSION = 1
SEED = 2013
# A step's false alarms are about 3% of the samples, which places its critical value to within about 4%.
SAMPLES = 2000
# The samples cycle through these pairs of Kendall's taus, of the root and of the innermost node, grouped by
# kind of copula. Where all pairs of columns are alike, every tree fits about equally well, and the statistic
# of a large HAC is noisiest.
KINDS = {
    "weak and even": [(tau, tau) for tau in (0.05, 0.1, 0.1, 0.1, 0.15)],
    "strong and even": [(tau, tau) for tau in (0.2, 0.3, 0.5, 0.7, 0.9)],
    "nested": list(combinations((0.1, 0.3, 0.5, 0.7, 0.9), 2)),
}
TAUS = [pair for pairs in KINDS.values() for pair in pairs]
# Each pair of taus is simulated with this many shapes of tree.
SHAPES = 4
# Under each kind of copula, the share of samples with a false alarm may be at most this times ρ, which is 30%
# by default.
MOST_ALARMS = 0.6


@dataclass(frozen=True)
class Trials:
    """The results of the search on simulated samples, one sample a row. Steps count from 0 here.

    Let L_k be the log-likelihood of the interval that step k accepts, θ̃_k its maximiser and θ* the true
    parameters.

    Attributes
    ----------
    statistics : array of shape (n, K)
        The test statistic of each step.
    errors : array of shape (n, K)
        The estimation error |L_k(θ̃_k) − L_k(θ*)|.
    losses : array of shape (n, K, K)
        At [l, k], the same with θ* replaced by the fit that an alarm at step l selects. It is 0 where k < l.
    ranked : array of shape (n / 2, K)
        For every second trial, the statistics of the ranks of a further sample. These samples cycle through
        STRONG_TAUS.
    """

    statistics: Array
    errors: Array
    losses: Array
    ranked: Array

    @classmethod
    def joined(cls, blocks: Sequence["Trials"]) -> "Trials":
        """The samples of all the blocks, in their order."""
        return cls(
            np.concatenate([block.statistics for block in blocks]),
            np.concatenate([block.errors for block in blocks]),
            np.concatenate([block.losses for block in blocks]),
            np.concatenate([block.ranked for block in blocks]),
        )


@dataclass(frozen=True)
class Calibration:
    """The model, dimension and settings that determine critical values. `model` names a `Searchable`."""

    model: str
    dim: int
    settings: Settings

    def simulate(self, samples: range) -> Trials:
        """Run the trials with these numbers. Each has its own random stream, so they can be split freely."""
        return Trials.joined([self._trial(number) for number in samples])

    def _trial(self, number: int) -> Trials:
        lengths, steps = self.settings.lengths, self.settings.K
        copula = constant_copula(self.model, self.dim, number % (len(TAUS) * SHAPES))
        u = copula.sample(lengths[-1], np.random.default_rng([SEED, number]))
        likelihood = likelihood_of(self.model, u)
        statistics = self._statistics(likelihood)

        stops = np.array(lengths[:-1])
        fits = likelihood.fit(np.zeros_like(stops), stops)[1]
        log_densities = [likelihood.log_density(fit, 0, stops[-1]) for fit in fits]
        log_densities.append(copula.logpdf(u[::-1][: stops[-1]]))
        # There is a row for each interval's fit and a last one for the true copula, and a column for each
        # step's interval.
        logliks = np.cumsum(log_densities, axis=1)[:, stops[1:] - 1]
        shortfalls = np.abs(logliks[1:-1].diagonal() - logliks)
        ranked = np.empty((0, steps)) if number % 2 else self._ranked_statistics(number // 2)
        return Trials(statistics, shortfalls[None, -1], np.triu(shortfalls[:steps])[None], ranked)

    def _ranked_statistics(self, number: int) -> Array:
        # Ranking only the rows that are searched gives the coarsest ranks that a full search can meet.
        copula = even_copula(self.model, self.dim, STRONG_TAUS[number % len(STRONG_TAUS)])
        u = copula.sample(self.settings.lengths[-1], np.random.default_rng([SEED, number, 1]))
        return self._statistics(likelihood_of(self.model, pseudo_obs(u)))

    def _statistics(self, likelihood: Likelihood) -> Array:
        lengths = self.settings.lengths
        return np.array(
            [[likeliest_break(likelihood, *lengths[k : k + 3])[0] for k in range(self.settings.K)]]
        )

    def solve(self, trials: Trials) -> Thresholds:
        """Compute the critical values from the trials, which must be numbered from 0.

        The bound on risk alone lets false alarms grow with the number of parameters, and holds only on
        average over the kinds of copula. So all values are raised by the smallest amount that keeps the share
        of false alarms within its limit for each kind.
        """
        values = bounding_risk(trials, self.settings)
        excess = (trials.statistics - values).max(axis=1)
        kinds = np.resize([kind for kind, pairs in KINDS.items() for _ in pairs], len(excess))
        rise = max(0.0, *(self._alarm_quantile(excess[kinds == kind]) for kind in KINDS))
        # Rounded, so that the last bits of another machine's arithmetic do not reach the results' keys.
        return self._with_rank_factors(np.round(values + rise, 3), trials.ranked)

    def _with_rank_factors(self, values: Array, ranked: Array) -> Thresholds:
        ratios, count = (ranked / np.maximum(values, 1e-3)).max(axis=1), len(STRONG_TAUS)
        factors = (round(max(1.0, self._alarm_quantile(ratios[level::count])), 3) for level in range(count))
        return Thresholds(tuple(values.tolist()), tuple(factors))

    def _alarm_quantile(self, samples: Array) -> float:
        """The value that only the allowed share of false alarms exceeds."""
        return float(np.quantile(samples, 1.0 - MOST_ALARMS * self.settings.rho, method="higher"))


def bounding_risk(trials: Trials, settings: Settings) -> Array:
    """Give each step in turn the smallest critical value with max_k E[lossʳ · 1(first alarm here)] ≤ ρR/K.

    R = max_k E[errorʳ] is the risk that estimation has without any alarm.
    """
    risk = (trials.errors**settings.r).mean(axis=0).max()
    budget = settings.rho * risk / settings.K * len(trials.statistics)
    running, values = np.arange(len(trials.statistics)), np.empty(settings.K)
    for step in range(settings.K):
        running = running[np.argsort(-trials.statistics[running, step], kind="stable")]
        costs = np.cumsum(trials.losses[running, step] ** settings.r, axis=0).max(axis=1)
        alarms = min(int(np.searchsorted(costs, budget, side="right")), len(running) - 1)
        values[step] = trials.statistics[running[alarms], step]
        running = running[trials.statistics[running, step] <= values[step]]
    return values


@lru_cache(maxsize=2 * len(TAUS) * SHAPES)
def constant_copula(model: str, dim: int, case: int) -> Copula:
    """The model's copula for a random tree, whose tau falls evenly from the innermost node to the root."""
    root, innermost = TAUS[case % len(TAUS)]
    rng = np.random.default_rng([SEED, dim, case])
    taus, groups = np.eye(dim), [[column] for column in range(dim)]
    for tau in np.linspace(innermost, root, dim - 1) if dim > 2 else [0.5 * (root + innermost)]:
        left, right = (groups.pop(rng.integers(len(groups))) for _ in range(2))
        taus[np.ix_(left, right)] = taus[np.ix_(right, left)] = tau
        groups.append(left + right)
    return searchable(model).copula(taus)


@lru_cache(maxsize=2 * len(STRONG_TAUS))
def even_copula(model: str, dim: int, tau: float) -> Copula:
    """The model's copula in which every pair has this Kendall's tau."""
    return searchable(model).copula(np.where(np.eye(dim), 1.0, tau))
