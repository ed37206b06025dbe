"""Standard normal innovations."""

import math
from dataclasses import dataclass

from scipy import special

from copula_core.margins.distributions.symmetric import Symmetric
from copula_core.margins.distributions.two_piece import TwoPiece
from copula_core.margins.parts import BY_INNOVATION, LOG_DENSITY, Distribution, FrozenDistribution, Values
from copula_core.numerics.arrays import Array
from copula_core.numerics.jit import kernel

LOG_PEAK = -0.5 * math.log(2.0 * math.pi)
MEAN_ABSOLUTE = math.sqrt(2.0 / math.pi)


@dataclass(frozen=True)
class _Gaussian(Symmetric):
    shape: float = math.inf

    @property
    def mean_absolute(self) -> float:
        return MEAN_ABSOLUTE

    def logpdf(self, y: Array) -> Array:
        return LOG_PEAK - 0.5 * y**2

    def tail(self, y: Array) -> Array:
        return special.ndtr(-y)

    def tail_quantile(self, p: Array) -> Array:
        return -special.ndtri(p)

    def _interpolated_smooth_form(self) -> Array:
        return self._smooth_form()


_STANDARD_NORMAL = TwoPiece(_Gaussian())


@kernel
def _scores(x: Array, z: Array, table: Array) -> None:
    for t in range(z.size):
        table[LOG_DENSITY, t] = LOG_PEAK - 0.5 * z[t] ** 2
        table[BY_INNOVATION, t] = -z[t]


class Normal(Distribution):
    in_arch = "normal"
    misled_by_zeros = False
    scores = staticmethod(_scores)

    def freeze(self, params: Values, residuals: Array) -> FrozenDistribution:
        return _STANDARD_NORMAL
