"""Fitting an extreme-value copula to every row with a value over a threshold, instead of block maxima."""

from collections.abc import Callable, Sequence
from functools import partial
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from copula_core.archimedean.nesting import Nesting
from copula_core.copulas.base import Copula
from copula_core.extremes.copula import MOST_COLUMNS_FOR_DENSITY, ExtremeValue
from copula_core.extremes.estimate import ExtremeValueEstimator, resampled_covariance
from copula_core.extremes.jets import Jet, norm, variables
from copula_core.extremes.joint_tail import gumbel_nesting
from copula_core.extremes.pareto import DEFAULT_SHARE, fit_pareto
from copula_core.extremes.search import maximise_copula_likelihood
from copula_core.extremes.tail_fit import FEWEST_EXTREMES
from copula_core.fitting.estimate import check_request
from copula_core.fitting.estimator import Estimate
from copula_core.fitting.ranks import column_names, pseudo_obs
from copula_core.fitting.registry import estimator_for
from copula_core.fitting.result import Fit
from copula_core.numerics.arrays import LOWEST_U, Array, as_floats, clip_unit


def fit_exceedances(
    model: str,
    x: ArrayLike,
    share: float = DEFAULT_SHARE,
    margins: str = "ranks",
    censored: bool = True,
    **options: Any,
) -> Fit:
    """Fit an extreme-value copula to every row that has a value over a threshold, instead of block maxima.

    On the scale z = −ln F(x), the rows with some z below the threshold z̄ form a Poisson process. Its
    log-likelihood is −n·ℓ(z̄) + Σ ln |∂ℓ/∂z₁…∂z_d|, where ℓ is the stable tail dependence function (Coles and
    Tawn 1991).

    Parameters
    ----------
    model : str
        "gumbel", "hac-gumbel", "mm1", "galambos", "husler-reiss", "gumbel-ii" or "asymmetric-logistic".
    x : array or DataFrame of shape (n, d)
        Daily data, such as returns, in up to 8 columns. The upper tails are fitted; for the lower, pass −x.
    share : float, default 0.05
        The share of each column that counts as extreme, up to 0.5.
    margins : {"ranks", "pareto"}, default "ranks"
        Whether the margins are ranks alone, or ranks with a fitted Pareto tail.
    censored : bool, default True
        Whether a value below its threshold enters only as being below it. Without censoring the dependence is
        overstated, and the more so the weaker it is.
    **options
        The model's own options, such as a HAC's `structure`.

    Returns
    -------
    Fit
        The copula of the maxima. Its `loglik` is the point-process log-likelihood, and `n_obs` counts the
        rows with an extreme value.

    Examples
    --------
    >>> import copula_core as cc
    >>> x = cc.extremes.Galambos(1.0).sample(10_000, rng=0)
    >>> fit = cc.extremes.fit_exceedances("galambos", x)
    >>> bool(abs(fit.copula.theta - 1.0) < 0.2)
    True
    """
    estimator, values = estimator_for(model), as_floats(x)
    _check(values, share, margins)
    check_request(estimator, values.shape[1], None, options)
    uniforms = partial(_uniforms, share=share, with_tails=margins == "pareto")
    u = uniforms(values)
    if isinstance(estimator, ExtremeValueEstimator):
        starts = estimator.starts(u, **options)
    else:
        named = {"names": column_names(x)} if "names" in estimator.options else {}
        starts = [_away_from_independence(estimator.estimate(u, None, **named | options).copula)]
    _check_model(model, starts[0], censored)

    def estimate(points: Array, starts: Sequence[Copula]) -> Estimate:
        return maximise_copula_likelihood(starts, _logliks(-np.log(points), -np.log1p(-share), censored))

    found = estimate(u, starts)
    return Fit(
        model,
        f"the {'censored ' * censored}point-process likelihood",
        found.copula,
        found.loglik,
        int((u > 1.0 - share).any(axis=1).sum()),
        found.converged,
        found.status,
        column_names(x),
        partial(
            resampled_covariance, lambda rows: estimate(uniforms(rows), [found.copula]).copula.params, values
        ),
    )


