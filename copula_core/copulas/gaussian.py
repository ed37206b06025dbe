"""The Gaussian copula."""

import numpy as np

from copula_core.copulas.elliptical import Elliptical
from copula_core.numerics.arrays import Array


class Gaussian(Elliptical):
    """The Gaussian copula: the dependence of a multivariate normal vector (Bouyé and others 2000).

    Its density is c(u) = |R|^(−1/2) exp(−x′(R⁻¹ − I)x/2), with x = Φ⁻¹(u). It has no tail dependence.

    Parameters
    ----------
    corr : float or array of shape (d, d)
        The positive definite correlation matrix R, or one correlation for every pair.
    dim : int, optional
        The number of columns when `corr` is one number. The default is 2.

    Attributes
    ----------
    corr : array of shape (dim, dim)
        The correlation matrix, read-only.
    dim : int
        The number of columns.

    Examples
    --------
    >>> import copula_core as cc
    >>> round(float(cc.Gaussian(0.5).cdf([0.5, 0.5])), 4)  # 1/4 + arcsin(0.5)/2π
    0.3333
    >>> cc.Gaussian(0.5, dim=3).params.tolist()
    [0.5, 0.5, 0.5]
    """

    family = "gaussian"

    def rho(self) -> Array:
        """Compute Spearman's rho, (6/π) arcsin(ρ/2), for every pair of columns.

        Returns
        -------
        array of shape (dim, dim)
            A symmetric matrix with ones on its diagonal.

        Examples
        --------
        >>> import copula_core as cc
        >>> round(float(cc.Gaussian(0.5).rho()[0, 1]), 4)
        0.4826
        """
        return np.arcsin(0.5 * self.corr) / np.arcsin(0.5)

    def tail_dependence(self) -> tuple[Array, Array]:
        return np.eye(self.dim), np.eye(self.dim)
