"""Estimation of the Gaussian and t copulas, by likelihood and by inverting a rank correlation."""

from dataclasses import replace
from functools import lru_cache
from numbers import Real
from typing import Any

import numpy as np
from scipy import special

from copula_core.copulas.base import Copula
from copula_core.copulas.elliptical import LARGEST_CORRELATION, Elliptical
from copula_core.copulas.gaussian import Gaussian
from copula_core.copulas.student import (
    MAX_DEGREES_OF_FREEDOM,
    MIN_DEGREES_OF_FREEDOM,
    FixedDfStudentT,
    StudentT,
)
from copula_core.fitting.correlation import (
    LEAST_SHRINKAGE,
    MOST_SHRINKAGE,
    SMALLEST_EIGENVALUE,
    nearest_correlation,
    shrunk,
)
from copula_core.fitting.elliptical_likelihood import Sample
from copula_core.fitting.elliptical_search import LOWEST_ETA, maximise
from copula_core.fitting.estimator import Estimate, Estimator
from copula_core.fitting.kendall import kendall_matrix
from copula_core.fitting.ranks import find_on_grid
from copula_core.fitting.spearman import correlations_of_rho, spearman_matrix
from copula_core.numerics.arrays import Array, IntArray, as_kernels_take
from copula_core.numerics.jit import vector_kernel
from copula_core.numerics.student import SMALLEST_TAIL, quantile_series, t_quantile
from copula_core.options import Option
from copula_core.status import OK, Cause, Status, joined_status, search_status

# The η = 1/df at which each model's search starts. Daily returns have a df near 7; the Gaussian stays at 0.
ELLIPTICAL = {"gaussian": 0.0, "t": 0.15}
# With fewer rows than this for each column, the least eigenvalues come out under a quarter of their size.
ROWS_PER_COLUMN = 4
# In a short window, df is estimated from blocks of columns that are small enough not to be overfitted.
ROWS_PER_BLOCK_COLUMN, LARGEST_BLOCK = 10, 25
# The weight of a prior that is only there to keep the matrix of dependent columns invertible.
SLIGHT_SHRINKAGE = 1e-4
MOST_STEPS = 100
# Rho depends only a little on df, so the correlations and df settle within this many rounds.
RHO_ROUNDS = 4
DF_OPTION = Option("df", "t: hold the degrees of freedom at this value. Default: they are estimated.", float)
# A column whose sum of squares is below this is constant but for rounding.
SMALLEST_VARIANCE = 1e-20


