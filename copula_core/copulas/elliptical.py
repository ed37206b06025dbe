"""What the Gaussian and t copulas share. Formulas are in η = 1/df, and the Gaussian is η = 0."""

import itertools
from collections.abc import Sequence
from typing import Any, Self

import numpy as np
from numpy.typing import ArrayLike

from copula_core.copulas.base import Copula, checked_columns, checked_params
from copula_core.copulas.elliptical_cdf import elliptical_cdf
from copula_core.copulas.elliptical_draws import quasi_draws
from copula_core.copulas.elliptical_tails import log_kernel, scaled_quantiles
from copula_core.numerics.arrays import Array, clip_unit, upper_pairs
from copula_core.numerics.caching import cached_property
from copula_core.numerics.sobol import sobol_points
from copula_core.numerics.student import LARGEST_ETA, t_cdf, t_log_constant, t_log_kernel, t_quantile

# A computed matrix may differ from symmetry and from a unit diagonal by this much.
ROUNDING = 1e-8
# Duplicate columns get this correlation, the nearest to 1 that leaves the density well conditioned.
LARGEST_CORRELATION = 1.0 - 1e-8
# A larger quantile has the probability 0 or 1 to rounding, and its square would overflow.
LARGEST_LOG_QUANTILE = 250.0


class Elliptical(Copula):
    """The copula of L·s, where LL′ = `corr` and s is a spherical t or normal vector.

    A subclass sets `family`. It lists any parameters other than the correlations in `_shape_params`, and its
    constructor takes them in that order after `corr`.
    """

    family: str
    _eta = 0.0

    def __init__(self, corr: ArrayLike, dim: int | None = None) -> None:
        self.corr = _correlation_matrix(corr, dim)
        self.dim = len(self.corr)
        try:
            self._factor: Array = np.asarray(np.linalg.cholesky(self.corr))
        except np.linalg.LinAlgError:
            raise ValueError(_why_not_definite(self.corr, one_number=np.ndim(corr) == 0)) from None

    @property
    def _shape_params(self) -> dict[str, float]:
        return {}

    def __repr__(self) -> str:
        matrix = self.corr.round(4).tolist() if self.dim <= 4 else f"<{self.dim} × {self.dim} matrix>"
        shape = "".join(f", {name}={value:g}" for name, value in self._shape_params.items())
        return f"{type(self).__name__}({matrix}{shape})"

    @cached_property
    def _inverse_factor(self) -> Array:
        return np.tril(np.linalg.inv(self._factor))

    def _cdf(self, u: Array) -> Array:
        return elliptical_cdf(u, self.corr, self._eta)

    def _reflected_cdf(self, u: Array) -> Array:
        return self._cdf(u)

    def _logpdf(self, u: Array) -> Array:
        eta, dim = self._eta, self.dim
        x = t_quantile(np.ascontiguousarray(u.T), eta)
        joint = (1.0 + dim * eta) * t_log_kernel(((self._inverse_factor @ x) ** 2).sum(axis=0), eta)
        margins = (1.0 + eta) * t_log_kernel(x * x, eta).sum(axis=0)
        return self._log_constant() + 0.5 * (margins - joint)

    def _log_constant(self) -> float:
        constant = t_log_constant(self.dim, self._eta) - self.dim * t_log_constant(1, self._eta)
        return float(constant - np.log(self._factor.diagonal()).sum())

    @property
    def _exact_in_tails(self) -> bool:
        return True

    def _far_logpdf(self, logits: Array) -> Array:
        eta, (signs, log_sizes) = self._eta, scaled_quantiles(logits, self._eta)
        joint = (1.0 + self.dim * eta) * log_kernel(self._log_distance(signs, log_sizes), eta)
        margins = (1.0 + eta) * log_kernel(2.0 * log_sizes, eta).sum(axis=1)
        return self._log_constant() + 0.5 * (margins - joint)

    def _far_conditional_cdf(self, logits: Array) -> Array:
        eta, (signs, log_sizes) = self._eta, scaled_quantiles(logits, self._eta)
        # The last spherical coordinate has the squared scale (1 + ηq)/(1 + kη), given k others at distance q.
        growth = 1.0 + (self.dim - 1) * eta
        log_scale = 0.5 * eta * log_kernel(self._log_distance(signs[:, :-1], log_sizes[:, :-1]), eta)
        x = signs * np.exp(np.minimum(log_sizes - log_scale[:, None], LARGEST_LOG_QUANTILE))
        return t_cdf(x @ self._inverse_factor[-1] * np.sqrt(growth), eta / growth)

    def _log_distance(self, signs: Array, log_sizes: Array) -> Array:
        """ln x′R⁻¹x for the leading columns of x, which is given as by `scaled_quantiles`."""
        count, log_unit = signs.shape[1], log_sizes.max(axis=1, initial=0.0)
        spherical = signs * np.exp(log_sizes - log_unit[:, None]) @ self._inverse_factor[:count, :count].T
        with np.errstate(divide="ignore"):
            return 2.0 * log_unit + np.log((spherical**2).sum(axis=1))

    def _precision_terms(self, u: Array) -> tuple[Array, Array, Array]:
        """Return the quantiles x, R⁻¹x, and a column with each row's weight (df + d)/(df + x′R⁻¹x)."""
        x = t_quantile(u, self._eta)
        whitened = x @ self._inverse_factor.T
        weight = (1.0 + self.dim * self._eta) / (1.0 + self._eta * (whitened**2).sum(axis=1, keepdims=True))
        return x, whitened @ self._inverse_factor, weight

    def _scores(self, u: Array) -> Array:
        _, precision_x, weight = self._precision_terms(u)
        i, j = upper_pairs(self.dim)
        return (
            weight * precision_x[:, i] * precision_x[:, j]
            - (self._inverse_factor.T @ self._inverse_factor)[i, j]
        )

    def _gradient(self, u: Array) -> Array:
        eta = self._eta
        x, precision_x, weight = self._precision_terms(u)
        log_density = t_log_constant(1, eta) - 0.5 * (1.0 + eta) * t_log_kernel(x * x, eta)
        return ((1.0 + eta) * x / (1.0 + eta * x * x) - weight * precision_x) * np.exp(-log_density)

    def _rosenblatt(self, u: Array) -> Array:
        eta = self._eta
        v, squares = u.copy(), np.zeros(len(u))
        for j, s in enumerate(self._inverse_factor @ t_quantile(u, eta).T):
            if j:
                v[:, j] = t_cdf(s * np.sqrt((1.0 + j * eta) / (1.0 + eta * squares)), eta / (1.0 + j * eta))
            squares += s * s
        return v

    def _inverse_rosenblatt(self, v: Array) -> Array:
        eta = self._eta
        spherical, squares = np.empty_like(v), np.zeros(len(v))
        for j in range(self.dim):
            # Many extreme coordinates in a row would overflow; by then every u is 0 or 1 to rounding.
            scale = np.sqrt((1.0 + eta * np.minimum(squares, 1e100)) / (1.0 + j * eta))
            spherical[:, j] = scale * t_quantile(v[:, j], eta / (1.0 + j * eta))
            squares += spherical[:, j] ** 2
        u = t_cdf(spherical @ self._factor.T, eta)
        u[:, 0] = v[:, 0]
        return clip_unit(u)

    def _sample(self, n: int, rng: np.random.Generator) -> Array:
        x = rng.standard_normal((n, self.dim)) @ self._factor.T
        if self._eta:
            x /= np.sqrt(np.maximum(self._eta * rng.chisquare(1.0 / self._eta, (n, 1)), 1e-250))
        return t_cdf(x, self._eta)

    def _quasi_sample(self, n: int, rng: np.random.Generator) -> Array:
        if self._eta > LARGEST_ETA:
            return self._inverse_rosenblatt(sobol_points(n, self.dim, rng))
        return quasi_draws(self._factor, self._eta, n, rng)

    def tau(self) -> Array:
        """Compute Kendall's tau, (2/π) arcsin ρ, for every pair of columns.

        Returns
        -------
        array of shape (dim, dim)
            A symmetric matrix with ones on its diagonal. It does not depend on the degrees of freedom.

        Examples
        --------
        >>> import copula_core as cc
        >>> round(float(cc.StudentT(0.5, df=4).tau()[0, 1]), 4)
        0.3333
        """
        return np.arcsin(self.corr) / (0.5 * np.pi)

    def subcopula(self, columns: Sequence[int]) -> Self:
        chosen = checked_columns(columns, self.dim)
        return type(self)(self.corr[np.ix_(chosen, chosen)], *self._shape_params.values())  # type: ignore[arg-type]

    @property
    def params(self) -> Array:
        """The correlations of the upper triangle by rows, then df if there is one."""
        return np.concatenate([self.corr[upper_pairs(self.dim)], list(self._shape_params.values())])

    @property
    def n_params(self) -> int:
        return self.dim * (self.dim - 1) // 2 + len(self._shape_params)

    def param_names(self, names: Sequence[str] | None = None) -> list[str]:
        labels = range(self.dim) if names is None else names
        return [f"corr[{a},{b}]" for a, b in itertools.combinations(labels, 2)] + list(self._shape_params)

    def with_params(self, params: ArrayLike) -> Self:
        values = checked_params(params, len(self.params))
        i, j = upper_pairs(self.dim)
        corr = np.eye(self.dim)
        corr[i, j] = corr[j, i] = values[: len(i)]
        return type(self)(corr, *values[len(i) :])

    def param_bounds(self) -> tuple[Array, Array]:
        highest = np.full(len(self.params), LARGEST_CORRELATION)
        return -highest, highest

    def to_dict(self) -> dict[str, Any]:
        return {"family": self.family, "corr": self.corr.tolist(), **self._shape_params}

    def _skeleton(self) -> dict[str, Any]:
        return {"family": self.family, "corr": 0.0, "dim": self.dim, **dict.fromkeys(self._shape_params, 1.0)}

    @classmethod
    def from_dict(cls, document: dict[str, Any]) -> Self:
        """Rebuild a copula of this class from its description.

        Parameters
        ----------
        document : dict
            The result of `to_dict`.

        Returns
        -------
        Gaussian or StudentT
            The copula that was described.

        Examples
        --------
        >>> import copula_core as cc
        >>> cc.StudentT.from_dict(cc.StudentT(0.5, df=4).to_dict())
        StudentT([[1.0, 0.5], [0.5, 1.0]], df=4)
        """
        return cls(**{key: value for key, value in document.items() if key != "family"})


