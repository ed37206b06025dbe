"""Economic capital for dependent losses, and exact probabilities of dependent counts."""

from copula_core.capital.counts import BivariatePoisson, probability_table
from copula_core.capital.result import Capital
from copula_core.capital.risks import Claims, Compound
from copula_core.capital.simulation import aggregate

__all__ = ["BivariatePoisson", "Capital", "Claims", "Compound", "aggregate", "probability_table"]
