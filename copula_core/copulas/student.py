"""The Student t copula."""

import math

import numpy as np
from numpy.typing import ArrayLike
from scipy import special

from copula_core.copulas.elliptical import Elliptical
from copula_core.numerics.arrays import Array
from copula_core.numerics.tanh_sinh import tanh_sinh_rule

# A copula needs no finite variance, so a fit may go as low as the Cauchy copula.
MIN_DEGREES_OF_FREEDOM = 1.0
# Beyond this the t copula is Gaussian to within sampling error and the likelihood is flat in df.
MAX_DEGREES_OF_FREEDOM = 100.0
# The relative step of the score in df. The quantiles' own error would drown a smaller one.
DF_STEP = 1e-4


class StudentT(Elliptical):
    """The copula of a t vector with ν = `df` degrees of freedom (Demarta and McNeil 2005).

    c(u) = K |R|^(−1/2) (1 + x′R⁻¹x/ν)^(−(ν+d)/2) ∏ⱼ (1 + xⱼ²/ν)^((ν+1)/2), where x holds the t quantiles of
    u and K = Γ((ν+d)/2) Γ(ν/2)^(d−1) / Γ((ν+1)/2)^d. `corr` is the d × d matrix R, or one correlation for
    every pair of `dim` columns (two by default).
    """

    family = "t"

    def __init__(self, corr: ArrayLike, df: float, dim: int | None = None) -> None:
        super().__init__(corr, dim)
        if not 0.0 < df < math.inf:
            raise ValueError(f"df must be positive and finite, but got {df}. The limit is Gaussian(corr).")
        self.df = float(df)
        self._eta = 1.0 / self.df

    @property
    def _shape(self) -> dict[str, float]:
        return {"df": self.df}

    def _scores(self, u: Array) -> Array:
        step = DF_STEP * self.df
        above, below = (StudentT(self.corr, self.df + shift)._logpdf(u) for shift in (step, -step))
        return np.column_stack([super()._scores(u), (above - below) / (2.0 * step)])

    def rho(self) -> Array:
        """Spearman's rho, (6/π) E arcsin(ρV), shape (dim, dim).

        V = W/√((W + W′)(W + W″)) for three independent mixing variances. Their reciprocals are gamma
        variables, whose two ratios b and c below are independent beta variables.
        """
        nodes, weights = tanh_sinh_rule(8)
        half = 0.5 * self.df
        b = special.betaincinv(half, half, nodes)
        c, not_c = special.betaincinv(self.df, half, nodes), special.betaincinv(half, self.df, nodes[::-1])
        correlations, where = np.unique(self.corr, return_inverse=True)
        mean = np.zeros(len(correlations))
        for b_k, not_b, weight in zip(b, b[::-1], weights, strict=True):
            shrinkage = np.sqrt(not_b * not_c / (not_c + b_k * c))
            mean += weight * (np.arcsin(correlations[:, None] * shrinkage) @ weights)
        rho = (6.0 / np.pi * mean)[where].reshape(self.corr.shape)
        np.fill_diagonal(rho, 1.0)
        return rho

    def tail_dependence(self) -> tuple[Array, Array]:
        """2·T_{ν+1}(−√((ν + 1)(1 − ρ)/(1 + ρ))), the same in both tails."""
        distance = np.sqrt((self.df + 1.0) * (1.0 - self.corr) / (1.0 + self.corr))
        coefficients = 2.0 * special.stdtr(self.df + 1.0, -distance)
        return coefficients, coefficients.copy()

    def param_bounds(self) -> tuple[Array, Array]:
        lower, upper = super().param_bounds()
        lower[-1], upper[-1] = MIN_DEGREES_OF_FREEDOM, MAX_DEGREES_OF_FREEDOM
        return lower, upper
