"""G: the χ² projection of the Rosenblatt transform (Breymann, Dias and Embrechts 2003)."""

from copula_core.goodness.fitted import Fitted, anderson_darling, chi_square_levels


def statistic(fitted: Fitted) -> float:
    """The Anderson–Darling distance of Yᵢ = Σⱼ Φ⁻¹(zᵢⱼ)² from χ² on d degrees of freedom."""
    return anderson_darling(chi_square_levels(fitted.rosenblatt))
