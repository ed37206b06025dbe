"""The generalised hyperbolic distribution (Barndorff-Nielsen 1977).

With q = √(δ² + (x − μ)²) and γ² = α² − β², its density is

    f(x) = (γ/δ)^λ / (√(2π)·K_λ(δγ)) · (q/α)^(λ − ½) · K_{λ−½}(αq) · exp(β(x − μ)).

Mean 0 and variance 1 leave three parameters. `skew` = √((α + β)/(α − β)) is 1 for symmetry. `shape` = δγ
grows as the distribution nears the normal. `lambda` is −½ for the normal inverse Gaussian and 1 for the
hyperbolic distribution.
"""

import math

import numpy as np
from scipy import special

from copula_core.margins.distributions.grid import GridDensity
from copula_core.margins.distributions.residual import FromResiduals, linear_bins
from copula_core.margins.parts import FrozenDistribution, Values
from copula_core.numerics.arrays import Array

# The bounds of ln skew, ln shape and lambda. Beyond them the distribution changes by less than a sample can
# show.
_BOUNDS = ((math.log(0.2), math.log(5.0)), (math.log(0.1), math.log(50.0)), (-6.0, 6.0))
_START = (0.0, math.log(2.0), -0.5)
# The Bessel function is slow, so the likelihood is summed over bins of equal width in arsinh(z/_BIN_SCALE).
_BIN_SCALE, _BIN_WIDTH = 0.25, 0.04
# The grid ends where each tail's exponential factor has fallen by e^−50. It gives the cdf to 1e-5.
_TAIL_DECAY, _GRID_POINTS = 50.0, 3000


class Hyperbolic:
    """The classical parameters of the distribution with mean 0 and variance 1."""

    def __init__(self, skew: float, shape: float, lam: float) -> None:
        rho = (skew**2 - 1.0) / (skew**2 + 1.0)
        bessel = special.kve(lam + np.arange(3), shape)
        # X = μ + βW + √W·N, where γ²W has this mean and variance.
        mean = shape * bessel[1] / bessel[0]
        variance = shape**2 * bessel[2] / bessel[0] - mean**2
        gamma = math.sqrt(mean + variance * rho**2 / (1.0 - rho**2))
        self.lam, self.alpha, self.delta = lam, gamma / math.sqrt(1.0 - rho**2), shape / gamma
        self.beta = rho * self.alpha
        self.mu = -self.beta * mean / gamma**2
        self._log_factor = (
            lam * math.log(gamma / self.delta) - math.log(math.sqrt(2 * math.pi) * bessel[0]) + shape
        )

    def logpdf(self, x: Array) -> Array:
        q, order = np.hypot(self.delta, x - self.mu), self.lam - 0.5
        log_bessel = np.log(special.kve(order, self.alpha * q)) - self.alpha * q
        return self._log_factor + order * np.log(q / self.alpha) + log_bessel + self.beta * (x - self.mu)

    def grid(self) -> Array:
        """Points that are dense around the peak and sparse in the tails."""
        width = min(self.delta, 1.0)
        peak = min(max(self.mu, -1.0), 1.0)
        left, right = (10.0 + _TAIL_DECAY / (self.alpha + sign * self.beta) for sign in (1.0, -1.0))
        steps = np.linspace(-math.asinh(left / width), math.asinh(right / width), _GRID_POINTS)
        return peak + width * np.sinh(steps)


class GeneralizedHyperbolic(FromResiduals):
    residual_names = ("skew", "shape", "lambda")
    misled_by_zeros = True

    def fit_residuals(self, residuals: Array) -> Values:
        from scipy.optimize import minimize

        z = (residuals - residuals.mean()) / residuals.std()
        steps, shares = linear_bins(np.arcsinh(z / _BIN_SCALE), _BIN_WIDTH)
        points, counts = _BIN_SCALE * np.sinh(steps[shares > 0.0]), z.size * shares[shares > 0.0]

        def params(x: Array) -> Values:
            return math.exp(x[0]), math.exp(x[1]), float(x[2])

        def cost(x: Array) -> float:
            return -float(np.sum(counts * Hyperbolic(*params(x)).logpdf(points)))

        # `numerics.ascent` needs the scores of single observations, which binned data do not have.
        return params(minimize(cost, _START, method="L-BFGS-B", bounds=_BOUNDS, options={"eps": 1e-6}).x)

    def freeze(self, params: Values, residuals: Array) -> FrozenDistribution:
        exact = Hyperbolic(*params)
        points = exact.grid()
        return GridDensity(points, np.exp(exact.logpdf(points)))
