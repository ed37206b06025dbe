"""The Marshall–Olkin family: a shock for each column, and one for both."""

from typing import Self

import numpy as np

from copula_core.extremes.jets import Jet, ordered
from copula_core.extremes.pair import ExtremeValuePair, weight_parameter
from copula_core.numerics.arrays import LOWEST_U, Array, clip_unit


class MarshallOlkin(ExtremeValuePair):
    """The Marshall–Olkin (1967) extreme-value copula of two columns that share a common shock.

    Its dependence function is A(w) = max(1 − α₁w, 1 − α₂(1 − w)). The common shock puts mass on the curve
    u₁^α₁ = u₂^α₂, so the copula has no density. It has all the other methods of `Copula`.

    Parameters
    ----------
    alpha1, alpha2 : float
        The common shock's share of each column's rate of shocks, from 0 to 1.

    Examples
    --------
    Kendall's tau is α₁α₂/(α₁ + α₂ − α₁α₂).

    >>> import copula_core as cc
    >>> round(float(cc.extremes.MarshallOlkin(0.5, 0.5).tau()[0, 1]), 4)
    0.3333
    """

    family = "marshall-olkin"
    parameters = (weight_parameter("alpha1"), weight_parameter("alpha2"))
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
        """Compute Kendall's tau, α₁α₂/(α₁ + α₂ − α₁α₂).

        Returns
        -------
        array of shape (2, 2)
            The matrix of taus, with ones on the diagonal.
        """
        both, either = self.params.prod(), self.params.sum()
        return self._pairwise(lambda _: both and both / (either - both))

    def rho(self) -> Array:
        """Compute Spearman's rho, 3α₁α₂/(2α₁ + 2α₂ − α₁α₂).

        Returns
        -------
        array of shape (2, 2)
            The matrix of rhos, with ones on the diagonal.
        """
        both, either = self.params.prod(), self.params.sum()
        return self._pairwise(lambda _: both and 3.0 * both / (2.0 * either - both))
