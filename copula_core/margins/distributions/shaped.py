"""The common code of the families with a tail parameter, `shape`. Their skewed forms also have `skew`."""

from copula_core.margins.distributions.symmetric import Symmetric
from copula_core.margins.distributions.two_piece import TwoPiece
from copula_core.margins.parts import Distribution, FrozenDistribution, Values
from copula_core.numerics.arrays import Array

# At either bound 99% of the mass lies on one side of the mode.
SKEW_BOUNDS = (0.1, 10.0)


class Shaped(Distribution):
    """A family with a shape. The search uses 1/shape, in which the likelihood stays curved for thin tails."""

    base: type[Symmetric]
    typical_shape: float
    skewed: bool = False

    def __init__(self) -> None:
        lowest, highest = self.base.shape_bounds
        first = 0 if self.skewed else 1
        self.names = ("skew", "shape")[first:]
        self.bounds = (SKEW_BOUNDS, (1.0 / highest, 1.0 / lowest))[first:]
        self.starts = ((1.0, 1.0 / self.typical_shape)[first:],)

    def to_params(self, x: Values, scale: float) -> Values:
        return (*x[:-1], 1.0 / x[-1])

    def to_search(self, params: Values, scale: float) -> Values:
        return self.to_params(params, scale)

    def freeze(self, params: Values, residuals: Array) -> FrozenDistribution:
        return TwoPiece(self.base(params[-1]), *params[:-1])
