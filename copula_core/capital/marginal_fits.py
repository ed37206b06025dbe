"""One risk's distributions by maximum likelihood: that of its counts, and that of its amounts."""

import math
from collections.abc import Callable
from dataclasses import dataclass
from typing import Any

import numpy as np

from copula_core.fitting.sandwich import at_bound
from copula_core.numerics.arrays import Array
from copula_core.numerics.differences import OUTER_STEP, jacobian
from copula_core.numerics.maximise import maximise

FREQUENCIES = ("poisson", "nbinom")
# Each of these SciPy families begins at 0, and has a scale and at most one shape.
SEVERITIES = ("lognorm", "genpareto", "weibull_min", "gamma", "fisk", "expon")
# The variance of a negative binomial count is its mean times 1 + excess. At the lowest it is Poisson.
EXCESS_BOUNDS = (1e-4, 1e6)
FEWEST_AMOUNTS = 10


@dataclass(frozen=True)
class MarginalFit:
    """A distribution whose parameters have the `names` and the estimates `x`, and the `values` behind it.

    `build` makes the SciPy distribution of any parameters from `lower` up.
    """

    family: str
    names: tuple[str, ...]
    x: Array
    lower: Array
    build: Callable[[Array], Any]
    values: Array

    @property
    def distribution(self) -> Any:
        return self.build(self.x)

    @property
    def params(self) -> dict[str, float]:
        return dict(zip(self.names, self.x.tolist(), strict=True))

    @property
    def stderr(self) -> dict[str, float]:
        """The sandwich standard errors; NaN for a parameter that stopped at its bound."""
        scores, slope = self.equations()
        moving, errors = slope.diagonal() != 0.0, np.full(len(self.x), np.nan)
        influence = np.linalg.lstsq(slope[np.ix_(moving, moving)], scores[:, moving].T)[0]
        errors[moving] = np.linalg.norm(influence, axis=1) * self.units[moving]
        return dict(zip(self.names, errors.tolist(), strict=True))

    @property
    def units(self) -> Array:
        """Derivatives are taken in these multiples of the parameters, since a scale may have any size."""
        return np.where(np.isfinite(self.lower), self.x, 1.0)

    def logliks(self, x: Array) -> Array:
        found = self.build(x)
        return np.asarray((found.logpmf if hasattr(found, "logpmf") else found.logpdf)(self.values))

    def slopes(self, function: Callable[[Array], Array], x: Array, step: float = OUTER_STEP) -> Array:
        """The derivatives of a function of the parameters, in their `units`."""
        units, upper = self.units, np.full(len(x), np.inf)
        return jacobian(lambda moved: function(moved * units), x / units, -upper, upper, step)

    def equations(self) -> tuple[Array, Array]:
        """Each value's scores, and the derivative of their sum, whose row is 0 for a parameter at a bound."""
        slope = self.slopes(lambda x: self.slopes(self.logliks, x).sum(axis=0), self.x, 10.0 * OUTER_STEP)
        slope[at_bound(self.x / self.units, self.lower / self.units, np.inf * self.units)] = 0.0
        return self.slopes(self.logliks, self.x), slope


def fit_frequency(family: str, counts: Array) -> MarginalFit:
    """Fit "poisson" by its mean, or "nbinom" by its mean and the excess of variance/mean over 1."""
    from scipy import stats

    if family not in FREQUENCIES:
        raise ValueError(f'Counts are fitted by "poisson" or "nbinom", not {family!r:.40}.')
    if not (mean := float(counts.mean())) > 0.0:
        raise ValueError("All of its counts are 0, so there is nothing to fit. Leave it out.")
    if family == "poisson":
        return MarginalFit(
            family, ("mean",), np.array([mean]), np.zeros(1), lambda x: stats.poisson(*x), counts
        )

    def build(x: Array) -> Any:
        return stats.nbinom(x[0] / x[1], 1.0 / (1.0 + x[1]))

    def loglik(log_excess: float) -> float:
        return float(build(np.array([mean, math.exp(log_excess)])).logpmf(counts).sum())

    # The mean's estimate is the sample's, and the excess is above 0 only if the sample's is (Anscombe 1950).
    lowest, highest = map(math.log, EXCESS_BOUNDS)
    if (excess := counts.var() / mean - 1.0) > EXCESS_BOUNDS[0]:
        excess = math.exp(maximise(loglik, math.log(excess), 0.3, lowest, highest)[0])
    x, lower = np.array([mean, max(excess, EXCESS_BOUNDS[0])]), np.array([0.0, EXCESS_BOUNDS[0]])
    return MarginalFit(family, ("mean", "excess_variance"), x, lower, build, counts)


def fit_severity(family: str, amounts: Array, threshold: float = 0.0) -> MarginalFit:
    """Fit a distribution that begins at `threshold` to amounts above it."""
    from scipy import stats

    if family not in SEVERITIES:
        raise ValueError(f"Amounts are fitted by {', '.join(SEVERITIES)}; not by {family!r:.40}.")
    if (distinct := len(np.unique(amounts))) < FEWEST_AMOUNTS:
        raise ValueError(
            f"A severity is fitted to {FEWEST_AMOUNTS} different amounts or more, but there are {distinct}. "
            "Give its distribution with the parameters, or a fixed amount."
        )
    kind, unit = getattr(stats, family), float(np.median(amounts - threshold))
    with np.errstate(all="ignore"):  # SciPy's search tries invalid parameters.
        *shapes, _, scale = kind.fit((amounts - threshold) / unit, floc=0.0)
    names = (*(kind.shapes or "").split(), "scale")
    lower = np.array([-np.inf if family == "genpareto" else 0.0] * len(shapes) + [0.0])

    def build(x: Array) -> Any:
        return kind(*x[:-1], loc=threshold, scale=x[-1])

    return MarginalFit(family, names, np.array([*shapes, scale * unit]), lower, build, amounts)
