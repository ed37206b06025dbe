"""Markov processes from copulas: the * product, the copulas of diffusions, and paths."""

from copula_core.markov.diffusions import brownian_copula, ornstein_uhlenbeck_copula
from copula_core.markov.process import paths
from copula_core.markov.product import star

__all__ = ["brownian_copula", "ornstein_uhlenbeck_copula", "paths", "star"]
