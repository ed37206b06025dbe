"""Economic capital for dependent losses, and exact probabilities and fits of dependent counts."""

from copula_core.capital.count_fit import fit_counts
from copula_core.capital.counts import BivariatePoisson, probability_table
from copula_core.capital.result import Capital
from copula_core.capital.risks import Claims, Compound
from copula_core.capital.simulation import aggregate

__all__ = [
    "BivariatePoisson",
    "Capital",
    "Claims",
    "Compound",
    "aggregate",
    "fit_counts",
    "probability_table",
]
