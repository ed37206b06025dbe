"""S: Cramér–von Mises on the empirical copula (Genest, Rémillard and Beaudoin 2009)."""

from copula_core.goodness.fitted import Fitted


def statistic(fitted: Fitted) -> float:
    """S = n ∫ (Cₙ − C)² dCₙ = Σ (Cₙ(Uᵢ) − C(Uᵢ))²."""
    return float((fitted.cdf_gaps**2).sum())
