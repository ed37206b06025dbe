"""Assets whose price often stands still, and the margin that suits them.

A fat-tailed density fits a pile of zero returns by growing a spike there, at the cost of its shoulders: with
half of the returns zero, the skew-t gives a VaR that is a third too low. A Gaussian quasi-likelihood is not
drawn to the zeros, and Pareto tails fitted to its residuals follow the days that did trade.
"""

from dataclasses import replace

import numpy as np
from numpy.typing import NDArray

from copula_core.margins.registry import DISTRIBUTIONS
from copula_core.margins.spec import MarginSpec
from copula_core.numerics.arrays import Array, IntArray
from copula_core.status import Cause, Status, joined_status

# From this share of zero returns on, the skew-t's 95% VaR is more than a tenth too low.
THIN_SHARE = 0.25
# A Pareto tail is fitted to a tenth of the residuals. From this share on, that tenth reaches into the zeros.
VERY_THIN_SHARE = 0.75
# The distributions that take over, and the cause that each gives the status.
SUBSTITUTES = {"gpd-tails": Cause.MARGIN_PARETO_TAILS, "empirical": Cause.MARGIN_EMPIRICAL}


def count_zeros(returns: Array) -> IntArray:
    """How many of the first i returns are zero, for i from 0 to n. `returns` is (n,) or (n, d)."""
    counts = np.zeros((len(returns) + 1, *returns.shape[1:]), np.int64)
    np.cumsum(returns == 0.0, axis=0, out=counts[1:])
    return counts


def is_thin(zeros: IntArray, days: IntArray) -> NDArray[np.bool_]:
    """Whether windows with so many zero returns are thinly traded. One with no other return is constant."""
    return (zeros >= THIN_SHARE * days) & (zeros < days)


def for_thin_trading(spec: MarginSpec, window: Array) -> MarginSpec | None:
    """The margin to fit to a thinly traded window in place of `spec`, or None for any other window.

    A distribution that the zeros do not mislead is kept.
    """
    zeros = count_zeros(window)[-1]
    if not is_thin(zeros, np.array(window.size)):
        return None
    misled = DISTRIBUTIONS[spec.distribution].misled_by_zeros
    if zeros >= VERY_THIN_SHARE * window.size and (misled or spec.distribution == "gpd-tails"):
        return replace(spec, distribution="empirical")
    return replace(spec, distribution="gpd-tails") if misled else spec


def thin_status(asked: MarginSpec, fitted: MarginSpec) -> Status:
    """The status of a thinly traded window, which also says if its distribution was replaced."""
    replaced = fitted.distribution != asked.distribution and fitted.distribution in SUBSTITUTES
    causes = [SUBSTITUTES[fitted.distribution]] if replaced else []
    return joined_status(*(cause.status() for cause in (*causes, Cause.THINLY_TRADED)))
