"""Mixtures of copulas."""

import itertools
import json
from collections.abc import Callable, Iterable, Sequence
from typing import Any, Self

import numpy as np
from numpy.typing import ArrayLike
from scipy import special

from copula_core.copulas.base import (
    WEIGHT_ROUNDING,
    Copula,
    NoClosedFormError,
    checked_params,
    weight_places_of,
)
from copula_core.copulas.serialise import from_dict
from copula_core.copulas.simulated import simulated_tau
from copula_core.numerics.arrays import Array, IntArray
from copula_core.numerics.ascent import Constraints
from copula_core.numerics.caching import cached_property
from copula_core.numerics.inversion import invert_cdfs
from copula_core.numerics.tanh_sinh import tanh_sinh_rule

# The sum of rounded weights may differ from 1 by this much. They are then rescaled.
WEIGHT_TOLERANCE = 1e-6
# A component of weight zero can be far likelier than the mixture. This cap keeps its score finite.
LARGEST_LOG_RATIO = 100.0


class Mixture(Copula):
    """A mixture of copulas, C(u) = Σₖ wₖ Cₖ(u). A draw comes from Cₖ with probability wₖ.

    Parameters
    ----------
    copulas : sequence of Copula
        The components, which must all have the same number of columns.
    weights : array of shape (k,)
        One weight for each component. None is negative, and they sum to 1.

    Attributes
    ----------
    copulas : tuple of Copula
        The components.
    weights : array of shape (k,)
        Their weights.
    params : array
        The components' parameters and then all the weights. The last weight is not free.
    dim : int
        The number of columns.

    Examples
    --------
    >>> import copula_core as cc
    >>> mixture = cc.Mixture([cc.Comonotone(), cc.Independence()], [0.4, 0.6])
    >>> round(float(mixture.cdf([0.5, 0.5])), 4)  # 0.4 · 0.5 + 0.6 · 0.25
    0.35
    """

    def __init__(self, copulas: Sequence[Copula], weights: ArrayLike) -> None:
        self.copulas = tuple(copulas) if isinstance(copulas, Iterable) else ()
        if not self.copulas or not all(isinstance(copula, Copula) for copula in self.copulas):
            raise ValueError("A mixture takes a list of copulas, such as [Frank(3.0), Clayton(1.0)].")
        self.dim = self.copulas[0].dim
        if any(copula.dim != self.dim for copula in self.copulas):
            dims = [copula.dim for copula in self.copulas]
            raise ValueError(f"The copulas of a mixture must have one dimension, but they have {dims}.")
        given = np.array(weights, dtype=np.float64)
        sum_error = abs(given.sum() - 1.0)
        if given.shape != (len(self.copulas),) or not (given.min() >= 0.0 and sum_error <= WEIGHT_TOLERANCE):
            raise ValueError(
                f"Give each of the {len(self.copulas)} copulas a weight of 0 or more, with a sum of 1, "
                f"but got {given.tolist()}."
            )
        self.weights: Array = given if sum_error <= WEIGHT_ROUNDING else given / given.sum()
        self._has_density = all(copula._has_density for _, copula in self._weighted_components())

    def __repr__(self) -> str:
        return f"Mixture({list(self.copulas)}, {self.weights.round(4).tolist()})"

    def _weighted_components(self) -> list[tuple[float, Copula]]:
        """The weight and the copula of each component whose weight is not zero."""
        return [(w, copula) for w, copula in zip(self.weights.tolist(), self.copulas, strict=True) if w]

    def _average(self, measure: Callable[[Copula], Any]) -> Array:
        return np.sum([w * np.asarray(measure(copula)) for w, copula in self._weighted_components()], axis=0)

    def _cdf(self, u: Array) -> Array:
        return self._average(lambda copula: copula._cdf(u))

    def _reflected_cdf(self, u: Array) -> Array:
        return self._average(lambda copula: copula._reflected_cdf(u))

    def _logpdf(self, u: Array) -> Array:
        return np.logaddexp.reduce(
            [np.log(w) + copula._logpdf(u) for w, copula in self._weighted_components()]
        )

    @property
    def _exact_in_tails(self) -> bool:
        return all(copula._exact_in_tails for _, copula in self._weighted_components())

    def _far_logpdf(self, logits: Array) -> Array:
        return np.logaddexp.reduce(
            [np.log(w) + copula._far_logpdf(logits) for w, copula in self._weighted_components()]
        )

    def _far_conditional_cdf(self, logits: Array) -> Array:
        logs = np.array([np.full(len(logits), np.log(w)) for w, _ in self._weighted_components()])
        if self.dim > 2:
            given = [copula.subcopula(range(self.dim - 1)) for _, copula in self._weighted_components()]
            logs += [part._logpdf_at_logits(logits[:, :-1]) for part in given]
        cdfs = [part._far_conditional_cdf(logits) for part in self._leading_subcopulas(self.dim)]
        return np.minimum((special.softmax(logs, axis=0) * cdfs).sum(axis=0), 1.0)

    def _likelihood_ratios(self, u: Array) -> tuple[Array, Array]:
        """Each component's density over the mixture's, (k, n), and the mixture's log density."""
        parts = np.array([copula._logpdf(u) for copula in self.copulas])
        present = self.weights > 0.0
        whole = np.logaddexp.reduce(parts[present] + np.log(self.weights[present, None]))
        return np.exp(np.minimum(parts - whole, LARGEST_LOG_RATIO)), whole

    def _scores(self, u: Array) -> Array:
        ratios, _ = self._likelihood_ratios(u)
        shares = (self.weights[:, None] * ratios)[:, :, None]
        columns = [share * copula._scores(u) for share, copula in zip(shares, self.copulas, strict=True)]
        return np.hstack([*columns, (ratios[:-1] - ratios[-1]).T])

    def _conditional_weights(self, earlier: Array) -> Array:
        """The probability of each weighted component given the first columns, shape (k, n)."""
        n, count = earlier.shape
        logs = np.array([np.full(n, np.log(w)) for w, _ in self._weighted_components()])
        if count > 1:
            logs += [
                copula.subcopula(range(count)).logpdf(earlier) for _, copula in self._weighted_components()
            ]
        return special.softmax(logs, axis=0)

    def _leading_subcopulas(self, count: int) -> list[Copula]:
        """Each weighted component's copula of the first `count` columns."""
        parts = [copula.subcopula(range(count)) for _, copula in self._weighted_components()]
        if any(list(part._conditioning_order()) != list(range(count)) for part in parts):
            raise NoClosedFormError("This mixture holds a vine that cannot be conditioned in column order.")
        return parts

    def _rosenblatt(self, u: Array) -> Array:
        v, parts = u.copy(), np.array([part._rosenblatt(u) for part in self._leading_subcopulas(self.dim)])
        for j in range(1, self.dim):
            v[:, j] = (self._conditional_weights(u[:, :j]) * parts[:, :, j]).sum(axis=0)
        return np.minimum(v, 1.0)

    def _inverse_rosenblatt(self, v: Array) -> Array:
        u = v.copy()
        for j in range(1, self.dim):
            u[:, j] = self._conditional_quantile(u[:, :j], v[:, j])
        return u

    def _conditional_quantile(self, earlier: Array, p: Array) -> Array:
        parts, weights = self._leading_subcopulas(earlier.shape[1] + 1), self._conditional_weights(earlier)

        def cdf(u: Array, rows: IntArray) -> Array:
            points = np.column_stack([earlier[rows], u])
            return (weights[:, rows] * [part._rosenblatt(points)[:, -1] for part in parts]).sum(axis=0)

        return invert_cdfs(cdf, p)

    def _sample(self, n: int, rng: np.random.Generator) -> Array:
        return self._draw(rng.random(n), lambda copula, count: copula._sample(count, rng))

    def _quasi_sample(self, n: int, rng: np.random.Generator) -> Array:
        # Each component gets its share of the draws to within one.
        strata = (rng.permutation(n) + rng.random()) / max(n, 1)
        return self._draw(strata, lambda copula, count: copula._quasi_sample(count, rng))

    def _draw(self, uniforms: Array, draw: Callable[[Copula, int], Array]) -> Array:
        source = np.searchsorted(np.cumsum(self.weights)[:-1], uniforms, side="right")
        u = np.empty((len(uniforms), self.dim))
        for k, copula in enumerate(self.copulas):
            if len(rows := np.flatnonzero(source == k)):
                u[rows] = draw(copula, len(rows))
        return u

    def tau(self) -> Array:
        """Compute Kendall's tau, Σₖ Σₗ wₖ wₗ (4∫Cₖ dCₗ − 1), for every pair of columns (Nelsen 2006).

        Returns
        -------
        array of shape (dim, dim)
            The taus to about 1e-5, by quadrature. They are simulated if a component lacks the formulas.

        Examples
        --------
        >>> import copula_core as cc
        >>> mixture = cc.Mixture([cc.Comonotone(), cc.Independence()], [0.4, 0.6])
        >>> round(float(mixture.tau()[0, 1]), 3)  # w(w + 2)/3
        0.32
        """
        parts = [(w, copula, copula.tau()) for w, copula in self._weighted_components()]
        tau = np.sum([w * w * own for w, _, own in parts], axis=0)
        try:
            for (v, first, first_tau), (w, second, second_tau) in itertools.combinations(parts, 2):
                tau += 2.0 * v * w * _concordances(first, second, np.abs(first_tau) >= np.abs(second_tau))
        except NoClosedFormError:
            return simulated_tau(self)
        np.fill_diagonal(tau, 1.0)
        return tau

    def rho(self) -> Array:
        return self._average(lambda copula: copula.rho())

    def tail_dependence(self) -> tuple[Array, Array]:
        lower, upper = self._average(lambda copula: copula.tail_dependence())
        return lower, upper

    def subcopula(self, columns: Sequence[int]) -> "Mixture":
        return Mixture([copula.subcopula(columns) for copula in self.copulas], self.weights)

    @property
    def params(self) -> Array:
        return np.concatenate([*(copula.params for copula in self.copulas), self.weights])

    @cached_property
    def _weight_places(self) -> list[range]:
        count = len(self.params)
        return [*weight_places_of(self.copulas), range(count - len(self.weights), count)]

    def param_names(self, names: Sequence[str] | None = None) -> list[str]:
        numbered = list(enumerate(self.copulas, start=1))
        own = [f"{k}.{name}" for k, copula in numbered for name in copula.param_names(names)]
        return own + [f"{k}.weight" for k, _ in numbered]

    def with_params(self, params: ArrayLike) -> Self:
        values, copulas, start = checked_params(params, len(self.params)), [], 0
        for copula in self.copulas:
            end = start + len(copula.params)
            copulas.append(copula.with_params(values[start:end]))
            start = end
        return type(self)(copulas, values[start:])

    def param_bounds(self) -> tuple[Array, Array]:
        weights = np.zeros_like(self.weights), np.ones_like(self.weights)
        lower, upper = zip(*(copula.param_bounds() for copula in self.copulas), weights, strict=True)
        return np.concatenate(lower), np.concatenate(upper)

    def _constraints(self) -> Constraints:
        own = [copula._constraints() for copula in self.copulas]
        return Constraints.product([*own, Constraints.simplex(len(self.copulas) - 1)])

    def describe(self, names: Sequence[str] | None = None) -> str | None:
        return " + ".join(filter(None, (copula.describe(names) for copula in self.copulas))) or None

    def to_dict(self) -> dict[str, Any]:
        copulas = [copula.to_dict() for copula in self.copulas]
        return {"family": "mixture", "copulas": copulas, "weights": self.weights.tolist()}

    def _skeleton(self) -> dict[str, Any]:
        copulas = [copula._skeleton() for copula in self.copulas]
        return {"family": "mixture", "copulas": copulas, "weights": self.weights.tolist()}

    @classmethod
    def from_dict(cls, document: dict[str, Any]) -> Self:
        """Rebuild a mixture from its description.

        Parameters
        ----------
        document : dict
            The result of `to_dict`.

        Returns
        -------
        Mixture
            The mixture that was described.

        Examples
        --------
        >>> import copula_core as cc
        >>> mixture = cc.Mixture([cc.Frank(3.0), cc.Clayton(1.0)], [0.7, 0.3])
        >>> cc.Mixture.from_dict(mixture.to_dict())
        Mixture([Frank(3.0, dim=2), Clayton(1.0, dim=2)], [0.7, 0.3])
        """
        return cls([from_dict(part) for part in document["copulas"]], document["weights"])


def _concordances(first: Copula, second: Copula, first_is_stronger: Any) -> Array:
    """Compute 4∫C dC′ − 1 for every pair of columns. Pairs that have the same two copulas share the work.

    The integral is symmetric in C and C′. It is smoother when taken over the more dependent of the two.
    """
    nodes, weights = tanh_sinh_rule(4)
    # Strong dependence of opposite signs puts a kink in the middle, so the first coordinate is split there.
    halves = 0.5 * np.append(nodes, 1.0 + nodes)
    grid = np.column_stack([np.repeat(halves, len(nodes)), np.tile(nodes, len(halves))])
    masses = np.outer(np.tile(0.5 * weights, 2), weights).ravel()
    result, known = np.ones((first.dim, first.dim)), dict[str, float]()
    for pair in itertools.combinations(range(first.dim), 2):
        strong, weak = (c.subcopula(pair) for c in (first, second)[:: 1 if first_is_stronger[pair] else -1])
        key = json.dumps([strong.to_dict(), weak.to_dict()])
        if key not in known:
            known[key] = 4.0 * float(masses @ weak.cdf(strong.inverse_rosenblatt(grid))) - 1.0
        result[pair] = result[pair[::-1]] = known[key]
    return result
