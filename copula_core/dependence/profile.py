"""The curves by which chosen pairs of columns are plotted, for data and for copulas alike."""

from collections.abc import Sequence
from dataclasses import dataclass
from functools import partial

import numpy as np

from copula_core.copulas.base import Copula
from copula_core.dependence.contours import contours
from copula_core.dependence.counting import share_below
from copula_core.dependence.curves import kendall_distribution, tail_curve
from copula_core.dependence.of_copula import CopulaPairs
from copula_core.dependence.summary import Measures, measures_of
from copula_core.fitting.ranks import pseudo_obs
from copula_core.numerics.arrays import Array

# The thresholds of the tail curves are closer together in the tails, where the families differ.
_PERCENTS = np.r_[1:11, 12:21:2, 23:51:3]
LOWER_U, UPPER_U = _PERCENTS / 100, (100 - _PERCENTS[::-1]) / 100
# The levels are closer together near 0, where Kendall's distribution is steep.
KENDALL_W = np.arange(1, 51) ** 2 / 50**2
KENDALL_INDEPENDENT = KENDALL_W * (1.0 - np.log(KENDALL_W))

Pairs = Sequence[tuple[int, int]]


@dataclass(frozen=True)
class Curves:
    """One pair's tail curves at LOWER_U and UPPER_U, its Kendall curve at KENDALL_W, and contours."""

    lower: Array
    upper: Array
    kendall: Array
    contours: Array


def data_curves(x: Array, pairs: Pairs) -> list[Curves]:
    return [
        Curves(
            tail_curve(x[:, pair], LOWER_U, "lower")[:, 0, 1],
            tail_curve(x[:, pair], UPPER_U, "upper")[:, 0, 1],
            kendall_distribution(x[:, pair], KENDALL_W),
            contours(partial(share_below, pseudo_obs(x[:, pair]))),
        )
        for pair in pairs
    ]


def copula_profile(copula: Copula, pairs: Pairs) -> tuple[Measures, list[Curves]]:
    """The measures and the curves of these pairs alone, which at 50 columns is a hundredth of the work."""
    chosen = CopulaPairs(copula, pairs)
    lower = np.array([chosen.tail(u, upper=False) for u in LOWER_U])
    upper = np.array([chosen.tail(u, upper=True) for u in UPPER_U])
    curves = [
        Curves(lower[:, i, j], upper[:, i, j], evaluator.kendall(KENDALL_W), contours(evaluator.cdf))
        for (i, j), evaluator in zip(pairs, chosen.evaluators, strict=True)
    ]
    return measures_of(chosen), curves
