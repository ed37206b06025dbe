"""K: Kendall's process of the Rosenblatt transform (Genest, Quessy and Rémillard 2006; Berg 2006)."""

import numpy as np
from scipy import special

from copula_core.dependence.counting import count_below
from copula_core.goodness.fitted import Fitted


def statistic(fitted: Fitted) -> float:
    """n/(n + 1) Σ (K̂(w) − K(w))² over w = 1/(n + 1), …, n/(n + 1).

    K̂(w) = #{i: Ĉ(zᵢ) ≤ w}/(n + 1), where Ĉ counts the rows below over n + 1. K(w) = w Σₖ (−ln w)ᵏ/k! over
    k < d is Kendall's distribution under independence.
    """
    n, z = fitted.n, fitted.rosenblatt
    found = np.bincount(count_below(z, z), minlength=n + 1).cumsum()[1:] / (n + 1)
    expected = special.gammaincc(fitted.dim, -np.log(np.arange(1, n + 1) / (n + 1)))
    return n / (n + 1) * float(((found - expected) ** 2).sum())
