"""The margins that `fit` estimates with a copula, each as likelihood terms of a parameter vector."""

import math
from abc import ABC, abstractmethod
from types import SimpleNamespace
from typing import Any

import numpy as np

from copula_core.joint.univariate import Univariate, is_family
from copula_core.margins.estimate import fit_margin
from copula_core.margins.free import FreeParameters
from copula_core.margins.result import MarginFit
from copula_core.margins.spec import MarginSpec
from copula_core.numerics.arrays import Array, clip_unit
from copula_core.numerics.ascent import Constraints
from copula_core.numerics.logits import finite_logits
from copula_core.status import Cause, has_cause

# A value within this many standard deviations of the end of a fitted support has determined that end.
AT_EDGE = 1e-7
# An end of the support within this many standard deviations of a value is searched by the log of that gap.
NEAR_EDGE = 1.0


class Margin(ABC):
    """A parametric model of one column. Its parameters are scaled to order 1; `start` is its fit alone."""

    start: Array
    constraints: Constraints

    @abstractmethod
    def terms(self, x: Array) -> Array:
        """Each value's log density and the logit of its cdf, (2, n). ValueError if `x` is not feasible."""

    @abstractmethod
    def fitted(self, x: Array) -> Any:
        """Return the margin with the parameters `x`, as a SciPy distribution or a `MarginFit`."""

    def for_joint_fit(self, spread: bool) -> "Margin":
        """The same model with every parameter free. See `BoundedMargin` for `spread`."""
        return self

    def final_terms(self, x: Array) -> Array:
        """`terms` exactly as the distribution that `fitted` returns gives them."""
        return self.terms(x)


class FilteredMargin(Margin):
    """A volatility filter with parametric innovations."""

    def __init__(self, fit: MarginFit) -> None:
        self._free = free = FreeParameters(fit)
        self.start = free.start
        self.constraints = Constraints(free.normals, free.floors, free.lower, free.upper)

    def terms(self, x: Array) -> Array:
        return _filter_terms(self.fitted(x))

    def fitted(self, x: Array) -> MarginFit:
        if (fit := self._free.at(x)) is None:
            raise ValueError("The margin's parameters give no believable forecast.")
        return fit


class RoundedFilteredMargin(FilteredMargin):
    """The same, but the second row of `terms` is the cdf itself, rounded as in all stages of a study."""

    def terms(self, x: Array) -> Array:
        fit = self.fitted(x)
        return np.array([_checked_density(fit.logliks), clip_unit(fit.law.cdf(fit.residuals))])


class FamilyMargin(Margin):
    """A SciPy family, such as `scipy.stats.t`, fitted to the standardised values whatever their unit."""

    def __init__(self, family: Any, values: Array) -> None:
        self._family, self._centre, self._unit = family, float(np.median(values)), float(values.std())
        if not self._unit > 0.0:
            raise ValueError(f"A constant column has no {family.name} margin. Drop it.")
        self._data, self._values = values, (values - self._centre) / self._unit
        with np.errstate(all="ignore"):  # SciPy's search tries invalid parameters.
            self._params = np.array(family.fit(self._values), dtype=np.float64)
        low, high = family.support(*self._params)
        self._at_low, self._at_high = self._values <= low + AT_EDGE, self._values >= high - AT_EDGE
        # The likelihood has no slope where an extreme value sets the support, so location and scale stay.
        # Only a joint fit moves them: see `for_joint_fit`.
        self.start = self._params[:-2] if (self._at_low | self._at_high).any() else self._params
        self.constraints = Constraints.box(
            np.full_like(self.start, -np.inf), np.full_like(self.start, np.inf)
        )

    def _all_params(self, x: Array) -> Array:
        return np.concatenate([x, self._params[len(x) :]])

    def terms(self, x: Array) -> Array:
        *shapes, loc, scale = self._all_params(x).tolist()
        if not scale > 0.0:
            raise ValueError("A margin's scale must be positive.")
        terms = _family_terms(self._family, shapes, (self._values - loc) / scale, scale * self._unit)
        # The smallest of n values has a mean probability of 1/(n + 1). Left at 0, it would dominate the
        # copula's fit.
        terms[1, self._at_low], terms[1, self._at_high] = -math.log(terms.shape[1]), math.log(terms.shape[1])
        return terms

    def fitted(self, x: Array) -> Any:
        *shapes, loc, scale = self._all_params(x).tolist()
        return self._family(*shapes, loc=self._centre + self._unit * loc, scale=self._unit * scale)

    def for_joint_fit(self, spread: bool) -> Margin:
        low, high = self._family.support(*self._params)
        near = self._values.min() - low < NEAR_EDGE, high - self._values.max() < NEAR_EDGE
        if not any(near):
            return self
        *shapes, loc, scale = self._params.tolist()
        ends = (np.array([self._values.min(), self._values.max()]) - loc) / scale
        return BoundedMargin(self._family, self._data, shapes, ends, near, spread)


