"""The Gaussian copula."""

import numpy as np

from copula_core.copulas.elliptical import Elliptical
from copula_core.numerics.arrays import Array


class Gaussian(Elliptical):
    """The copula of a normal vector: c(u) = |R|^(−1/2) exp(−x′(R⁻¹ − I)x/2), with x = Φ⁻¹(u).

    `corr` is the d × d correlation matrix R, or one correlation for every pair of `dim` columns (two by
    default). Source: Bouyé and others (2000).
    """

    family = "gaussian"

    def rho(self) -> Array:
        """Spearman's rho, (6/π) arcsin(ρ/2), shape (dim, dim)."""
        return np.arcsin(0.5 * self.corr) / np.arcsin(0.5)

    def tail_dependence(self) -> tuple[Array, Array]:
        """Zero for every pair, in both tails."""
        return np.eye(self.dim), np.eye(self.dim)
