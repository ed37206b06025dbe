"""Which of several models forecasts best, and whether its lead is more than luck."""

import math
from dataclasses import dataclass

import numpy as np
from numpy.typing import ArrayLike
from scipy.special import stdtr

from copula_core.backtesting.sample_size import FEWEST_DAYS, FEWEST_EXCEEDANCES, days_to_test_a_ranking
from copula_core.checks import checked_count
from copula_core.labels import oldest_first
from copula_core.numerics.arrays import Array, as_floats

# The significance level of the model confidence set. It gives the 90% set, as in Hansen, Lunde and Nason.
CONFIDENCE_SET_SIZE = 0.10
BOOTSTRAP_REPLICATES = 1000
# Runs of days are summed into at most this many rows first, so the bootstrap's cost does not grow with days.
BOOTSTRAP_ROWS = 250
# From one day to the next, FZ0 moves by about the relative change of ES, which is rarely this much. A
# typical exceedance adds ten times as much.
SMALLEST_LEAP = 0.5


@dataclass(frozen=True)
class Standing:
    """One model's place in a ranking of forecasts. A figure is None where it is undefined.

    `rank_models` returns these; the constructor is not public.

    Attributes
    ----------
    n : int
        The number of days on which all the ranked models have a loss.
    fz0 : float or None
        The model's mean loss on those days.
    rank : int or None
        The best model has rank 1, and equal losses share a rank.
    dm_p : float or None
        The Diebold–Mariano p-value against the best model, which itself has none.
    mcs_p : float or None
        The model's p-value for the model confidence set.
    in_mcs : bool or None
        Whether the model is in the 90% confidence set.

    Examples
    --------
    Two days are enough for a rank, but too few for the tests.

    >>> import copula_core as cc
    >>> first, second = cc.rank_models([[1.0, 2.0], [3.0, 5.0]])
    >>> second
    Standing(n=2, fz0=3.5, rank=2, dm_p=None, mcs_p=None, in_mcs=None)
    """

    n: int = 0
    fz0: float | None = None
    rank: int | None = None
    dm_p: float | None = None
    mcs_p: float | None = None
    in_mcs: bool | None = None


def rank_models(
    losses: ArrayLike, *, overlap: int = 1, confidence_set: bool = True, level: float | None = None
) -> list[Standing]:
    """Rank models by their mean loss, and test whether the differences are more than luck.

    Each model is compared with the best by the test of Diebold and Mariano (1995), and all together by the
    model confidence set of Hansen, Lunde and Nason (2011). The tests need 15 exceedances on days that do not
    overlap, which takes 1,500 such days at 99%. On fewer, the models are ranked but get no p-value.

    Parameters
    ----------
    losses : array or DataFrame of shape (days, models)
        The daily `fz0_loss` in date order; lower is better. NaN marks a day on which a model has no loss.
        Only days on which all models have one count, except that a model with none at all is left unranked.
    overlap : int, default 1
        How many consecutive forecasts share days: 10 for daily forecasts of a ten-day horizon.
    confidence_set : bool, default True
        Whether to compute the model confidence set, which takes a bootstrap.
    level : float, optional
        The confidence level of the forecasts, from which the expected number of exceedances follows.
        Without it, they are counted as the days on which a loss leaps up.

    Returns
    -------
    list of Standing
        One for each column, in the order of the columns.

    Examples
    --------
    The second model forecasts half the true VaR and ES of a standard normal P&L.

    >>> import numpy as np
    >>> import copula_core as cc
    >>> pnl = np.random.default_rng(0).standard_normal(1000)
    >>> losses = [cc.fz0_loss(pnl, 1.645 * scale, 2.063 * scale, 0.95) for scale in (1.0, 0.5)]
    >>> [(model.rank, model.in_mcs) for model in cc.rank_models(np.column_stack(losses))]
    [(1, True), (2, False)]
    """
    checked_count(overlap, "overlap", 1)
    table = as_floats(oldest_first(losses))
    if table.ndim != 2:
        raise ValueError(f"Expected losses of shape (days, models), but got {table.shape}.")
    standings = [Standing()] * table.shape[1]
    ranked_models = np.flatnonzero(np.isfinite(table).any(axis=0))
    table = table[:, ranked_models]
    table = table[np.isfinite(table).all(axis=1)]
    if not table.size:
        return standings

    means = np.array([math.fsum(column) for column in table.T.tolist()]) / len(table)
    # Best first, so that no result depends on the order in which the models were given.
    order = np.argsort(means, kind="stable")
    table, means, ranked_models = table[:, order], means[order], ranked_models[order]
    testable = _is_testable(table, overlap, level)
    mcs = _confidence_set(table, overlap) if testable and confidence_set else None
    for place, model in enumerate(ranked_models):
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


def _is_testable(table: Array, overlap: int, level: float | None) -> bool:
    """Whether these losses hold enough exceedances for the tests to keep their size."""
    if len(table) < FEWEST_DAYS * overlap:
        return False
    if (table == table[:, :1]).all():
        return True  # Equal losses cannot be told apart by mistake.
    if level is not None:
        return len(table) >= days_to_test_a_ranking(level, overlap)
    leaps = np.diff(table, axis=0) > SMALLEST_LEAP
    return bool(leaps.sum(axis=0).mean() >= FEWEST_EXCEEDANCES * overlap)


def diebold_mariano_p(differences: Array, overlap: int = 1) -> float:
    """The two-sided p-value of a zero mean difference in loss (Diebold and Mariano 1995).

    The variance of the mean is Newey and West's, and the statistic is referred to Student's t(n − 1).
    """
    n, mean = len(differences), float(differences.mean())
    lags = _correlated_lags(n, overlap)
    # Bartlett's weights on the autocovariances are the variance of moving sums, which cannot be negative.
    moving_sums = np.convolve(differences - mean, np.ones(lags + 1))
    variance = float((moving_sums**2).sum()) / (lags + 1) / n**2
    if variance == 0.0:
        return float(mean == 0.0)
    return 2.0 * float(stdtr(n - 1, -abs(mean) / math.sqrt(variance)))


def _correlated_lags(n: int, overlap: int) -> int:
    """Over how many days losses are taken to be correlated: the usual ∛n, and well beyond any overlap."""
    return round(n ** (1 / 3)) + 3 * (overlap - 1)


def _confidence_set(table: Array, overlap: int) -> list[float]:
    """Each model's p-value for the model confidence set (Hansen, Lunde and Nason 2011); best column first."""
    n, models = table.shape
    # Losses that differ by a constant have no variance to studentise by, so only the first such column is
    # tested. Its exact copies share its p-value, and the columns that are worse every day get 0.
    representatives = [
        next(i for i in range(j + 1) if np.ptp(table[:, j] - table[:, i]) < 1e-10) for j in range(models)
    ]
    distinct = sorted(set(representatives))
    pvalues = {0: 1.0}
    if len(distinct) > 1:
        from arch.bootstrap import MCS

        run = math.ceil(n / BOOTSTRAP_ROWS)
        sums = np.add.reduceat(table[:, distinct], np.arange(0, n, run))
        block = math.ceil(_correlated_lags(n, overlap) / run)
        test = MCS(sums, CONFIDENCE_SET_SIZE, BOOTSTRAP_REPLICATES, block, bootstrap="circular", seed=0)
        test.compute()
        pvalues = dict(zip(distinct, test.pvalues["Pvalue"].sort_index().tolist(), strict=True))
    return [pvalues[i] if table[0, j] - table[0, i] < 1e-10 else 0.0 for j, i in enumerate(representatives)]
