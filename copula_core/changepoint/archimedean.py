"""What the likelihoods of flat and nested Archimedean copulas share."""

import numpy as np

from copula_core.archimedean.density import log_partial
from copula_core.changepoint.breaks import Likelihood
from copula_core.changepoint.row_densities import whole_batches
from copula_core.changepoint.theta_grid import ThetaGrid, tabulated
from copula_core.numerics.arrays import Array


class GridLikelihood(Likelihood):
    """Keeps running sums of log densities on a grid of θ, so that any interval's likelihood is a difference.

    The sums are computed only where, and only as far back as, a fit asks for them. A row of parameters holds
    the nodes' places on the grid, then the `parents` and the `owners` of a `Nesting`.
    """

    def __init__(self, grid: ThetaGrid, order: int, u: Array) -> None:
        self._grid, self._u, self._family = grid, u, grid.generator.compiled
        self._thetas, self._log_weights = tabulated(grid, order)
        self._columns = np.full((u.shape[1], whole_batches(len(u))), 0.5)
        self._columns[:, : len(u)] = u.T

    def log_density(self, parameters: Array, start: int, stop: int) -> Array:
        dim = self._u.shape[1]
        nodes = (len(parameters) - dim) // 2
        thetas, links = self._grid.theta_at(parameters[:nodes]), parameters[nodes:].astype(np.int64)
        return log_partial(self._family, thetas, links[:nodes], links[nodes:], self._u[start:stop], dim)
