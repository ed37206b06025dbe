"""TK: Kolmogorov–Smirnov on Kendall's distribution (Genest, Quessy and Rémillard 2006)."""

import numpy as np

from copula_core.goodness.fitted import Fitted


def statistic(fitted: Fitted) -> float:
    """TK = sup |Kₙ(v) − K(v)|. K rises, so the supremum is at one end of a step of Kₙ."""
    ends = fitted.model.kendall(np.arange(fitted.n + 1) / fitted.n)
    return float(np.maximum(fitted.kendall_steps - ends[:-1], ends[1:] - fitted.kendall_steps).max())
