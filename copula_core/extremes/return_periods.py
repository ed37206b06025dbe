"""How rare a joint move is (Bouyé and others 2000, section 4.3.2.3)."""

from dataclasses import dataclass

import numpy as np
from numpy.typing import ArrayLike

from copula_core.copulas.base import Copula, checked_copula
from copula_core.extremes.joint_tail import exceedance_probability
from copula_core.extremes.tail_distribution import checked_rate
from copula_core.numerics.arrays import Array, unit_rows

# Below this a probability is close to underflow.
SMALLEST_PROBABILITY = 1e-290


@dataclass(frozen=True, eq=False)
class Severity:
    """The return period of one joint move, and how much of it is due to dependence and to each column.

    `severity` returns it. All periods are in years.

    Attributes
    ----------
    probability : float
        The probability that one block holds the joint move.
    years : float
        Its return period.
    independent, comonotone : float
        The return periods under independence and under perfect dependence.
    dependence_share : float or None
        (independent − years)/(independent − comonotone). It is None where those two periods agree, as they do
        for a single move.
    alone : array of shape (dim,)
        The return period of each move by itself.
    without : array of shape (dim,)
        The return period of all the other moves together, when this one is left out.

    Examples
    --------
    >>> import copula_core as cc
    >>> found = cc.extremes.severity(cc.Independence(), [0.9, 0.8], blocks_per_year=1)
    >>> round(found.years, 6), found.alone.round(6).tolist(), found.dependence_share
    (50.0, [10.0, 5.0], 0.0)
    """

    probability: float
    years: float
    independent: float
    comonotone: float
    dependence_share: float | None
    alone: Array
    without: Array


def return_period(copula: Copula, u: ArrayLike, blocks_per_year: float) -> Array:
    """Compute the mean number of years between blocks in which every column exceeds its level.

    It is 1/(blocks_per_year·P(U > u)) (Bouyé and others 2000, section 4.3.2.3).

    Parameters
    ----------
    copula : Copula
        The copula of the block maxima.
    u : array of shape (dim,) or (n, dim)
        Each level as a probability, which is the cdf of its column's maxima there. A 0 puts no condition on
        its column.
    blocks_per_year : float
        The number of blocks in a year: 250 / 44 for blocks of 44 trading days.

    Returns
    -------
    array of shape (n,), or a number for one point
        The return periods in years.

    Examples
    --------
    Two 10-year events fall in the same year once a century if they are independent, and far more often under
    a Gumbel copula.

    >>> import copula_core as cc
    >>> round(float(cc.return_period(cc.Independence(), [0.9, 0.9], blocks_per_year=1)), 1)
    100.0
    >>> round(float(cc.return_period(cc.Gumbel(2.0), [0.9, 0.9], blocks_per_year=1)), 1)
    16.2
    """
    years = _years(exceedance_probability(copula, _chances(copula, u)), blocks_per_year)
    return years[0] if np.ndim(u) == 1 else years


def severity(copula: Copula, u: ArrayLike, blocks_per_year: float) -> Severity:
    """Compute the return period of one joint move, and compare it with independence and perfect dependence.

    Parameters
    ----------
    copula : Copula
        The copula of the block maxima.
    u : array of shape (dim,)
        Each level as a probability, which is the cdf of its column's maxima there. A 0 puts no condition on
        its column.
    blocks_per_year : float
        The number of blocks in a year: 250 / 44 for blocks of 44 trading days.

    Returns
    -------
    Severity
        The return period, the two extreme cases, and the periods with and without each column.

    Examples
    --------
    >>> import copula_core as cc
    >>> found = cc.extremes.severity(cc.Gumbel(2.0), [0.9, 0.9], blocks_per_year=1)
    >>> round(found.comonotone, 1), round(found.years, 1), round(found.independent, 1)
    (10.0, 16.2, 100.0)
    """
    if np.ndim(u) != 1:
        raise ValueError(f"severity takes one point of shape (dim,), but got {np.shape(u)}.")
    return severity_of(copula, _chances(copula, u)[0], blocks_per_year)


def severity_of(copula: Copula | None, q: Array, blocks_per_year: float) -> Severity:
    """Compute a `Severity` from each move's own probability, q = 1 − u. A single move needs no copula."""
    points = np.vstack([q, np.where(np.eye(len(q)), 1.0, q)])
    probabilities = points[:, 0] if copula is None else exceedance_probability(copula, points)
    years, alone = _years(probabilities, blocks_per_year), _years(q, blocks_per_year)
    # The share is computed relative to the independent period, because that period may itself overflow.
    product, probability = float(q.prod()), float(probabilities[0])
    room = 1.0 - product / float(q.min())
    # Rounded, so that the last digits of the probability do not take it beyond 0 or 1.
    share = round((1.0 - product / probability) / room, 10) + 0.0 if room > 1e-4 else None
    independent = 1.0 / (product * blocks_per_year) if product > SMALLEST_PROBABILITY else np.inf
    return Severity(probability, float(years[0]), independent, float(alone.max()), share, alone, years[1:])


def _chances(copula: Copula, u: ArrayLike) -> Array:
    q = 1.0 - unit_rows(u, checked_copula(copula).dim)
    if not q.all():
        raise ValueError(
            f"u is 1 in column {np.nonzero(q == 0.0)[1][0]}: that level is outside the support of its "
            "distribution, or too far out to tell from it, and is never passed. Choose a lower one."
        )
    return q


def _years(probabilities: Array, blocks_per_year: float) -> Array:
    rate = checked_rate(blocks_per_year, "blocks_per_year")
    if not (probabilities > SMALLEST_PROBABILITY).all():
        raise ValueError(
            "Under this copula the moves never come together, or with a probability too small to compute, "
            "so they have no return period. Choose lower levels, or fewer."
        )
    return 1.0 / (probabilities * rate)
