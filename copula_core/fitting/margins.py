"""The margins that `fit` estimates with a copula, each as likelihood terms of a parameter vector."""

import math
from abc import ABC, abstractmethod
from typing import Any

import numpy as np

from copula_core.joint.univariate import Univariate, is_family
from copula_core.margins.estimate import fit_margin
from copula_core.margins.free import FreeParameters
from copula_core.margins.result import MarginFit
from copula_core.margins.spec import MarginSpec
from copula_core.numerics.arrays import Array, clip_unit
from copula_core.numerics.ascent import Constraints

# A value within this many standard deviations of the end of a fitted support has determined that end.
AT_EDGE = 1e-7


class Margin(ABC):
    """A parametric model of one column. Its parameters are scaled to order 1; `start` is its fit alone."""

    start: Array
    constraints: Constraints

    @abstractmethod
    def terms(self, x: Array) -> Array:
        """Each observation's log density and cdf, shape (2, n). ValueError if `x` is not feasible."""

    @abstractmethod
    def fitted(self, x: Array) -> Any:
        """Return the margin with the parameters `x`, as a SciPy distribution or a `MarginFit`."""


class FilteredMargin(Margin):
    """A volatility filter with parametric innovations."""

    def __init__(self, fit: MarginFit) -> None:
        self._free = free = FreeParameters(fit)
        self.start = free.start
        self.constraints = Constraints(free.normals, free.floors, free.lower, free.upper)

    def terms(self, x: Array) -> Array:
        fit = self.fitted(x)
        return _checked_terms(fit.logliks, fit.law.cdf(fit.residuals))

    def fitted(self, x: Array) -> MarginFit:
        if (fit := self._free.at(x)) is None:
            raise ValueError("The margin's parameters give no believable forecast.")
        return fit


class FamilyMargin(Margin):
    """A SciPy family, such as `scipy.stats.t`, fitted to the standardised values whatever their unit."""

    def __init__(self, family: Any, values: Array) -> None:
        self._family, self._centre, self._unit = family, float(np.median(values)), float(values.std())
        if not self._unit > 0.0:
            raise ValueError(f"A constant column has no {family.name} margin. Drop it.")
        self._values = (values - self._centre) / self._unit
        self._params = np.array(family.fit(self._values), dtype=np.float64)
        low, high = family.support(*self._params)
        self._at_low, self._at_high = self._values <= low + AT_EDGE, self._values >= high - AT_EDGE
        # The likelihood has no slope where an extreme value sets the support, so location and scale stay.
        self.start = self._params[:-2] if (self._at_low | self._at_high).any() else self._params
        self.constraints = Constraints.box(
            np.full_like(self.start, -np.inf), np.full_like(self.start, np.inf)
        )

    def _all_params(self, x: Array) -> Array:
        return np.concatenate([x, self._params[len(x) :]])

    def terms(self, x: Array) -> Array:
        params, edge = self._all_params(x), 1.0 / (len(self._values) + 1)
        with np.errstate(all="ignore"):
            log_density = self._family.logpdf(self._values, *params)
            u = self._family.cdf(self._values, *params)
        # The smallest of n values has a mean probability of 1/(n + 1). Left at 0, it would dominate the
        # copula's fit.
        u[self._at_low], u[self._at_high] = edge, 1.0 - edge
        return _checked_terms(log_density - math.log(self._unit), u)

    def fitted(self, x: Array) -> Any:
        *shapes, loc, scale = self._all_params(x).tolist()
        return self._family(*shapes, loc=self._centre + self._unit * loc, scale=self._unit * scale)


class KnownMargin(Margin):
    """A distribution whose parameters are given."""

    def __init__(self, distribution: Any, values: Array) -> None:
        margin = Univariate(distribution)
        if margin.discrete:
            raise ValueError("A copula is fitted to continuous margins only, but one margin is discrete.")
        self._distribution, self._terms = (
            distribution,
            _checked_terms(margin.log_density(values), margin.cdf(values)),
        )
        self.start = np.empty(0)
        self.constraints = Constraints.box(self.start, self.start)

    def terms(self, x: Array) -> Array:
        return self._terms

    def fitted(self, x: Array) -> Any:
        return self._distribution


def margins_of(x: Array, given: Any) -> list[Margin]:
    """The margins of the columns of `x`, from one description for all or a list with one for each."""
    if x.ndim != 2 or not np.isfinite(x).all():
        raise ValueError("Expected an (n, d) array of finite values. Drop the rows with NaN first.")
    descriptions = list(given) if isinstance(given, list | tuple) else [given] * x.shape[1]
    if len(descriptions) != x.shape[1]:
        raise ValueError(
            f"Give one margin, or one for each of the {x.shape[1]} columns, not {len(descriptions)}."
        )
    return [
        _margin_of(values.copy(), description) for values, description in zip(x.T, descriptions, strict=True)
    ]


def _margin_of(values: Array, description: Any) -> Margin:
    if isinstance(description, MarginSpec):
        description = fit_margin(values, description.arma, description.volatility, description.distribution)
    if isinstance(description, MarginFit):
        if not np.array_equal(description.returns, values):
            raise ValueError(
                "A fitted margin belongs to other returns than its column's. Fit it to that column."
            )
        return FilteredMargin(description)
    return FamilyMargin(description, values) if is_family(description) else KnownMargin(description, values)


def _checked_terms(log_density: Array, u: Array) -> Array:
    if not np.isfinite(log_density).all():
        raise ValueError("Some values lie outside their margin's support. Choose another margin.")
    return np.array([log_density, clip_unit(u)])
