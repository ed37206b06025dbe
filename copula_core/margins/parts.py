"""The three parts of a margin, r = mean + σ·z: what a mean, a volatility and a distribution must provide.

A part has two sets of coordinates. Its *parameters* are what users see, in the units of the returns. Its
*search coordinates* belong to returns of unit variance and are chosen to make the likelihood nearly
quadratic. Bounds, constraints, starts and scores all refer to the search coordinates.

Each part's `scores` is a compiled kernel. The optimiser calls it through a pointer, so parts compile one by
one, when first used, and never once per combination.
"""

from abc import ABC, abstractmethod
from collections.abc import Callable, Sequence
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from copula_core.numerics.arrays import Array
from copula_core.versions import Versioned

Values = Sequence[float]

# Rows of the table that a mean's kernel fills: the shock e = r − mean, then ∂e/∂(each coordinate).
SHOCK, SHOCK_BY_COORDINATE = 0, 1
# Rows that a volatility's kernel fills: hₜ = σₜ², and its partial derivatives over that one step, by
# hₜ₋₁, by eₜ₋₁ and by each coordinate. The likelihood chains them through time.
VARIANCE, BY_LAST_VARIANCE, BY_LAST_SHOCK, VARIANCE_BY_COORDINATE = 0, 1, 2, 3
# Rows that a distribution's kernel fills: ln f(z), and its derivatives by z and by each coordinate.
LOG_DENSITY, BY_INNOVATION, DENSITY_BY_COORDINATE = 0, 1, 2


class FrozenDistribution(ABC):
    """A distribution of innovations with fixed parameters, mean 0 and variance 1.

    Every method returns an array in the shape of its argument.
    """

    @abstractmethod
    def cdf(self, z: ArrayLike) -> Array:
        """P(Z ≤ z)."""

    @abstractmethod
    def ppf(self, u: ArrayLike) -> Array:
        """The quantile function."""

    @abstractmethod
    def logpdf(self, z: ArrayLike) -> Array:
        """The log density."""

    def quantiles(self, u: ArrayLike) -> Array:
        """`ppf` for thousands of draws at once, to within 1e-5·max(1, |z|)."""
        return self.ppf(u)


class Part(Versioned):
    """What the optimiser needs to know of any part.

    Bounds and constraints together must form a product of intervals and simplices, so a bound that the
    constraints already imply is given as infinite.
    """

    names: tuple[str, ...] = ()
    bounds: tuple[tuple[float, float], ...] = ()
    # Each is (coefficients, floor), for coefficients @ x ≥ floor.
    constraints: tuple[tuple[Values, float], ...] = ()
    starts: tuple[Values, ...] = ((),)
    scores: Callable[..., None]

    def to_params(self, x: Values, scale: float) -> Values:
        """The parameters, for returns of standard deviation `scale`, at the search coordinates `x`."""
        return x

    def to_search(self, params: Values, scale: float) -> Values:
        """The inverse of `to_params`."""
        return params


class Mean(Part, ABC):
    """A conditional mean. Its kernel is `scores(x, ar_order, r, table)`.

    Its first coordinate is its level, unless that is fixed at zero.
    """

    ar_order: int = 0

    @abstractmethod
    def filter(self, params: Values, returns: Array) -> tuple[Array, float]:
        """The shocks (n,) and the next day's mean."""

    @abstractmethod
    def extend(self, params: Values, returns: Array, future_shocks: Array) -> Array:
        """Continue the window: turn future shocks (paths, horizon) into returns of the same shape."""


class Volatility(Part, ABC):
    """A conditional variance. Its kernel is `scores(x, backcast, shocks, table)`.

    `recursion(params, backcast, shocks, variance)` is the kernel that fills only the n + 1 variances.
    """

    recursion: Callable[..., object]
    # The arguments of `arch_model` for the same recursion, whose parameters come in the same order.
    in_arch: dict[str, Any] | None = None

    @abstractmethod
    def step(self, params: Values, variance: Array, shock: Array) -> Array:
        """The next variance of each path."""

    def filter(self, params: Values, backcast: float, shocks: Array) -> Array:
        """The variance of each of the n shocks and of the next."""
        variance = np.empty(shocks.size + 1)
        self.recursion(np.array(params, dtype=np.float64), backcast, shocks, variance)
        return variance


class Distribution(Part, ABC):
    """A family of distributions of the innovations. Its kernel is `scores(x, z, table)`."""

    # False for a distribution fitted afterwards, to the residuals of a Gaussian quasi-likelihood.
    parametric: bool = True
    # Whether a fit would grow a spike on a pile of zero returns, as any density with a free shape does.
    misled_by_zeros: bool = True
    # The names of the parameters fitted afterwards that are stored, because they are slow to find again.
    residual_names: tuple[str, ...] = ()
    # What `arch_model` calls this distribution, or the one that its quasi-likelihood uses.
    in_arch: str | None = None

    @abstractmethod
    def freeze(self, params: Values, residuals: Array) -> FrozenDistribution:
        """The member of the family with these parameters: those of `names`, then of `residual_names`."""

    def fit_residuals(self, residuals: Array) -> Values:
        """Estimate the parameters in `residual_names` from the residuals."""
        return ()

    def from_arch(self, params: Values) -> Values:
        """Convert arch's parameters of this distribution to ours."""
        return params

    def log_density(self, params: Values, z: Array) -> Array:
        """The log density that estimation maximises."""
        table = np.empty((DENSITY_BY_COORDINATE + len(self.names), z.size))
        self.scores(np.array(self.to_search(params[: len(self.names)], 1.0), dtype=np.float64), z, table)
        return table[LOG_DENSITY]