class EllipticalEstimator(Estimator):
    """Maximises the likelihood in all correlations and df together, or inverts tau (`itau`) or rho (`irho`).

    The option `df` holds the t copula's degrees of freedom, as `held_df` does for every fit.
    """

    methods = ("itau", "irho")

    def __init__(
        self, name: str, most_shrinkage: float = MOST_SHRINKAGE, held_df: float | None = None
    ) -> None:
        self.name, self._most_shrinkage = name, most_shrinkage
        self._start_eta, self._holds_df = 1.0 / held_df if held_df else ELLIPTICAL[name], bool(held_df)
        self.options = (DF_OPTION,) if self._start_eta else ()

    def barely_shrinking(self) -> Estimator:
        return EllipticalEstimator(self.name, LEAST_SHRINKAGE)

    def estimate(self, u: Array, method: str | None = None, **options: Any) -> Estimate:
        if (df := options.get("df")) is not None:
            return self._with_df(u, method, df)
        n, dim = u.shape
        sample, corr = Sample(*_normal_scores(u, self._start_eta), np.ones(n), 0.0), np.empty((dim, dim))
        if not _correlate(sample.levels, sample.codes, corr):
            return self._without_redundant_columns(u, corr, method)
        if method == "itau":
            return self._with_correlations(u, sample, np.sin(0.5 * np.pi * kendall_matrix(u)))
        if method == "irho":
            return self._invert_rho(u, sample)
        if n < ROWS_PER_COLUMN * dim:
            return self._fit_short_window(u, sample, corr)
        return self._maximise(u, sample, corr)

    def _with_df(self, u: Array, method: str | None, df: Any) -> Estimate:
        lowest, highest = MIN_DEGREES_OF_FREEDOM, MAX_DEGREES_OF_FREEDOM
        if isinstance(df, bool) or not isinstance(df, Real) or not lowest <= float(df) <= highest:
            raise ValueError(
                f"df must be a number from {lowest:g} to {highest:g}, not {df!r}. Leave it out to have it "
                'estimated, or use "gaussian" for more.'
            )
        estimate = EllipticalEstimator(self.name, self._most_shrinkage, float(df)).estimate(u, method)
        assert isinstance(estimate.copula, Elliptical)
        return replace(estimate, copula=FixedDfStudentT(estimate.copula.corr, float(df)))

    def _search(self, sample: Sample, point: Array, hold_corr: bool = False) -> tuple[float, bool]:
        return maximise(sample, quantile_series(), point, hold_corr, self._holds_df, MOST_STEPS)

    def _maximise(self, u: Array, sample: Sample, start: Array) -> Estimate:
        dim, point = len(start), np.append(start, self._start_eta)
        loglik, converged = self._search(sample, point)
        if converged:
            return Estimate(_copula_at(point, dim), loglik)
        point = np.append(start + SLIGHT_SHRINKAGE * (np.eye(dim) - start), self._start_eta)
        sample = sample._replace(prior_rows=SLIGHT_SHRINKAGE * len(u))
        _, converged = self._search(sample, point)
        return _estimate_at(u, _copula_at(point, dim), converged, Cause.COLLINEAR_COLUMNS.status())

    def _fit_short_window(self, u: Array, sample: Sample, corr: Array) -> Estimate:
        """Shrink the scores' correlations. For t, fits to blocks of columns give df and the rows' weights.

        The full likelihood overfits here, and a penalty on it drags the t copula's correlations down.
        """
        n, dim = u.shape
        eta, converged = self._start_eta, True
        if eta:
            size = min(max(n // ROWS_PER_BLOCK_COLUMN, 2), LARGEST_BLOCK, dim)
            etas, weights = [], np.zeros((n, 1))
            for block in np.array_split(np.arange(dim), dim // size):
                part = sample._replace(codes=sample.codes[block])
                estimate = self._maximise(u[:, block], part, corr[np.ix_(block, block)])
                assert isinstance(estimate.copula, Elliptical)
                etas.append(estimate.copula._eta)
                weights += estimate.copula._precision_terms(u[:, block])[2]
                converged &= estimate.converged
            eta = float(np.mean(etas))
            x = t_quantile(u, eta) * np.sqrt(weights)
            x /= np.linalg.norm(x, axis=0)
            corr = x.T @ x
        return _estimate_at(
            u,
            _copula_at(np.append(shrunk(corr, n, self._most_shrinkage), eta), dim),
            converged,
            Cause.SHORT_WINDOW.status(),
        )

    def _invert_rho(self, u: Array, sample: Sample) -> Estimate:
        """The correlations that give the sample's rhos. For t those depend on df, so the two take turns."""
        rho, eta = spearman_matrix(u), self._start_eta
        for _ in range(RHO_ROUNDS if eta and not self._holds_df else 1):
            estimate = self._with_correlations(
                u, sample, correlations_of_rho(rho, eta), Cause.INDEFINITE_RHOS
            )
            assert isinstance(estimate.copula, Elliptical)
            eta = estimate.copula._eta
        return estimate

    def _with_correlations(
        self, u: Array, sample: Sample, corr: Array, if_indefinite: Cause = Cause.INDEFINITE_TAUS
    ) -> Estimate:
        """Take correlations found pair by pair, then df by likelihood (Lindskog, McNeil and Schmock 2003)."""
        (n, dim), status = u.shape, OK
        if np.linalg.eigvalsh(corr)[0] < SMALLEST_EIGENVALUE:
            corr, status = nearest_correlation(corr), if_indefinite.status()
        if n < ROWS_PER_COLUMN * dim:
            corr, status = (
                shrunk(corr, n, self._most_shrinkage),
                joined_status(status, Cause.SHORT_WINDOW.status()),
            )
        point = np.append(corr, self._start_eta)
        if status == OK:
            loglik, converged = self._search(sample, point, hold_corr=True)
            return Estimate(_copula_at(point, dim), loglik, converged, search_status(converged))
        # With a nearly singular matrix held fixed, the likelihood would choose df only to make up for that
        # matrix. So df comes from the full likelihood fit.
        if point[-1] and not self._holds_df:
            point[-1] = 1.0 / self.estimate(u).copula.params[-1]
        return _estimate_at(u, _copula_at(point, dim), True, status)

    def _without_redundant_columns(self, u: Array, corr: Array, method: str | None) -> Estimate:
        """Fit the distinct columns. A constant one is uncorrelated, and a duplicate copies its original."""
        dim = len(corr)
        constant = corr.diagonal() == 0.0
        original = np.argmax(np.abs(corr) > LARGEST_CORRELATION, axis=0)
        kept = np.flatnonzero((original == np.arange(dim)) & ~constant)
        causes = {
            Cause.CONSTANT_COLUMN: constant.any(),
            Cause.DUPLICATE_COLUMNS: len(kept) + constant.sum() < dim,
        }
        status = joined_status(*(cause.status() for cause, found in causes.items() if found))

        inner, converged = np.eye(len(kept)), True
        eta = self._start_eta if self._holds_df else min(self._start_eta, LOWEST_ETA)
        if len(kept) > 1:
            estimate = self.estimate(np.ascontiguousarray(u[:, kept]), method)
            assert isinstance(estimate.copula, Elliptical)
            inner, eta, converged = estimate.copula.corr, estimate.copula._eta, estimate.converged
            status = joined_status(status, estimate.status)
        loadings = np.zeros((dim, len(kept)))
        for column in np.flatnonzero(~constant):
            nearest = np.argmax(np.abs(corr[column, kept]))
            loadings[column, nearest] = np.sign(corr[column, kept[nearest]])
        whole = LARGEST_CORRELATION * loadings @ inner @ loadings.T
        np.fill_diagonal(whole, 1.0)
        return _estimate_at(u, _copula_at(np.append(whole, eta), dim), converged, status)

    def improve(self, copula: Copula, u: Array, weights: Array) -> Copula:
        assert isinstance(copula, Elliptical)
        if weights.sum() < ROWS_PER_COLUMN * copula.dim:
            return copula
        # One row's worth of prior keeps a component from collapsing onto a few rows.
        sample = Sample(*_normal_scores(u, copula._eta), weights, 1.0)
        point = np.append(copula.corr, copula._eta)
        maximise(sample, quantile_series(), point, False, False, 2)
        return _copula_at(point, copula.dim)


def _estimate_at(u: Array, copula: Copula, converged: bool, status: Status) -> Estimate:
    return Estimate(copula, float(copula._logpdf(u).sum()), converged, status).noting(
        search_status(converged)
    )


def _copula_at(point: Array, dim: int) -> Elliptical:
    corr, eta = point[:-1].reshape(dim, dim), point[-1]
    return StudentT(corr, 1.0 / eta) if eta else Gaussian(corr)


def _normal_scores(u: Array, eta: float) -> tuple[Array, IntArray]:
    """Return the values that Φ⁻¹(u) takes, and the index among them of each element of `u`, shape (d, n).

    Ranks take only n values, or 2n with ties, so the likelihood needs few quantiles.
    """
    n, dim = u.shape
    u, codes = as_kernels_take(u), np.empty((dim, n), dtype=np.int64)
    for denominator in (n + 1, 2 * (n + 1)):
        if find_on_grid(u, denominator, codes):
            return _grid_scores(denominator), codes
    scores = special.ndtri(np.maximum(u.T.ravel(), SMALLEST_TAIL if eta else 0.0))
    return scores, np.arange(u.size).reshape(dim, n)


@lru_cache(maxsize=8)
def _grid_scores(denominator: int) -> Array:
    return special.ndtri(np.arange(1, denominator) / denominator)


@vector_kernel
def _correlate(levels: Array, codes: IntArray, corr: Array) -> bool:
    """Fill `corr` with the normal scores' correlations, which are all zero for a constant column.

    Returns False if any column is constant or a duplicate.
    """
    dim, n = codes.shape
    z, distinct = np.empty((dim, n)), True
    for j in range(dim):
        total = squares = 0.0
        for i in range(n):
            z[j, i] = levels[codes[j, i]] - levels[codes[j, 0]]
            total += z[j, i]
        for i in range(n):
            z[j, i] -= total / n
            squares += z[j, i] * z[j, i]
        varies = squares > SMALLEST_VARIANCE
        scale = 1.0 / np.sqrt(squares) if varies else 0.0
        for i in range(n):
            z[j, i] *= scale
        corr[j, j] = 1.0 if varies else 0.0
        distinct &= varies
        for k in range(j):
            product = 0.0
            for i in range(n):
                product += z[j, i] * z[k, i]
            corr[j, k] = corr[k, j] = product
            distinct &= abs(product) <= LARGEST_CORRELATION
    return distinct
