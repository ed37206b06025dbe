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
    """The return period of one joint move, and what makes it so long. All periods are in years.

    `independent` and `comonotone` are the periods under independence and perfect dependence.
    `dependence_share` is (independent − years)/(independent − comonotone); None where those two agree, as for
    one move. `alone[j]` is the period of move j by itself, and `without[j]` that of all the others.
    """

    probability: float
    years: float
    independent: float
    comonotone: float
    dependence_share: float | None
    alone: Array
    without: Array


def return_period(copula: Copula, u: ArrayLike, blocks_per_year: float) -> Array:
    """The mean years between blocks in which every column passes its level: 1/(blocks_per_year·P(U > u)).

    `copula` joins the block maxima, and `u`, of shape (dim,) or (n, dim), holds each level's cdf under the
    law of its maxima. A 0 leaves its column free. For blocks of 44 days of 250, `blocks_per_year` is 250/44.
    """
    years = _years(exceedance_probability(copula, _chances(copula, u)), blocks_per_year)
    return years[0] if np.ndim(u) == 1 else years


def severity(copula: Copula, u: ArrayLike, blocks_per_year: float) -> Severity:
    """As `return_period` for one point, with the part of dependence and of each column."""
    if np.ndim(u) != 1:
        raise ValueError(f"severity takes one point of shape (dim,), but got {np.shape(u)}.")
    return severity_of(copula, _chances(copula, u)[0], blocks_per_year)


def severity_of(copula: Copula | None, q: Array, blocks_per_year: float) -> Severity:
    """From each move's own probability, q = 1 − u. A single move has no copula."""
    points = np.vstack([q, np.where(np.eye(len(q)), 1.0, q)])
    probabilities = points[:, 0] if copula is None else exceedance_probability(copula, points)
    years, alone = _years(probabilities, blocks_per_year), _years(q, blocks_per_year)
    # In units of the independent period, which may itself overflow.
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
            f"u is 1 in column {np.nonzero(q == 0.0)[1][0]}: that level is outside the support of its law, "
            "or too far out to tell from it, and is never passed. Choose a lower one."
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
