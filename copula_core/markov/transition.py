"""A copula of two columns as one step of a Markov chain on the unit interval."""

from typing import Any

import numpy as np

from copula_core.copulas.base import Copula
from copula_core.numerics.arrays import Array, clip_unit


class Transition:
    """The distribution of a copula's second column V given its first, U.

    The methods take flat arrays of one length.
    """

    def __init__(self, copula: Any) -> None:
        if not isinstance(copula, Copula) or copula.dim != 2:
            raise ValueError(
                f"A step in time takes a copula of two columns, such as Clayton(2.0), but got {copula!r:.80}."
            )
        # A vine may condition in the other order, and its subcopula does so in the order asked for.
        self.copula = copula if copula._conditioning_order()[0] == 0 else copula.subcopula([0, 1])

    def reversed(self) -> "Transition":
        """The step back in time."""
        return Transition(self.copula.subcopula([1, 0]))

    def cdf(self, u: Array, v: Array) -> Array:
        """P(V ≤ v | U = u) = ∂₁C(u, v)."""
        return self.copula._rosenblatt(_points(u, v))[:, 1]

    def density(self, u: Array, v: Array) -> Array:
        return np.exp(self.copula._logpdf(_points(u, v)))

    def quantile(self, u: Array, p: Array) -> Array:
        """The v at which `cdf` reaches p."""
        return clip_unit(self.copula._inverse_rosenblatt(_points(u, p))[:, 1])


def _points(first: Array, second: Array) -> Array:
    return clip_unit(np.column_stack([first, second]))