def _check(values: Array, share: float, margins: str) -> None:
    if values.ndim != 2 or values.shape[1] > MOST_COLUMNS_FOR_DENSITY:
        raise ValueError(
            f"Expected shape (n, d) with up to {MOST_COLUMNS_FOR_DENSITY} columns, but got {values.shape}. "
            "For more, fit the block maxima."
        )
    if not 0.0 < share <= 0.5:
        raise ValueError(f"share is the extreme part of a column, up to 0.5, such as 0.05, not {share!r}.")
    if margins not in ("ranks", "pareto"):
        raise ValueError(f'Unknown margins {margins!r}. Choose "ranks" or "pareto".')
    if (fewest := (pseudo_obs(values) > 1.0 - share).sum(axis=0).min()) < FEWEST_EXTREMES:
        raise ValueError(
            f"Too few exceedances: each column needs {FEWEST_EXTREMES}, but one has {fewest}. Use a larger "
            "share or a longer history."
        )


def _away_from_independence(copula: Copula) -> Copula:
    """Under independence a joint extreme has no intensity, so a search cannot start there."""
    return copula if gumbel_nesting(copula) is None else copula.with_params(np.maximum(copula.params, 1.1))


def _check_model(model: str, copula: Copula, censored: bool) -> None:
    if not (isinstance(copula, ExtremeValue) and copula._has_density) and gumbel_nesting(copula) is None:
        raise ValueError(
            f'The point-process likelihood needs an extreme-value copula with a density, which "{model}" is '
            'not. Use "gumbel", "hac-gumbel", "galambos" or the like.'
        )
    # ℓ's slope in a vanishing column is the rate of points at which that column alone is extreme.
    corner = np.where(np.arange(copula.dim), 1.0, 1e-200)[None]
    if not censored and -_exponent(copula, corner, 1)[1] > 1e-3 * corner[0, 0]:
        raise ValueError(f'"{model}" has extremes in single columns, which only censored=True can see.')


def _uniforms(values: Array, share: float, with_tails: bool) -> Array:
    u = np.array(pseudo_obs(values))
    for column, levels in zip(values.T, u.T, strict=True) if with_tails else ():
        extreme = levels > 1.0 - share
        tail = fit_pareto(column, column[~extreme].max()).law
        levels[extreme] = 1.0 - share / tail.share * tail.sf(column[extreme])
    return clip_unit(u)


def _logliks(z: Array, threshold: float, censored: bool) -> Callable[[Copula], Array]:
    """The terms of the log-likelihood, one for each row with an extreme."""
    dim, extreme = z.shape[1], z < threshold
    rows = extreme.any(axis=1)
    moving = extreme[rows] if censored else np.ones_like(extreme[rows])
    points, sets = np.where(moving, z[rows], threshold), moving @ (1 << np.arange(dim))
    scales = (moving * np.log(points)).sum(axis=1)

    def logliks(copula: Copula) -> Array:
        exponent, intensity = _exponent(copula, points, dim), np.empty(len(points))
        for columns in np.unique(sets).tolist():
            intensity[sets == columns] = -exponent[columns][sets == columns]
        expected = len(z) * _exponent(copula, np.full((1, dim), threshold), 0).value
        return np.log(np.maximum(intensity, LOWEST_U)) - scales - expected / len(points)

    return logliks


def _exponent(copula: Copula, z: Array, moving: int) -> Jet:
    if (nesting := gumbel_nesting(copula)) is not None:
        return _nested_norm(nesting, variables(z, moving), 0)
    assert isinstance(copula, ExtremeValue)
    return copula._exponent(z, moving)


def _nested_norm(nesting: Nesting, columns: list[Jet], node: int) -> Jet:
    children = [
        _nested_norm(nesting, columns, child) for child in np.flatnonzero(nesting.parents == node).tolist()
    ]
    return norm(
        nesting.thetas[node], [*children, *(columns[j] for j in np.flatnonzero(nesting.owners == node))]
    )
