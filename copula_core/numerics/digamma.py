"""The digamma function for compiled code, which cannot call SciPy's and still be cached."""

import math

from copula_core.numerics.jit import kernel


@kernel
def digamma(x: float) -> float:
    """ψ(x) for x > 0, to 1e-14: shifted by ψ(x) = ψ(x + 1) − 1/x to where the asymptotic series holds."""
    shift = 0.0
    while x < 12.0:
        shift -= 1.0 / x
        x += 1.0
    w = 1.0 / (x * x)
    series = w * (1 / 12 - w * (1 / 120 - w * (1 / 252 - w * (1 / 240 - w / 132))))
    return shift + math.log(x) - 0.5 / x - series