class BoundedMargin(Margin):
    """A SciPy family whose support ends at or near the smallest value, the largest or both.

    The likelihood bends without limit as an end nears a value, so location and scale cannot be searched as
    they are. The last two parameters place the extreme values in the family's standard form instead: each by
    the log of its gap from a `near` end or, at the other end, by the log of the range. A gap may shrink until
    a double cannot tell it from 0, which is where a density that is infinite at its end has its maximum.

    The search starts with the extreme values at `ends`. With `spread` it starts where they lie on average,
    at the probabilities 1/(n + 1) and n/(n + 1).
    """

    def __init__(
        self,
        family: Any,
        values: Array,
        shapes: list[float],
        ends: Array,
        near: tuple[bool, bool],
        spread: bool,
    ) -> None:
        self._family, self._values, self._near = family, values, np.array(near)
        self._extremes = np.array([values.min(), values.max()])
        self._range = float(np.ptp(values))
        self._from_extremes = (values - self._extremes[:, None]) / self._range
        support, distinct = np.array(family.support(*shapes)), np.unique(values)
        if spread:
            ends = np.where(near, family.ppf(np.array([1.0, len(values)]) / (len(values) + 1), *shapes), ends)
        span = ends[1] - ends[0]
        # An extreme of exactly 0 would allow any gap, so its neighbour sets the resolution too.
        resolution = np.spacing(np.maximum(np.abs(self._extremes), np.diff(distinct)[[0, -1]] * 2.0**-20))
        finite = np.where(near, support, 0.0)
        smallest = np.maximum(
            resolution * span / self._range, np.abs(np.nextafter(finite, ends[::-1]) - finite)
        )
        gaps = np.maximum((ends - support) * [1.0, -1.0], smallest)
        self.start = np.append(shapes, np.log(np.where(near, gaps, span)))
        lower = np.append(np.full(len(shapes), -np.inf), np.where(near, np.log(smallest), -np.inf))
        self.constraints = Constraints.box(lower, np.full_like(lower, np.inf))

    def _standard_form(self, x: Array) -> tuple[list[float], Array, float]:
        """The shapes, the standardised extreme values, and the distance between those."""
        shapes = x[:-2].tolist()
        with np.errstate(all="ignore"):
            sizes = np.exp(x[-2:])
            ends = np.array(self._family.support(*shapes)) + sizes * [1.0, -1.0]
            if not self._near.all():
                ends = np.where(self._near, ends, ends[::-1] + sizes * [-1.0, 1.0])
        if not (np.isfinite(ends).all() and ends[0] < ends[1]):
            raise ValueError("The margin's parameters leave no room for its values.")
        return shapes, ends, float(ends[1] - ends[0])

    def terms(self, x: Array) -> Array:
        shapes, ends, span = self._standard_form(x)
        # Each value is measured from the nearer extreme, so that a tiny gap keeps its digits.
        from_low, from_high = ends[:, None] + span * self._from_extremes
        standard = np.where(self._from_extremes[0] < 0.5, from_low, from_high)
        return _family_terms(self._family, shapes, standard, self._range / span)

    def final_terms(self, x: Array) -> Array:
        return KnownMargin(self.fitted(x), self._values).terms(x)

    def fitted(self, x: Array) -> Any:
        shapes, ends, span = self._standard_form(x)
        low, high = self._family.support(*shapes)
        for widening in (0.0, *2.0 ** np.arange(60)):
            # Rounding may put an extreme value on the end itself. The support is then widened a little.
            extremes = self._extremes + widening * np.spacing(np.abs(self._extremes)) * [-1.0, 1.0]
            scale, anchor = (extremes[1] - extremes[0]) / span, int(not self._near[0])
            loc = extremes[anchor] - scale * ends[anchor]
            if low < (self._extremes[0] - loc) / scale and (self._extremes[1] - loc) / scale < high:
                break
        return self._family(*shapes, loc=float(loc), scale=float(scale))


class KnownMargin(Margin):
    """A distribution, or a volatility filter, whose parameters are given."""

    def __init__(self, distribution: Any, values: Array) -> None:
        self._distribution = distribution
        if isinstance(distribution, MarginFit):
            self._terms = _filter_terms(distribution)
        elif (margin := Univariate(distribution)).discrete:
            raise ValueError("A copula is fitted to continuous margins only, but one margin is discrete.")
        else:
            self._terms = _checked_terms(margin.log_density(values), margin, values)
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
        description = fit_margin(values, **vars(description))
    if isinstance(description, MarginFit):
        if not np.array_equal(description.returns, values):
            raise ValueError(
                "A fitted margin belongs to other returns than its column's. Fit it to that column."
            )
        # A thinly traded asset has no likelihood that could be maximised with the copula's, so its fit stays.
        is_thin = has_cause(description.status, Cause.THINLY_TRADED) and not description.spec.parametric
        return KnownMargin(description, values) if is_thin else FilteredMargin(description)
    return FamilyMargin(description, values) if is_family(description) else KnownMargin(description, values)


def _filter_terms(fit: MarginFit) -> Array:
    return _checked_terms(fit.logliks, Univariate(fit.law), fit.residuals)


def _family_terms(family: Any, shapes: list[float], standard: Array, scale: float) -> Array:
    """The terms of the values x, given `standard` = (x − location)/`scale`."""

    # Freezing a SciPy family takes longer than evaluating it.
    def with_shapes(name: str) -> Any:
        return lambda *values: getattr(family, name)(*values, *shapes)

    methods = ("cdf", "sf", "logcdf", "logsf", "logpdf", "ppf", "support")
    margin = Univariate(SimpleNamespace(**{name: with_shapes(name) for name in methods}))
    with np.errstate(all="ignore"):
        return _checked_terms(margin.log_density(standard) - math.log(scale), margin, standard)


def _checked_terms(log_density: Array, margin: Univariate, values: Array) -> Array:
    return np.array([_checked_density(log_density), finite_logits(margin.logit(values))])


def _checked_density(log_density: Array) -> Array:
    if not np.isfinite(log_density).all():
        raise ValueError("Some values lie outside their margin's support. Choose another margin.")
    return log_density
