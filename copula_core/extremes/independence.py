"""The likelihood-ratio test that extremes are independent."""

from dataclasses import dataclass
from functools import lru_cache

import numpy as np
from numpy.typing import ArrayLike
from scipy import special

from copula_core.checks import checked_count
from copula_core.copulas.base import Copula
from copula_core.extremes.estimate import ExtremeValueEstimator
from copula_core.extremes.tail_fit import FEWEST_EXTREMES
from copula_core.fitting.estimate import fit
from copula_core.fitting.registry import estimator_for
from copula_core.fitting.result import Fit
from copula_core.numerics.arrays import Array, Seed

# A statistic below this is the rounding of a fit that stopped at independence.
ROUNDING = 1e-6
# The number of samples under independence, each of which costs a fit. They place the 5% point to within about
# 1.5%, and give p-values down to 0.005.
NULL_SAMPLES = 199


@dataclass(frozen=True)
class IndependenceTest:
    """The result of a test that extremes are independent. `independence_test` returns it.

    Attributes
    ----------
    statistic : float
        The likelihood ratio, which is twice the fitted copula's log-likelihood.
    pvalue : float
        Its p-value. A small one rejects independence.
    fit : Fit
        The copula that independence was tested against.

    Examples
    --------
    >>> import copula_core as cc
    >>> test = cc.extremes.independence_test(cc.pseudo_obs(cc.Gumbel(2.0).sample(100, rng=0)))
    >>> test.statistic == 2 * test.fit.loglik, test.pvalue < 0.001
    (True, True)
    """

    statistic: float
    pvalue: float
    fit: Fit


def independence_test(
    u: ArrayLike, model: str = "gumbel", replicates: int = 0, rng: Seed = None
) -> IndependenceTest:
    """Test block maxima for independence against a copula family, by the likelihood ratio.

    The statistic is twice the fit's log-likelihood. For a family of one parameter the p-value is that of χ²₁,
    halved if independence lies on the edge of the family (Tawn 1988). That limit does not hold for a model
    that chooses a tree, or has parameters that independence leaves undetermined. Such a model is fitted to
    199 seeded samples of independent ranks instead.

    Parameters
    ----------
    u : array or DataFrame of shape (n, d)
        The pseudo-observations of the block maxima.
    model : str, default "gumbel"
        The alternative, by a name that `fit` takes.
    replicates : int, default 0
        If above 0, the p-value comes from this many shuffles of the columns, which is exact for any model and
        sample size.
    rng : int or numpy.random.Generator, optional
        A seed or a generator for the shuffles.

    Returns
    -------
    IndependenceTest
        The statistic, its p-value and the fitted copula.

    Examples
    --------
    No shuffle is as dependent as these data, so the p-value is 1/(1 + 99).

    >>> import copula_core as cc
    >>> u = cc.pseudo_obs(cc.Gumbel(2.0).sample(100, rng=0))
    >>> cc.extremes.independence_test(u, replicates=99, rng=0).pvalue
    0.01
    """
    checked_count(replicates, "replicates")
    found = fit(model, u)
    if found.n_obs < FEWEST_EXTREMES and not replicates:
        raise ValueError(
            f"Too few blocks: the χ² test needs {FEWEST_EXTREMES} maxima, but got {found.n_obs}. Pass "
            "replicates=999 for an exact test."
        )
    if np.isnan(found.loglik):
        raise ValueError(f'The {model} copula has no likelihood. Test against "gumbel".')
    statistic = max(2.0 * found.loglik, 0.0)
    if not replicates:
        return IndependenceTest(statistic, null_pvalue(statistic, model, found.copula, found.n_obs), found)
    shuffled = _shuffled_statistics(model, np.asarray(u, dtype=np.float64), replicates, rng)
    return IndependenceTest(statistic, _share_as_large(statistic, shuffled), found)


def null_pvalue(statistic: float, model: str, copula: Copula, n: int) -> float:
    """The chance of so large a likelihood ratio in n rows of independent ranks. `copula` is their fit."""
    if statistic < ROUNDING:
        return 1.0
    estimator, count = estimator_for(model), copula.n_params
    identified = count == 1 or (isinstance(estimator, ExtremeValueEstimator) and estimator.identified)
    if estimator.structured or not identified:
        return _share_as_large(statistic, _null_statistics(model, n, copula.dim))
    if copula.param_bounds()[0][0] < 0.0:
        # The family has dependence of either sign, so independence lies inside it.
        return float(special.chdtrc(count, statistic))
    # ½χ²ₖ₋₁ + ½χ²ₖ is the limit for one parameter, and a bound for more (Kodde and Palm 1986).
    return 0.5 * sum(float(special.chdtrc(df, statistic)) for df in (count - 1, count) if df)


@lru_cache(maxsize=16)
def _null_statistics(model: str, n: int, dim: int) -> Array:
    """Simulate the statistic under independence. It depends only on the arguments, so tests share it."""
    ranks = np.repeat(np.arange(1, n + 1)[:, None] / (n + 1), dim, axis=1)
    return _shuffled_statistics(model, ranks, NULL_SAMPLES, 0)


def _shuffled_statistics(model: str, u: Array, replicates: int, rng: Seed) -> Array:
    generator = np.random.default_rng(rng)
    logliks = [fit(model, generator.permuted(u, axis=0)).loglik for _ in range(replicates)]
    return 2.0 * np.maximum(logliks, 0.0)


def _share_as_large(statistic: float, shuffled: Array) -> float:
    return (1 + int((shuffled >= statistic - ROUNDING).sum())) / (1 + len(shuffled))
