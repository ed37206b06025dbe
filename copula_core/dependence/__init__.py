"""Measures of dependence, for data and for copulas, and the empirical copula."""

from copula_core.dependence.curves import kendall_distribution, tail_curve
from copula_core.dependence.distance import quadratic_distance
from copula_core.dependence.empirical import empirical_copula, frechet_bounds, smoothed_copula
from copula_core.dependence.pairwise import (
    blomqvist,
    gini,
    hoeffding,
    kendall,
    pearson,
    schweizer_wolff,
    spearman,
)
from copula_core.dependence.summary import Measures, measures

__all__ = [
    "Measures",
    "blomqvist",
    "empirical_copula",
    "frechet_bounds",
    "gini",
    "hoeffding",
    "kendall",
    "kendall_distribution",
    "measures",
    "pearson",
    "quadratic_distance",
    "schweizer_wolff",
    "smoothed_copula",
    "spearman",
    "tail_curve",
]
