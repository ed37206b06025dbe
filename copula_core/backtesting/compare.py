"""Which of several models forecasts best, and whether its lead is more than luck."""

import math
from dataclasses import dataclass

import numpy as np
from numpy.typing import ArrayLike
from scipy.special import stdtr

from copula_core.checks import checked_count
from copula_core.numerics.arrays import Array, as_floats

# Both tests are asymptotic: on fewer non-overlapping days than this they say nothing.
FEWEST_DAYS = 30
# The 90% set, as in Hansen, Lunde and Nason.
CONFIDENCE_SET_SIZE = 0.10
BOOTSTRAP_REPLICATES = 1000
# Runs of days are summed into at most this many rows first, so the bootstrap's cost does not grow with days.
BOOTSTRAP_ROWS = 250


@dataclass(frozen=True)
class Standing:
    """One model's place on the `n` days that all share. A figure is None where it is undefined.

    `fz0` is its mean loss. Rank 1 is best, and equal losses share a rank. `dm_p` is the Diebold–Mariano
    p-value against the best model, which itself has none. `mcs_p` is the p-value of the model confidence
    set, and `in_mcs` says whether the model is in the 90% set.
    """

    n: int = 0
    fz0: float | None = None
    rank: int | None = None
    dm_p: float | None = None
    mcs_p: float | None = None
    in_mcs: bool | None = None


def rank_models(losses: ArrayLike, *, overlap: int = 1, confidence_set: bool = True) -> list[Standing]:
    """Rank the columns of `losses` (days, models), the daily `fz0_loss` in date order; lower is better.

    NaN marks a day on which a model has no loss. Only days on which all have one count, except that a model
    with none at all is left unranked. `overlap` is how many consecutive forecasts share days.
    """
    checked_count(overlap, "overlap", 1)
    table = as_floats(losses)
    if table.ndim != 2:
        raise ValueError(f"Expected losses of shape (days, models), but got {table.shape}.")
    standings = [Standing()] * table.shape[1]
    entrants = np.flatnonzero(np.isfinite(table).any(axis=0))
    table = table[:, entrants]
    table = table[np.isfinite(table).all(axis=1)]
    if not table.size:
        return standings

    means = np.array([math.fsum(column) for column in table.T.tolist()]) / len(table)
    # Best first, so that no result depends on the order in which the models were given.
    order = np.argsort(means, kind="stable")
    table, means, entrants = table[:, order], means[order], entrants[order]
    testable = len(table) >= FEWEST_DAYS * overlap
    mcs = _confidence_set(table, overlap) if testable and confidence_set else None
    for place, model in enumerate(entrants):
        rank = 1 + int((means < means[place]).sum())
        standings[model] = Standing(
            n=len(table),
            fz0=float(means[place]),
            rank=rank,
            dm_p=diebold_mariano_p(table[:, place] - table[:, 0], overlap) if testable and rank > 1 else None,
            mcs_p=None if mcs is None else mcs[place],
            in_mcs=None if mcs is None else mcs[place] >= CONFIDENCE_SET_SIZE,
        )
    return standings


def diebold_mariano_p(differences: Array, overlap: int = 1) -> float:
    """The two-sided p-value of a zero mean difference in loss (Diebold and Mariano 1995).

    The variance of the mean is Newey and West's, and the statistic is referred to Student's t(n − 1).
    """
    n, mean = len(differences), float(differences.mean())
    lags = _memory(n, overlap)
    # Bartlett's weights on the autocovariances are the variance of moving sums, which cannot be negative.
    moving_sums = np.convolve(differences - mean, np.ones(lags + 1))
    variance = float((moving_sums**2).sum()) / (lags + 1) / n**2
    if variance == 0.0:
        return float(mean == 0.0)
    return 2.0 * float(stdtr(n - 1, -abs(mean) / math.sqrt(variance)))


def _memory(n: int, overlap: int) -> int:
    """Over how many days losses are taken to be correlated: the usual ∛n, and well beyond any overlap."""
    return round(n ** (1 / 3)) + 3 * (overlap - 1)


def _confidence_set(table: Array, overlap: int) -> list[float]:
    """Each model's p-value for the model confidence set (Hansen, Lunde and Nason 2011); best column first."""
    n, models = table.shape
    # Losses that differ by a constant have no variance to studentise by. The first such column stands for
    # all: its copies share its p-value, and those that are worse every day are out.
    leaders = [
        next(i for i in range(j + 1) if np.ptp(table[:, j] - table[:, i]) < 1e-10) for j in range(models)
    ]
    distinct = sorted(set(leaders))
    pvalues = {0: 1.0}
    if len(distinct) > 1:
        from arch.bootstrap import MCS

        run = math.ceil(n / BOOTSTRAP_ROWS)
        sums = np.add.reduceat(table[:, distinct], np.arange(0, n, run))
        block = math.ceil(_memory(n, overlap) / run)
        test = MCS(sums, CONFIDENCE_SET_SIZE, BOOTSTRAP_REPLICATES, block, bootstrap="circular", seed=0)
        test.compute()
        pvalues = dict(zip(distinct, test.pvalues["Pvalue"].sort_index().tolist(), strict=True))
    return [pvalues[i] if table[0, j] - table[0, i] < 1e-10 else 0.0 for j, i in enumerate(leaders)]
