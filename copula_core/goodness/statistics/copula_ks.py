"""T: Kolmogorov–Smirnov on the empirical copula (Genest, Rémillard and Beaudoin 2009)."""

import math

from copula_core.goodness.fitted import Fitted


def statistic(fitted: Fitted) -> float:
    """T = √n max |Cₙ(Uᵢ) − C(Uᵢ)|. The maximum is over the rows: the whole cube would take nᵈ points."""
    return math.sqrt(fitted.n) * float(abs(fitted.cdf_gaps).max())
