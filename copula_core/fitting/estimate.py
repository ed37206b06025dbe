"""Fit any copula model by any method."""

from collections.abc import Callable, Iterable
from functools import partial
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from copula_core.fitting.estimator import Estimate, Estimator
from copula_core.fitting.joint import JointLikelihood, uniforms
from copula_core.fitting.margins import margins_of
from copula_core.fitting.moments import match_moments, moments_covariance
from copula_core.fitting.ranks import column_names, pseudo_obs
from copula_core.fitting.registry import estimator_for
from copula_core.fitting.result import Fit
from copula_core.fitting.sandwich import inversion_covariance, likelihood_covariance
from copula_core.labels import oldest_first
from copula_core.numerics.arrays import Array, as_floats, inner_rows
from copula_core.options import option_names
from copula_core.status import Cause

# On points of the unit cube these methods are the same fit. They differ in where the points came from.
LIKELIHOOD_METHODS = ("cml", "ifm", "ml")
# Whether a method's points are ranks. For any other method, that is detected from the points.
RANKED = {"cml": True, "ifm": False}
FEWEST_ROWS = 3


def fit(model: str, u: ArrayLike, method: str | None = None, margins: Any = None, **options: Any) -> Fit:
    """Fit a copula to data.

    Parameters
    ----------
    model : str
        The model's name, such as "gaussian", "t", "clayton", "survival-gumbel", "hac-gumbel", "r-vine" or the
        mixture "frank+clayton".
    u : array or DataFrame of shape (n, d)
        Points of the unit cube, usually `pseudo_obs(returns)`. With the method "cml" or with `margins`, pass
        the data themselves.
    method : str, optional
        The default is maximum likelihood on `u` as it is. "cml" ranks the data first. "ifm" fits `margins`
        and then the copula; without margins it takes `u` as already transformed by known ones. "ml" fits the
        margins and the copula together. "itau" inverts Kendall's tau and "irho" Spearman's rho. "gmm" matches
        tau and joint tail probabilities. A HAC also has "full", "recursive", "multistage" and "penalized".
    margins : distribution or list of distributions, optional
        One margin for all columns, or one for each. A margin is a SciPy family to estimate (`scipy.stats.t`),
        a SciPy distribution to take as known, or the result of `fit_margin`.
    **options
        The model's own options. "t" takes `df`, to hold it fixed. "clayton" takes `negative=True`, which
        lets the θ of two columns fall below 0. A HAC takes `epsilon`, `criterion`, `structure` and `names`.
        A vine takes `families`, `criterion` and `truncation`.

    Returns
    -------
    Fit
        The fitted copula with its log-likelihood and standard errors. Its `status` reports awkward data.

    Examples
    --------
    >>> import copula_core as cc
    >>> u = cc.pseudo_obs(cc.Gumbel(2.0).sample(2000, rng=0))
    >>> fit = cc.fit("gumbel", u)
    >>> bool(abs(fit.copula.theta - 2.0) < 4 * fit.stderr[0])
    True
    >>> fit.aic < cc.fit("clayton", u).aic
    True
    """
    if not isinstance(model, str):
        raise ValueError(f'The model\'s name comes first, as in fit("t", u), but got {type(model).__name__}.')
    estimator, names = estimator_for(model), column_names(u)
    if np.ndim(u) != 2 or np.shape(u)[0] < FEWEST_ROWS:
        raise ValueError(
            f"Expected an (n, d) array with {FEWEST_ROWS} rows or more, but got shape {np.shape(u)}."
        )
    n, dim = np.shape(u)
    check_request(estimator, dim, method, options)
    if estimator.takes("names"):
        options.setdefault("names", names)

    def result(estimate: Estimate, method: str, covariance: Callable[[], Array], *fitted_margins: Any) -> Fit:
        summary = estimate.copula, estimate.loglik, n, estimate.converged, estimate.status
        return Fit(model, method, *summary, names, covariance, *fitted_margins)

    if margins is None:
        if method == "ml":
            raise ValueError(
                'The method "ml" fits the margins too: pass margins=, such as scipy.stats.t. For the '
                "likelihood of the copula alone, leave out method."
            )
        points, on_edge = inner_rows(pseudo_obs(u) if method == "cml" else u)
        # The standard errors are computed later, by when the caller may have changed the array.
        points = points.copy()
        estimate = estimate_by(estimator, points, method, **options)
        # Ranks divided by n, as pandas gives them, put a 1 in every column, and its normal score of 8.2
        # distorts the whole fit. With "ifm" the points are fitted probabilities, which may rightly round to 0
        # or 1 in a crash.
        if on_edge and method != "ifm":
            estimate = estimate.noting(Cause.VALUES_ON_THE_EDGE.status())
        return result(
            estimate, method or "maximum likelihood", partial(_covariance, estimate, points, method)
        )

    if method not in (None, "ifm", "ml"):
        raise ValueError(f'Margins are for the methods "ifm" and "ml"; "{method}" has no use for them.')
    models = margins_of(as_floats(oldest_first(u)), margins)
    estimate = estimator.estimate(uniforms(models), **options)
    likelihood = JointLikelihood(estimate.copula, models)
    estimate, x = likelihood.maximise(estimate) if method == "ml" else likelihood.two_step(estimate)
    covariance = partial(likelihood.covariance, x, two_step=method != "ml")
    return result(
        estimate, method or "ifm", covariance, tuple(likelihood.parts(x)[1]), likelihood.logliks(x)[1]
    )


def check_request(estimator: Estimator, dim: int, method: str | None, options: Iterable[str] = ()) -> None:
    """Raise ValueError, with the remedy, unless the model has this method, these options and this size."""
    methods = dict.fromkeys([*LIKELIHOOD_METHODS, "gmm", *estimator.methods])
    if method is not None and method not in methods:
        raise ValueError(f'{estimator.name} has no method "{method}". Choose from {", ".join(methods)}.')
    for option in options:
        if not estimator.takes(option):
            known = ", ".join(option_names(estimator.options)) or "none"
            raise ValueError(f'{estimator.name} has no option "{option}". It takes {known}.')
    estimator.check(dim, method)


def estimate_by(estimator: Estimator, u: Array, method: str | None = None, **options: Any) -> Estimate:
    """Estimate from points strictly inside the unit cube, unchecked, by any method that `fit` takes."""
    if method == "gmm":
        estimate = match_moments(estimator, u, **options)
    else:
        estimate = estimator.estimate(u, None if method in LIKELIHOOD_METHODS else method, **options)
    # Where columns share a parameter, a constant column biases the dependence of all the others.
    return estimate.noting(Cause.CONSTANT_COLUMN.status()) if _has_constant_column(u) else estimate


def _has_constant_column(u: Array) -> bool:
    # The first and last rows nearly always settle it, and a scan would show in the time of a small fit.
    ends = enumerate(zip(u[0].tolist(), u[-1].tolist(), strict=True))
    return any(first == last and not np.ptp(u[:, j]) for j, (first, last) in ends)


def _covariance(estimate: Estimate, u: Array, method: str | None) -> Array:
    if not estimate.copula.n_params:
        return np.empty((0, 0))
    if method == "gmm":
        return moments_covariance(estimate.copula, u)
    if estimate.covariance:
        return estimate.covariance(RANKED.get(method or ""))
    if method in ("itau", "irho"):
        return inversion_covariance(estimate.copula, u, None, method)
    return likelihood_covariance(estimate.copula, u, RANKED.get(method or ""))
