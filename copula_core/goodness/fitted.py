"""A sample and the copula fitted to it, with the quantities and steps that several statistics share."""

import numpy as np
from scipy import special

from copula_core.copulas.base import Copula
from copula_core.dependence.counting import share_below
from copula_core.dependence.evaluation import Evaluator, share_at_most
from copula_core.numerics.arrays import HIGHEST_U, Array
from copula_core.numerics.caching import cached_property

# Where the copula is simulated, its draws must outnumber the rows so that their error is small beside the
# data's. Data and replicates share that error, so it costs a little power and never the test's size.
DRAWS_PER_ROW = 4
FEWEST_DRAWS = 2**11


class Fitted:
    """The n rows of pseudo-observations `u` and their fitted copula.

    Each quantity is computed on first use.
    """

    def __init__(self, u: Array, copula: Copula) -> None:
        self.u = u
        self.n, self.dim = u.shape
        self.model = Evaluator(copula, max(FEWEST_DRAWS, 1 << (DRAWS_PER_ROW * self.n - 1).bit_length()))

    @cached_property
    def empirical(self) -> Array:
        """Vᵢ = Cₙ(Uᵢ), shape (n,)."""
        return share_below(self.u, self.u)

    @cached_property
    def cdf_gaps(self) -> Array:
        """Cₙ(Uᵢ) − C(Uᵢ), shape (n,)."""
        return self.empirical - self.model.cdf(self.u)

    @cached_property
    def kendall_steps(self) -> Array:
        """Kₙ on each interval [j/n, (j + 1)/n), where it is constant; shape (n,)."""
        return share_at_most(self.empirical, np.arange(self.n) / self.n)

    @cached_property
    def rosenblatt(self) -> Array:
        """Independent uniforms if the copula is right, shape (n, d)."""
        return inside(self.model.copula.rosenblatt(self.u))


def inside(p: Array) -> Array:
    """Clip probabilities equally far from 0 and from 1, so that rounding treats both tails alike."""
    return np.clip(p, 1.0 - HIGHEST_U, HIGHEST_U)


def chi_square_levels(z: Array) -> Array:
    """F(Σⱼ Φ⁻¹(zᵢⱼ)²), where F is the cdf of χ² on d degrees of freedom: (n, d) to (n,)."""
    return special.chdtr(z.shape[1], (special.ndtri(z) ** 2).sum(axis=1))


def anderson_darling(w: Array) -> float:
    """A² = −n − (1/n) Σ (2i − 1)(ln w₍ᵢ₎ + ln(1 − w₍ₙ₊₁₋ᵢ₎)), against the uniform distribution."""
    ordered, n = np.sort(inside(w)), len(w)
    return float(-n - np.mean(np.arange(1, 2 * n, 2) * (np.log(ordered) + np.log1p(-ordered[::-1]))))
