"""Dynamic conditional correlation (Engle 2002): the recursion, its likelihood and its paths.

    Qₜ₊₁ = (1 − a − b)·Q̄ + a·zₜzₜ′ + b·Qₜ,    Q₁ = Q̄,    Rₜ = Qₜ scaled to a unit diagonal.

zₜ has covariance Rₜ and is normal, or Student's t where `df` is finite.
"""

import math
from dataclasses import dataclass

import numpy as np

from copula_core.numerics.arrays import Array
from copula_core.numerics.jit import vector_kernel


@dataclass(frozen=True)
class Dynamics:
    """The weights of the latest shock and of the latest Q, and the degrees of freedom."""

    a: float
    b: float
    df: float = math.inf

    def log_likelihood(self, z: Array, target: Array) -> float:
        """Σ ln f(zₜ | Rₜ) over the rows of `z` (n, d), with Q̄ = `target`."""
        distances = np.empty(len(z))
        log_determinants = _filter(z, target, self.a, self.b, distances)
        return self.spherical_log_likelihood(distances, z.shape[1]) - 0.5 * log_determinants

    def spherical_log_likelihood(self, distances: Array, dim: int) -> float:
        """Σ ln f at points of squared length `distances`, under unit covariance in `dim` dimensions."""
        if math.isinf(self.df):
            return -0.5 * float(distances.size * dim * math.log(2.0 * math.pi) + distances.sum())
        half = 0.5 * (self.df + dim)
        peak = math.lgamma(half) - math.lgamma(0.5 * self.df) - 0.5 * dim * math.log(math.pi * (self.df - 2))
        return distances.size * peak - half * float(np.log1p(distances / (self.df - 2.0)).sum())

    def next_q(self, z: Array, target: Array) -> Array:
        """Q of the day after the last row of `z`: the recursion, unrolled."""
        weights = self.a * self.b ** np.arange(len(z))[::-1]
        weighted = z * np.sqrt(weights)[:, None]
        return (1.0 - weights.sum()) * target + weighted.T @ weighted

    def extend(self, z: Array, q: Array, target: Array, rng: np.random.Generator) -> None:
        """Fill the later days of paths `z` (horizon, d, n), whose first day was drawn under `q`.

        A path's Q is a matrix common to all plus the outer products of its own shocks. So a normal draw of
        covariance Q is a draw from the common part plus each shock times a normal number of its own, and no
        path needs a Cholesky factor.
        """
        horizon, dim, n = z.shape
        common, intercept = q, (1.0 - self.a - self.b) * target
        own_variance = np.zeros((dim, n))
        for day in range(1, horizon):
            common = intercept + self.b * common
            own_variance = self.a * z[day - 1] ** 2 + self.b * own_variance
            draws = np.linalg.cholesky(common) @ rng.standard_normal((dim, n))
            for age in range(day):
                draws += z[day - 1 - age] * rng.normal(0.0, math.sqrt(self.a * self.b**age), n)
            z[day] = draws / np.sqrt(common.diagonal()[:, None] + own_variance)
            if math.isfinite(self.df):
                z[day] *= np.sqrt((self.df - 2.0) / rng.chisquare(self.df, n))


@vector_kernel
def _filter(z: Array, target: Array, a: float, b: float, distances: Array) -> float:
    """Fill `distances` with zₜ′Rₜ⁻¹zₜ, and return Σ ln det Rₜ. Only lower triangles are kept."""
    n, dim = z.shape
    q, root, solved = target.copy(), np.empty((dim, dim)), np.empty(dim)
    log_determinants, running = 0.0, 1.0
    for t in range(n):
        distance = 0.0
        for i in range(dim):
            # Row i of Q's Cholesky factor, and entry i of root⁻¹·(√diag Q · z).
            pivot, rest = q[i, i], z[t, i] * math.sqrt(q[i, i])
            for j in range(i):
                entry = q[i, j]
                for k in range(j):
                    entry -= root[i, k] * root[j, k]
                root[i, j] = entry / root[j, j]
                pivot -= root[i, j] ** 2
                rest -= root[i, j] * solved[j]
            root[i, i] = math.sqrt(pivot)
            solved[i] = rest / root[i, i]
            distance += solved[i] ** 2
            running *= pivot / q[i, i]
            if running < 1e-200:
                log_determinants, running = log_determinants + math.log(running), 1.0
        distances[t] = distance
        for i in range(dim):
            for j in range(i + 1):
                q[i, j] = (1.0 - a - b) * target[i, j] + a * z[t, i] * z[t, j] + b * q[i, j]
    return log_determinants + math.log(running)
