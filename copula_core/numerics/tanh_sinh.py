"""Quadrature on the unit interval for integrands that are singular or steep at its ends.

The rule is fixed. So one array call evaluates the integrand, rules combine into product grids, and the
integral is smooth in its parameters. An integrand that is steep inside the interval needs
`markov.quadrature`.
"""

from functools import cache

import numpy as np
from scipy import special

from copula_core.numerics.arrays import Array

# The rule covers t from −3 to 3. Its outermost nodes are 2e-14 from the ends, so none rounds to 0 or 1.
REACH = 3


@cache
def tanh_sinh_rule(density: int) -> tuple[Array, Array]:
    """The 6·density + 1 nodes in (0, 1), and their weights (Takahasi and Mori 1974).

    The rule is symmetric: the nodes reversed are one minus the nodes, without rounding.
    """
    t = np.arange(-REACH * density, REACH * density + 1) / density
    nodes = special.expit(np.pi * np.sinh(t))
    weights = np.cosh(t) * nodes * nodes[::-1]
    return nodes, weights / weights.sum()
