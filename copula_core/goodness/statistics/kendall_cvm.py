"""SK: Cramér–von Mises on Kendall's distribution (Wang and Wells 2000)."""

import numpy as np
from numpy.polynomial.legendre import leggauss

from copula_core.goodness.fitted import Fitted

NODES, WEIGHTS = leggauss(3)


def statistic(fitted: Fitted) -> float:
    """SK = n ∫ (Kₙ(v) − K(v))² dv, by Gauss–Legendre on each of the n steps of Kₙ."""
    v = (np.arange(fitted.n)[:, None] + 0.5 * (NODES + 1.0)) / fitted.n
    gaps = fitted.kendall_steps[:, None] - fitted.model.kendall(v)
    return 0.5 * float((gaps**2 * WEIGHTS).sum())
