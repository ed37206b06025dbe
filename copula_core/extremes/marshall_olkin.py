"""The Marshall–Olkin family: a shock for each column, and one for both."""

from typing import Self

import numpy as np

from copula_core.extremes.jets import Jet, ordered
from copula_core.extremes.pair import ExtremeValuePair, weight_called
from copula_core.numerics.arrays import LOWEST_U, Array, clip_unit


class MarshallOlkin(ExtremeValuePair):
    """A(w) = max(1 − α₁w, 1 − α₂(1 − w)), with each α from 0 to 1 (Marshall and Olkin 1967).

    The common shock puts mass on the curve u₁^α₁ = u₂^α₂, so it has no density.
    """

    family = "marshall-olkin"
    parameters = (weight_called("alpha1"), weight_called("alpha2"))
    _has_density = False

    def __init__(self, alpha1: float, alpha2: float) -> None:
        super().__init__(alpha1, alpha2)
        self.alpha1, self.alpha2 = self._values

    def _stable_tail(self, *columns: Jet) -> Jet:
        x, y = columns
        return x + y - ordered(self.alpha1 * x, self.alpha2 * y)[0]

    def _overlap(self, x: Array, y: Array) -> Array:
        return np.minimum(self.alpha1 * x, self.alpha2 * y)

    def _swapped(self) -> Self:
        return type(self)(self.alpha2, self.alpha1)

    def _logpdf(self, u: Array) -> Array:
        raise ValueError(f"{self!r} puts mass on a curve and has no density. Use cdf() or sample().")

    def _inverse_rosenblatt(self, v: Array) -> Array:
        (first, p), (own1, own2) = v.T, np.maximum(1.0 - self.params, LOWEST_U)
        on_curve = first ** (self.alpha1 / max(self.alpha2, LOWEST_U))
        below, above = p * first**self.alpha1 / own1, p ** (1.0 / own2)
        return clip_unit(np.column_stack([first, np.maximum(np.minimum(below, on_curve), above)]))

    def tau(self) -> Array:
        """τ = α₁α₂/(α₁ + α₂ − α₁α₂), shape (2, 2)."""
        both, either = self.params.prod(), self.params.sum()
        return self._pairwise(lambda _: both and both / (either - both))

    def rho(self) -> Array:
        """ρ = 3α₁α₂/(2α₁ + 2α₂ − α₁α₂), shape (2, 2)."""
        both, either = self.params.prod(), self.params.sum()
        return self._pairwise(lambda _: both and 3.0 * both / (2.0 * either - both))
