"""A copula fitted to counts by their exact likelihood. Ranks cannot serve, because counts tie."""

from collections.abc import Sequence
from functools import partial
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from copula_core.capital.cells import log_cell_ratios
from copula_core.capital.marginal_fits import MarginalFit, fit_frequency
from copula_core.copulas.base import Copula
from copula_core.fitting.estimate import check_request
from copula_core.fitting.ranks import column_names, pseudo_obs
from copula_core.fitting.registry import estimator_for
from copula_core.fitting.result import Fit
from copula_core.fitting.sandwich import at_bound, copula_covariance, jacobian_in_params
from copula_core.numerics.arrays import Array, as_floats
from copula_core.numerics.ascent import ascend
from copula_core.status import OK, Cause, search_status

# A box has 2^d corners, and a correlation matrix d²/2 parameters to take derivatives in.
MOST_COLUMNS = 10
FEWEST_ROWS, ROWS_PER_PARAM = 10, 3
# A gain of log-likelihood this small moves an estimate by about a hundredth of its standard error.
TOLERANCE = 1e-4


def fit_counts(
    model: str, counts: ArrayLike, margins: str | Sequence[str] = "poisson", **options: Any
) -> Fit:
    """Fit dependent counts: each column's distribution, and then the copula by the exact likelihood.

    A row's probability is the difference of C(F₁(n₁), …, F_d(n_d)) along every axis (Bouyé and others 2000,
    section 4.3.4). Unlike a fit to ranks, this is not biased by ties.

    Parameters
    ----------
    model : str
        The copula's name, as in `copula_core.fit`. A vine cannot serve, since it has no formula for its cdf.
    counts : array or DataFrame of shape (n, d)
        The number of events in each period, with a column for each of 2 to 10 risks.
    margins : str or list of str, default "poisson"
        "poisson" or "nbinom", for all columns or for each.
    **options
        The model's own options, such as `df` for "t" or a HAC's `structure`.

    Returns
    -------
    Fit
        Its `margins` are SciPy distributions. Its `loglik` is the gain over independent counts, and
        `margins_loglik` is the rest. The standard errors include the error of the margins.

    Examples
    --------
    >>> from scipy import stats
    >>> import copula_core as cc
    >>> counts = cc.Joint(cc.Gaussian(0.5), [stats.poisson(1), stats.poisson(2)]).sample(5000, rng=0)
    >>> fit = cc.capital.fit_counts("gaussian", counts)
    >>> fit.params.round(1).tolist(), [round(float(margin.mean())) for margin in fit.margins]
    ([0.5], [1, 2])
    """
    values, names = as_floats(counts), column_names(counts)
    if values.ndim != 2 or not (np.isfinite(values) & (values >= 0.0) & (values == np.rint(values))).all():
        raise ValueError("Expected an (n, d) array of counts 0, 1, 2, …, with a row for each period.")
    families = [margins] * values.shape[1] if isinstance(margins, str) else list(margins)
    if len(families) != values.shape[1]:
        raise ValueError(f"Give one margin, or one for each of the {values.shape[1]} columns.")
    fits = []
    for name, family, column in zip(names or range(len(families)), families, values.T, strict=True):
        try:
            fits.append(fit_frequency(family, column.copy()))
        except ValueError as error:
            raise ValueError(f"Column {name}: {error}") from None
    return fit_copula_of_counts(model, fits, names, **options)


def fit_copula_of_counts(
    model: str, margins: Sequence[MarginalFit], names: Sequence[str] | None, /, **options: Any
) -> Fit:
    """Fit the copula of counts whose distributions are fitted already."""
    counts = np.column_stack([margin.values for margin in margins])
    start = _start(model, counts, names, options)
    # Small counts repeat, and each distinct row is evaluated once.
    rows, places = np.unique(counts, axis=0, return_inverse=True)
    ends = _ends([margin.distribution for margin in margins], rows)

    def ratios(copula: Copula, ends: Array = ends) -> Array:
        return log_cell_ratios(copula, *ends)[places.ravel()]

    def slope(x: Array) -> tuple[Array, Array]:
        scores = jacobian_in_params(start._with_free(x), ratios)
        return scores.sum(axis=0), scores

    free, constraints = start._free(start.params), start._constraints()
    optimum = ascend(lambda x: float(ratios(start._with_free(x)).sum()), slope, free, constraints, TOLERANCE)
    copula = start._with_free(optimum.x)

    def with_margin(column: int, x: Array) -> Array:
        moved = [one.build(x) if j == column else one.distribution for j, one in enumerate(margins)]
        return ratios(copula, _ends(moved, rows))

    def covariance() -> Array:
        crossed = [one.slopes(partial(with_margin, j), one.x) for j, one in enumerate(margins)]
        return _two_step_covariance(copula, slope(optimum.x)[1], margins, np.hstack(crossed))

    is_stuck = at_bound(optimum.x, *start._free_bounds()).any()
    status = search_status(optimum.converged, Cause.COUNTS_AT_BOUND.status() if is_stuck else OK)
    summary = copula, optimum.value, len(counts), optimum.converged, status, names, covariance
    own = sum(float(one.logliks(one.x).sum()) for one in margins)
    return Fit(model, "the exact likelihood of counts", *summary, [one.distribution for one in margins], own)


def _start(model: str, counts: Array, names: Sequence[str] | None, options: dict[str, Any]) -> Copula:
    """The fit to the counts' ranks, which also chooses a HAC's tree."""
    estimator, (n, dim) = estimator_for(model), counts.shape
    if "vine" in model or dim > MOST_COLUMNS:
        raise ValueError(
            f"Counts are fitted by a copula other than a vine, for up to {MOST_COLUMNS} risks; not by "
            f'"{model}" for {dim}. Use "gaussian" or "gumbel", and join similar risks.'
        )
    check_request(estimator, dim, None, options)
    if n >= FEWEST_ROWS:
        named = {"names": names} if estimator.takes("names") else {}
        # Ties are broken at random. Two columns of rare events could otherwise pass for duplicates.
        spread = pseudo_obs(counts + 0.5 * np.random.default_rng(0).random(counts.shape))
        start = estimator.estimate(spread, None, **named | options).copula
    if n < (needed := FEWEST_ROWS if n < FEWEST_ROWS else ROWS_PER_PARAM * start.n_params):
        raise ValueError(
            f"The {model} copula of {dim} counts needs at least {needed} periods, but there are {n}. Count "
            "by shorter periods, or choose a copula with fewer parameters."
        )
    return start


def _ends(distributions: Sequence[Any], rows: Array) -> Array:
    """F(n − 1) and F(n) for every count, shape (2, rows, d)."""
    columns = zip(distributions, rows.T, strict=True)
    return np.stack([one.cdf([column - 1.0, column]) for one, column in columns], axis=-1)


def _two_step_covariance(
    copula: Copula, scores: Array, margins: Sequence[MarginalFit], crossed: Array
) -> Array:
    """The sandwich of both steps (Joe 2005). `crossed` has the copula's log ratios' slopes in the margins.

    The derivative of the copula's scores is their covariance with the whole likelihood's, with the sign
    changed. That holds if the copula is right, and saves a second derivative of every box.
    """
    from scipy.linalg import block_diag

    own_scores, own_slopes = zip(*(margin.equations() for margin in margins), strict=True)
    count, terms = copula.n_params, np.hstack([scores, *own_scores])
    slope = block_diag(np.zeros((count, count)), *own_slopes)
    slope[:count] = -scores.T @ np.hstack([scores, terms[:, count:] + crossed])
    return copula_covariance(copula, terms, slope)
