"""All the pairwise measures at once."""

import itertools
from collections.abc import Sequence
from dataclasses import dataclass, fields

from numpy.typing import ArrayLike

from copula_core.copulas.base import Copula
from copula_core.dependence.of_copula import CopulaPairs
from copula_core.dependence.of_data import DataPairs
from copula_core.dependence.pairwise import pairs_of
from copula_core.display import Displayed
from copula_core.fitting.ranks import column_names
from copula_core.numerics.arrays import Array

# The threshold of the tail measures is far enough out to describe bad days, and near enough that a year of
# data has a dozen of them.
TAIL = 0.05
MOST_PAIRS_SHOWN = 30


@dataclass(frozen=True, eq=False, repr=False)
class Measures(Displayed):
    """Every measure of dependence, for each pair of columns. `measures` returns it, and it prints as a table.

    Attributes
    ----------
    names : sequence of str
        The columns' names, or their numbers if they have none.
    pearson, kendall, spearman, gini, blomqvist, schweizer_wolff, hoeffding : arrays of shape (d, d)
        The results of the functions with these names.
    lower_tail, upper_tail : arrays of shape (d, d)
        The lower `tail_curve` at 0.05 and the upper one at 0.95.

    Examples
    --------
    This Clayton copula has C(u, u)/u = 1/(2 − u).

    >>> import copula_core as cc
    >>> found = cc.dependence.measures(cc.Clayton(1.0))
    >>> found.names, round(float(found.lower_tail[0, 1]), 3)
    (('0', '1'), 0.513)
    """

    names: Sequence[str]
    pearson: Array
    kendall: Array
    spearman: Array
    gini: Array
    blomqvist: Array
    schweizer_wolff: Array
    hoeffding: Array
    lower_tail: Array
    upper_tail: Array

    def _heading(self) -> list[str]:
        pairs = len(self.names) * (len(self.names) - 1) // 2
        shown = f": the {MOST_PAIRS_SHOWN} strongest of {pairs:,} pairs" if pairs > MOST_PAIRS_SHOWN else ""
        return [f"Dependence of {len(self.names)} columns{shown}"]

    def _table(self) -> list[list[str]]:
        rows = [
            [f"{self.names[i]}, {self.names[j]}", *(f"{getattr(self, name)[i, j]:.3f}" for name in MEASURES)]
            for i, j in sorted(strongest_pairs(self.kendall, MOST_PAIRS_SHOWN))
        ]
        return [["pair", *MEASURES], *rows]


MEASURES = tuple(field.name for field in fields(Measures) if field.name != "names")


def strongest_pairs(tau: Array, most: int) -> list[tuple[int, int]]:
    """The pairs of columns with the largest |τ|, the largest first."""
    return sorted(itertools.combinations(range(len(tau)), 2), key=lambda pair: -abs(tau[pair]))[:most]


def measures(x: ArrayLike | Copula) -> Measures:
    """Compute every measure of dependence in this package, for each pair of columns.

    Parameters
    ----------
    x : array or DataFrame of shape (n, d), or Copula
        Data with one observation a row, or a copula.

    Returns
    -------
    Measures
        A matrix of shape (d, d) for each measure.

    Examples
    --------
    >>> import copula_core as cc
    >>> found = cc.dependence.measures(cc.Gaussian(0.5))
    >>> [round(float(matrix[0, 1]), 3) for matrix in (found.pearson, found.kendall, found.spearman)]
    [0.5, 0.333, 0.483]
    """
    return measures_of(pairs_of(x), column_names(x))


def measures_of(pairs: CopulaPairs | DataPairs, names: Sequence[str] | None = None) -> Measures:
    return Measures(
        names=names or tuple(map(str, range(pairs.dim))),
        pearson=pairs.pearson(),
        kendall=pairs.kendall(),
        spearman=pairs.spearman(),
        gini=pairs.gini(),
        blomqvist=pairs.blomqvist(),
        schweizer_wolff=pairs.schweizer_wolff(),
        hoeffding=pairs.hoeffding(),
        lower_tail=pairs.tail(TAIL, upper=False),
        upper_tail=pairs.tail(1.0 - TAIL, upper=True),
    )
