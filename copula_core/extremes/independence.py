"""The likelihood-ratio test that extremes are independent."""

from dataclasses import dataclass

import numpy as np
from numpy.typing import ArrayLike
from scipy import special

from copula_core.checks import checked_count
from copula_core.extremes.tail_fit import FEWEST_EXTREMES
from copula_core.fitting.estimate import fit
from copula_core.fitting.result import Fit
from copula_core.numerics.arrays import Seed

# A statistic below this is the rounding of a fit that stopped at independence.
ROUNDING = 1e-6


@dataclass(frozen=True)
class IndependenceTest:
    """A small `pvalue` rejects independence. `fit` is the copula that it was tested against."""

    statistic: float
    pvalue: float
    fit: Fit


def independence_test(
    u: ArrayLike, model: str = "gumbel", replicates: int = 0, rng: Seed = None
) -> IndependenceTest:
    """Test the ranks `u` of block maxima, shape (n, d), for independence against the copula `model`.

    The statistic is twice the fit's log-likelihood. Independence lies on the edge of an extreme-value family,
    so the p-value comes from ½χ²ₖ₋₁ + ½χ²ₖ for k parameters: the limit for one (Tawn 1988), and a bound for
    more (Kodde and Palm 1986). With `replicates` it comes from so many shuffles of the columns instead, which
    is exact for any model and size.
    """
    checked_count(replicates, "replicates")
    found = fit(model, u)
    if found.n_obs < FEWEST_EXTREMES and not replicates:
        raise ValueError(
            f"Too few blocks: the χ² law needs {FEWEST_EXTREMES} maxima, but got {found.n_obs}. Pass "
            "replicates=999 for an exact test."
        )
    if np.isnan(found.loglik):
        raise ValueError(f'The {model} copula has no likelihood. Test against "gumbel".')
    statistic = max(2.0 * found.loglik, 0.0)
    if not replicates:
        return IndependenceTest(statistic, boundary_pvalue(statistic, found.copula.n_params), found)
    generator, points = np.random.default_rng(rng), np.asarray(u, dtype=np.float64)
    shuffled = [2.0 * fit(model, generator.permuted(points, axis=0)).loglik for _ in range(replicates)]
    as_large = int((np.maximum(shuffled, 0.0) >= statistic - ROUNDING).sum())
    return IndependenceTest(statistic, (1 + as_large) / (1 + replicates), found)


def boundary_pvalue(statistic: float, count: int) -> float:
    if statistic < ROUNDING:
        return 1.0
    return 0.5 * sum(float(special.chdtrc(df, statistic)) for df in (count - 1, count) if df)
