"""The pairwise measures of a copula. Their formulas are with the public functions, in pairwise.py."""

import itertools
import math
from collections.abc import Sequence
from functools import cache

import numpy as np
from numpy.polynomial.legendre import leggauss
from scipy import special

from copula_core.copulas.base import Copula
from copula_core.dependence.evaluation import Evaluator, SimulatedEvaluator
from copula_core.numerics.arrays import Array
from copula_core.numerics.caching import cached_property

# Integrals are taken over normal scores. Beyond this one, C − uv is under 1e-9.
LARGEST_SCORE = 6.0
NODES = 32


class CopulaPairs:
    """The measures of the `chosen` pairs of columns, by default of all. Other entries may be NaN."""

    def __init__(self, copula: Copula, chosen: Sequence[tuple[int, int]] = ()) -> None:
        self._copula = copula
        self.dim = copula.dim
        self._chosen = list(chosen or itertools.combinations(range(self.dim), 2))

    def pearson(self) -> Array:
        """Hoeffding's identity: the covariance is ∬ (H − FG) dx dy."""
        return self._matrix(self._gaps @ _square_rule()[1])

    def kendall(self) -> Array:
        return self._copula.tau()

    def spearman(self) -> Array:
        return self._copula.rho()

    def gini(self) -> Array:
        """γ = 4 ∫ (C(u, u) + C(u, 1 − u) − u) du, in two halves, since a bound has a kink at ½."""
        nodes, weights = leggauss(NODES)
        u = np.concatenate([nodes + 1.0, nodes + 3.0]) / 4.0
        diagonals = self._cdf(np.column_stack([u, u])) + self._cdf(np.column_stack([u, 1.0 - u]))
        return self._matrix((diagonals - u) @ np.tile(weights, 2))

    def blomqvist(self) -> Array:
        return self._matrix(4.0 * self._cdf(np.full((1, 2), 0.5))[:, 0] - 1.0)

    def schweizer_wolff(self) -> Array:
        return self._matrix(12.0 * np.abs(self._gaps) @ _square_rule()[2])

    def hoeffding(self) -> Array:
        return self._matrix(90.0 * self._gaps**2 @ _square_rule()[2])

    def tail(self, u: float, upper: bool) -> Array:
        corner = np.full((1, 2), 1.0 - u if upper else u)
        both = [pair.reflected_cdf(corner) if upper else pair.cdf(corner) for pair in self.evaluators]
        return self._matrix(np.ravel(both) / corner[0, 0])

    @cached_property
    def evaluators(self) -> list[SimulatedEvaluator]:
        whole = Evaluator(self._copula)
        return [whole.pair(i, j) for i, j in self._chosen]

    def _cdf(self, points: Array) -> Array:
        """The cdf of each chosen pair at each point, shape (pairs, points)."""
        return np.array([pair.cdf(points) for pair in self.evaluators])

    @cached_property
    def _gaps(self) -> Array:
        """C(u, v) − uv of each chosen pair at the points of `_square_rule`."""
        points = _square_rule()[0]
        return self._cdf(points) - points.prod(axis=1)

    def _matrix(self, values: Array) -> Array:
        matrix = np.where(np.eye(self.dim), 1.0, np.nan)
        i, j = np.transpose(self._chosen)
        matrix[i, j] = matrix[j, i] = values
        return np.clip(matrix, -1.0, 1.0)


@cache
def _square_rule() -> tuple[Array, Array, Array]:
    """Points of the unit square, with their weights for dx dy in normal scores and for du dv.

    The diagonals, along which strong dependence bends C, cut the square into four triangles. Each has its
    own Gauss–Legendre rule.
    """
    nodes, weights = leggauss(NODES)
    reach = 0.5 * LARGEST_SCORE * (nodes + 1.0)
    along, across = np.repeat(reach, NODES), np.outer(reach, nodes).ravel()
    right = np.column_stack([along, across])
    scores = np.concatenate([right, -right, right[:, ::-1], -right[:, ::-1]])
    areas = np.tile(np.outer(0.5 * LARGEST_SCORE * weights * reach, weights).ravel(), 4)
    density = np.exp(-0.5 * (scores**2).sum(axis=1)) / (2.0 * math.pi)
    return special.ndtr(scores), areas, areas * density
