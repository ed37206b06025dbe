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
    """The Student t copula, which has the same tail dependence in both tails (Demarta and McNeil 2005).

    With ν degrees of freedom its density is
    c(u) = K |R|^(−1/2) (1 + x′R⁻¹x/ν)^(−(ν+d)/2) ∏ⱼ (1 + xⱼ²/ν)^((ν+1)/2),
    where x holds the t quantiles of u and K = Γ((ν+d)/2) Γ(ν/2)^(d−1) / Γ((ν+1)/2)^d.

    Parameters
    ----------
    corr : float or array of shape (d, d)
        The positive definite correlation matrix R, or one correlation for every pair.
    df : float
        The degrees of freedom ν, positive and finite. Fewer make joint extremes more likely.
    dim : int, optional
        The number of columns when `corr` is one number. The default is 2.

    Attributes
    ----------
    corr : array of shape (dim, dim)
        The correlation matrix, read-only.
    df : float
        The degrees of freedom.
    dim : int
        The number of columns.

    Examples
    --------
    >>> import copula_core as cc
    >>> copula = cc.StudentT(0.5, df=4)
    >>> copula.params.tolist()
    [0.5, 4.0]
    >>> round(float(copula.cdf([0.5, 0.5])), 4)  # 1/4 + arcsin(0.5)/2π, for any df
    0.3333
    """

    family = "t"

    def __init__(self, corr: ArrayLike, df: float, dim: int | None = None) -> None:
        super().__init__(corr, dim)
        if not 0.0 < df < math.inf:
            raise ValueError(f"df must be positive and finite, but got {df}. The limit is Gaussian(corr).")
        self.df = float(df)
        self._eta = 1.0 / self.df

    @property
    def _shape_params(self) -> dict[str, float]:
        return {"df": self.df}

    def _scores(self, u: Array) -> Array:
        step = DF_STEP * self.df
        above, below = (StudentT(self.corr, self.df + shift)._logpdf(u) for shift in (step, -step))
        return np.column_stack([super()._scores(u), (above - below) / (2.0 * step)])

    def rho(self) -> Array:
        """Compute Spearman's rho, (6/π) E arcsin(ρV), for every pair of columns, by quadrature.

        Here V = W/√((W + W′)(W + W″)) for three independent mixing variances of the t distribution.

        Returns
        -------
        array of shape (dim, dim)
            A symmetric matrix with ones on its diagonal.

        Examples
        --------
        >>> import copula_core as cc
        >>> round(float(cc.StudentT(0.5, df=4).rho()[0, 1]), 3)  # The Gaussian copula's is 0.483.
        0.469
        """
        correlations, where = np.unique(self.corr, return_inverse=True)
        rho = student_rho(correlations, self.df)[where].reshape(self.corr.shape)
        np.fill_diagonal(rho, 1.0)
        return rho

    def tail_dependence(self) -> tuple[Array, Array]:
        """Compute the tail dependence of every pair, 2·T(−√((ν + 1)(1 − ρ)/(1 + ρ))).

        T is the cdf of the t distribution with ν + 1 degrees of freedom.

        Returns
        -------
        lower, upper : arrays of shape (dim, dim)
            Two equal matrices with ones on their diagonals.

        Examples
        --------
        >>> import copula_core as cc
        >>> lower, upper = cc.StudentT(0.5, df=1).tail_dependence()
        >>> round(float(lower[0, 1]), 4)  # 1 − √((1 − ρ)/2) for one degree of freedom
        0.5
        """
        distance = np.sqrt((self.df + 1.0) * (1.0 - self.corr) / (1.0 + self.corr))
        coefficients = 2.0 * special.stdtr(self.df + 1.0, -distance)
        return coefficients, coefficients.copy()

    def param_bounds(self) -> tuple[Array, Array]:
        lower, upper = super().param_bounds()
        lower[-1], upper[-1] = MIN_DEGREES_OF_FREEDOM, MAX_DEGREES_OF_FREEDOM
        return lower, upper


class FixedDfStudentT(StudentT):
    """A t copula whose df was given to its fit. No search moves df, and no criterion counts it."""

    @property
    def n_params(self) -> int:
        return super().n_params - 1

    def _free(self, values: Array) -> Array:
        return values[:-1]

    def _complete(self, free: Array) -> Array:
        return np.append(free, self.df)

    def _scores(self, u: Array) -> Array:
        return Elliptical._scores(self, u)


def student_rho(correlations: Array, df: float) -> Array:
    """Spearman's rho of the t copula for each of some correlations. `StudentT.rho` has the formula."""
    # The reciprocals of the W are gamma variables, whose ratios b and c are independent beta variables.
    nodes, weights = tanh_sinh_rule(8)
    half = 0.5 * df
    b = special.betaincinv(half, half, nodes)
    c, not_c = special.betaincinv(df, half, nodes), special.betaincinv(half, df, nodes[::-1])
    mean = np.zeros(len(correlations))
    for b_k, not_b, weight in zip(b, b[::-1], weights, strict=True):
        shrinkage = np.sqrt(not_b * not_c / (not_c + b_k * c))
        mean += weight * (np.arcsin(correlations[:, None] * shrinkage) @ weights)
    return 6.0 / np.pi * mean
