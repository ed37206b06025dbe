"""A copula's cdf and Kendall distribution at thousands of points, whatever the copula."""

from collections.abc import Callable
from functools import cache

import numpy as np

from copula_core.archimedean.copula import Archimedean
from copula_core.archimedean.nested import NestedArchimedean
from copula_core.copulas.base import Copula, NoClosedFormError
from copula_core.copulas.bounds import ParameterFree
from copula_core.copulas.elliptical import Elliptical
from copula_core.copulas.mixture import Mixture
from copula_core.copulas.survival import Survival
from copula_core.copulas.vine import Vine
from copula_core.dependence.counting import share_below
from copula_core.numerics.arrays import Array
from copula_core.numerics.caching import cached_property

# This many quasi-random draws give a cdf or a Kendall distribution to an error of about 0.003.
DRAWS = 2**14
# Inclusion–exclusion takes 2^d terms. Beyond this, counting draws is quicker.
MOST_COLUMNS_REFLECTED = 4
# Beyond this the Gaussian and t cdf is an integral that takes milliseconds a point.
MOST_ELLIPTICAL_COLUMNS = 3


class SimulatedEvaluator:
    """Evaluates a copula from a fixed set of its draws, which are made on first use."""

    def __init__(self, draw: Callable[[], Array]) -> None:
        self._draws = cache(draw)

    def cdf(self, u: Array) -> Array:
        """C(u) for the rows of `u`."""
        return share_below(self._draws(), u)

    def reflected_cdf(self, u: Array) -> Array:
        """P(1 − U ≤ u). It is counted directly, because the error of the simulated cdf would swamp it."""
        return share_below(1.0 - self._draws(), u)

    def kendall(self, w: Array) -> Array:
        """K(w) = P(C(U) ≤ w), in the shape of `w`."""
        return share_at_most(self._levels, w)

    @cached_property
    def _levels(self) -> Array:
        return share_below(self._draws(), self._draws())


class Evaluator(SimulatedEvaluator):
    """Evaluates a copula by a formula where it has a quick one, and from its draws otherwise."""

    def __init__(self, copula: Copula, draws: int = DRAWS) -> None:
        super().__init__(lambda: copula._quasi_sample(draws, np.random.default_rng(0)))
        self.copula = copula

    def cdf(self, u: Array) -> Array:
        return self.copula.cdf(u) if _has_quick_cdf(self.copula) else super().cdf(u)

    def reflected_cdf(self, u: Array) -> Array:
        reflected = Survival(self.copula)
        return reflected.cdf(u) if _has_quick_cdf(reflected) else super().reflected_cdf(u)

    def kendall(self, w: Array) -> Array:
        if isinstance(self.copula, Archimedean):
            return self.copula.kendall_distribution(w)
        return super().kendall(w)

    def pair(self, i: int, j: int) -> SimulatedEvaluator:
        """The evaluator of the copula of columns i and j."""
        try:
            return Evaluator(self.copula.subcopula([i, j]))
        except NoClosedFormError:
            return SimulatedEvaluator(lambda: self._draws()[:, [i, j]])


def share_at_most(values: Array, limits: Array) -> Array:
    """The empirical distribution function of one series, in the shape of `limits`."""
    return np.searchsorted(np.sort(values), limits, side="right") / len(values)


def _has_quick_cdf(copula: Copula) -> bool:
    """Whether the cdf takes microseconds a point. Simulation serves any other copula, less precisely."""
    if isinstance(copula, Mixture):
        return all(map(_has_quick_cdf, copula.copulas))
    if isinstance(copula, Survival):
        return copula.dim <= MOST_COLUMNS_REFLECTED and _has_quick_cdf(copula.copula)
    if isinstance(copula, Elliptical):
        return copula.dim <= MOST_ELLIPTICAL_COLUMNS
    return isinstance(copula, NestedArchimedean | ParameterFree) or (
        copula.dim == 2 and not isinstance(copula, Vine)
    )
