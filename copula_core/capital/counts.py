"""Exact probabilities of dependent counts."""

import math
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from copula_core.checks import checked_count
from copula_core.copulas.base import Copula
from copula_core.joint.distribution import Joint
from copula_core.joint.univariate import numbers
from copula_core.labels import paired
from copula_core.numerics.arrays import Array, IntArray, Seed

# Each cell costs one value of the copula's cdf.
MOST_CELLS = 10**6


def probability_table(
    copula: Copula, margins: Sequence[Any] | Mapping[str, Any], most: int | Sequence[int]
) -> Array:
    """Compute the exact joint probabilities of counts that a copula joins.

    P(N₁ = n₁, …, N_d = n_d) is the difference of C(F₁(n₁), …, F_d(n_d)) along every axis (Bouyé and others
    2000, section 4.3.4).

    Parameters
    ----------
    copula : Copula
        A copula of d columns.
    margins : sequence or dict of d SciPy distributions
        The distribution of each count, such as `scipy.stats.poisson(2)`.
    most : int or sequence of d ints
        The largest count in the table, for all margins or for each. The table may have a million cells.

    Returns
    -------
    array of shape (most₁ + 1, …, most_d + 1)
        The probability of each combination of counts from 0 on.

    Examples
    --------
    Two fair coins both show 0 with the probability C(½, ½), which is 1/3 here.

    >>> from scipy import stats
    >>> import copula_core as cc
    >>> coins = [stats.bernoulli(0.5), stats.bernoulli(0.5)]
    >>> cc.capital.probability_table(cc.Clayton(1.0), coins, most=1).round(3).tolist()
    [[0.333, 0.167], [0.167, 0.333]]
    """
    joint, limits = Joint(copula, margins), np.asarray(most)
    if limits.dtype.kind not in "iu" or limits.shape not in ((), (joint.dim,)) or limits.min() < 0:
        raise ValueError(f"most must be one count, or {joint.dim} of them, but got {most!r}.")
    shape = [int(limit) + 1 for limit in np.broadcast_to(limits, joint.dim)]
    if math.prod(shape) > MOST_CELLS:
        raise ValueError(
            f"The table may have at most {MOST_CELLS:,} cells, but this has {math.prod(shape):,}. "
            "For single cells use Joint(copula, margins).pdf()."
        )
    axes = [
        margin.cdf(np.arange(float(size))) for margin, size in zip(joint._univariates, shape, strict=True)
    ]
    for column, (margin, cdf) in enumerate(zip(joint._univariates, axes, strict=True)):
        masses = np.exp(margin.log_density(np.arange(float(len(cdf)))))
        if not margin.discrete or not np.allclose(masses, np.diff(cdf, prepend=0.0), atol=1e-9):
            raise ValueError(
                f"Margin {column} is not a distribution of counts 0, 1, 2, …. "
                "Use Joint(copula, margins).pdf()."
            )
    corners = np.stack(np.meshgrid(*axes, indexing="ij"), axis=-1)
    table = copula.cdf(corners.reshape(-1, joint.dim)).reshape(shape)
    for axis in range(joint.dim):
        table = np.diff(table, axis=axis, prepend=0.0)
    return np.maximum(table, 0.0)


@dataclass(frozen=True)
class BivariatePoisson:
    """Two Poisson counts that depend on each other through a common shock.

    N₁ = M₁ + M₁₂ and N₂ = M₂ + M₁₂, where the M are independent Poisson counts and the shock M₁₂ has the mean
    ρ√(λ₁λ₂) (Bouyé and others 2000, section 4.3.4).

    Parameters
    ----------
    mean1, mean2 : float
        The means λ₁ and λ₂ of the two counts, above 0.
    corr : float
        Their Pearson correlation ρ, from 0 to √(min λ / max λ).

    Examples
    --------
    Both counts are 0 only if all three M are, which has the probability exp(−4.5).

    >>> import copula_core as cc
    >>> counts = cc.capital.BivariatePoisson(1.0, 4.0, corr=0.25)
    >>> counts.rates, round(float(counts.pmf(0, 0)), 4)
    ((0.5, 3.5, 0.5), 0.0111)
    """

    mean1: float
    mean2: float
    corr: float

    def __post_init__(self) -> None:
        if not (0.0 < self.mean1 < math.inf and 0.0 < self.mean2 < math.inf):
            raise ValueError(f"The means must be above 0 and finite, but got {self.mean1} and {self.mean2}.")
        highest = math.sqrt(min(self.mean1, self.mean2) / max(self.mean1, self.mean2))
        if not 0.0 <= self.corr <= highest * (1.0 + 1e-12):
            raise ValueError(
                f"With these means a common shock gives correlations from 0 to {highest:.6g}, not "
                f"{self.corr}. For others, join two Poisson margins by a copula."
            )

    @property
    def rates(self) -> tuple[float, float, float]:
        """The means of M₁, M₂ and the common shock M₁₂."""
        shock = min(self.corr * math.sqrt(self.mean1 * self.mean2), self.mean1, self.mean2)
        return self.mean1 - shock, self.mean2 - shock, shock

    def pmf(self, n1: ArrayLike, n2: ArrayLike) -> Array:
        """Compute P(N₁ = n1, N₂ = n2) = Σₘ P(M₁₂ = m) P(M₁ = n1 − m) P(M₂ = n2 − m).

        Parameters
        ----------
        n1, n2 : int or array
            The two counts.

        Returns
        -------
        array
            The probabilities, in the shape to which the counts broadcast.
        """
        return self._over_shocks("pmf", n1, n2)

    def cdf(self, n1: ArrayLike, n2: ArrayLike) -> Array:
        """Compute P(N₁ ≤ n1, N₂ ≤ n2).

        Parameters
        ----------
        n1, n2 : int or array
            The two counts.

        Returns
        -------
        array
            The probabilities, in the shape to which the counts broadcast.
        """
        return np.minimum(self._over_shocks("cdf", n1, n2), 1.0)

    def sample(self, n: int, rng: Seed = None) -> IntArray:
        """Draw independent pairs of counts.

        Parameters
        ----------
        n : int
            The number of draws.
        rng : int or numpy.random.Generator, optional
            A seed or a generator.

        Returns
        -------
        array of shape (n, 2)
            One pair a row.
        """
        checked_count(n, "The number of draws")
        parts = np.random.default_rng(rng).poisson(self.rates, (n, 3))
        return parts[:, :2] + parts[:, 2:]

    def _over_shocks(self, method: str, n1: ArrayLike, n2: ArrayLike) -> Array:
        from scipy.stats import poisson

        own, (rate1, rate2, shock) = getattr(poisson, method), self.rates
        first, second = np.broadcast_arrays(*map(numbers, paired({"n1": n1, "n2": n2}, stacklevel=4)))
        # The probability of a number of shocks further than this from its mean underflows.
        reach = 40.0 * math.sqrt(shock) + 500.0
        most = min(np.minimum(first, second).max(initial=0.0), shock + reach)
        total = np.zeros(first.shape)
        for m in range(int(max(shock - reach, 0.0)), int(most) + 1):
            total += poisson.pmf(m, shock) * own(first - m, rate1) * own(second - m, rate2)
        return total[()]