def _why_not_definite(corr: Array, one_number: bool) -> str:
    """Explain why a correlation matrix has no Cholesky factor, with the remedy."""
    dim, values, smallest = len(corr), np.unique(corr[upper_pairs(len(corr))]), np.linalg.eigvalsh(corr)[0]
    if dim > 2 and len(values) == 1 and values[0] < 0.0:
        return (
            f"{dim} variables cannot all have a correlation of {values[0]:g} with each other: the matrix is "
            f"not positive definite. The lowest possible correlation is just above -1/{dim - 1} = "
            f"{-1.0 / (dim - 1):.4g}. Raise it, or give a matrix in which only some pairs are negative."
        )
    if one_number:
        remedy = f"For perfect dependence, use the {'co' if values[0] > 0.0 else 'counter'}monotone copula."
    elif smallest < -ROUNDING:
        remedy = (
            "Its correlations cannot all hold at once. Weaken some, or repair it with nearest_correlation()."
        )
    else:
        remedy = "Drop duplicate columns, or repair it with nearest_correlation()."
    return (
        f"The correlation matrix must be positive definite, but its smallest eigenvalue is {smallest:.3g}. "
        f"{remedy}"
    )


def _correlation_matrix(corr: ArrayLike, dim: int | None) -> Array:
    """Check `corr` and return it as a read-only, exactly symmetric matrix. One number serves every pair."""
    matrix = np.array(corr, dtype=np.float64, order="C")
    if matrix.ndim == 0:
        matrix = np.full((2 if dim is None else dim,) * 2, matrix)
        np.fill_diagonal(matrix, 1.0)
    size = len(matrix) if dim is None else dim
    if matrix.shape != (size, size) or size < 2:
        raise ValueError(f"Expected a d × d correlation matrix with d ≥ 2, but got shape {matrix.shape}.")
    if not np.abs(matrix).max() <= 1.0 + ROUNDING or matrix.diagonal().min() < 1.0 - ROUNDING:
        raise ValueError(
            "A correlation matrix has ones on its diagonal, values between −1 and 1, and no NaN. "
            "Divide a covariance matrix by its standard deviations first."
        )
    if not (matrix - matrix.T).max() <= ROUNDING:
        raise ValueError("The correlation matrix must be symmetric. Fill in both triangles.")
    matrix = 0.5 * (matrix + matrix.T)
    matrix.flat[:: size + 1] = 1.0
    matrix.flags.writeable = False
    return matrix
