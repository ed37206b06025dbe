"""Moments and tests of one series: returns, or the residuals of a fitted margin."""

from copula_core.diagnostics.description import Description, describe, qq_points
from copula_core.diagnostics.series import (
    Moments,
    Outcome,
    kolmogorov_smirnov,
    ljung_box,
    moments,
    shapiro_wilk,
)

__all__ = [
    "Description",
    "Moments",
    "Outcome",
    "describe",
    "kolmogorov_smirnov",
    "ljung_box",
    "moments",
    "qq_points",
    "shapiro_wilk",
]
