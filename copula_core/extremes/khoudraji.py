"""Khoudraji's device, which makes an asymmetric copula of two symmetric ones."""

from collections.abc import Mapping, Sequence
from typing import Any, NamedTuple, Self

import numpy as np
from numpy.typing import ArrayLike
from scipy import special

from copula_core.copulas.base import (
    SMALLEST_PLAIN_TAIL,
    Copula,
    checked_columns,
    checked_params,
    weight_places_of,
)
from copula_core.copulas.serialise import from_dict
from copula_core.copulas.small_probabilities import conditional_cdf, log_cdf, log_conditional_probability
from copula_core.extremes.joint_tail import exceedance_probability
from copula_core.extremes.pair import weight_parameter
from copula_core.numerics.arrays import LOWEST_U, Array, IntArray, clip_unit
from copula_core.numerics.inversion import invert_cdfs
from copula_core.numerics.logits import log_minus_log, logits_of_log_minus_log
from copula_core.numerics.tanh_sinh import tanh_sinh_rule

# The upper tail dependence is evaluated at this tail probability, in place of the limit.
TAIL_PROBABILITY = 1e-10


class _Factor(NamedTuple):
    """A factor C(u^p), and its derivatives in ln u₁ and ln u₂ over its value."""

    value: Array
    slopes: Array


class Khoudraji(Copula):
    """An asymmetric copula of two columns, made from two other copulas by Khoudraji's (1995) device.

    It is C(u) = C₁(u₁^p₁, u₂^p₂)·C₂(u₁^(1 − p₁), u₂^(1 − p₂)). If both factors are extreme-value copulas, so
    is this. It has all the methods of `Copula`. Its `params` are the first copula's, the second's, p₁ and p₂.

    Parameters
    ----------
    first, second : Copula
        Any copulas of two columns, C₁ and C₂.
    p1, p2 : float
        The weight of the first copula in each column, from 0 to 1.

    Examples
    --------
    Gumbel's copula and independence make the asymmetric logistic copula.

    >>> import numpy as np
    >>> import copula_core as cc
    >>> made = cc.extremes.Khoudraji(cc.Gumbel(2.0), cc.Independence(), 0.6, 0.8)
    >>> known = cc.extremes.AsymmetricLogistic(2.0, 0.6, 0.8)
    >>> bool(np.isclose(made.cdf([0.3, 0.7]), known.cdf([0.3, 0.7])))
    True
    """

    dim = 2
    family = "khoudraji"

    def __init__(self, first: Copula, second: Copula, p1: float, p2: float) -> None:
        for part in (first, second):
            if not isinstance(part, Copula) or part.dim != 2:
                raise ValueError(f"Khoudraji takes two bivariate copulas, such as Gumbel(2.0), not {part!r}.")
        self.first, self.second = first, second
        self.p1 = weight_parameter("p1").checked(p1, self.family)
        self.p2 = weight_parameter("p2").checked(p2, self.family)
        powers = np.array([self.p1, self.p2])
        self._parts = ((first, powers), (second, 1.0 - powers))
        self._has_density = all(part._has_density for part, powers in self._parts if powers.all())

    def __repr__(self) -> str:
        return f"Khoudraji({self.first!r}, {self.second!r}, {self.p1!r}, {self.p2!r})"

    def _cdf(self, u: Array) -> Array:
        return np.prod([part.cdf(u**powers) for part, powers in self._parts], axis=0)

    def _factors(self, u: Array) -> list[_Factor]:
        factors = []
        for part, powers in self._parts:
            v = u**powers
            value = np.maximum(part.cdf(v), LOWEST_U)
            given = part.rosenblatt(v)[:, 1], part.subcopula([1, 0]).rosenblatt(v[:, ::-1])[:, 1]
            factors.append(_Factor(value, (powers * v).T * given / value))
        return factors

    def _slopes(self, u: Array) -> Array:
        """∂C/∂u₁ and ∂C/∂u₂, shape (2, n)."""
        one, two = self._factors(u)
        return np.minimum(one.value / u.T * two.value * (one.slopes + two.slopes), 1.0)

    def _logpdf(self, u: Array) -> Array:
        one, two = factors = self._factors(u)
        crossed = (one.slopes * two.slopes[::-1]).sum(axis=0)
        logs = np.log(np.maximum(crossed, LOWEST_U))
        for (part, powers), factor in zip(self._parts, factors, strict=True):
            if powers.all():
                own = part.logpdf(u**powers) + np.log(u) @ powers + np.log(powers).sum()
                logs = np.logaddexp(logs, own - np.log(factor.value))
        return logs + np.log(one.value) + np.log(two.value) - np.log(u).sum(axis=1)

    def _far_logpdf(self, logits: Array) -> Array:
        one, two = (_log_derivatives(part, powers, logits) for part, powers in self._parts)
        return np.asarray(special.logsumexp(one + two[::-1], axis=0))

    def _far_conditional_cdf(self, logits: Array) -> Array:
        one, two = (_rough_log_slope(part, powers, logits) for part, powers in self._parts)
        return np.minimum(np.exp(one + two[::-1]).sum(axis=0), 1.0)

    def _rosenblatt(self, u: Array) -> Array:
        return np.column_stack([u[:, 0], self._slopes(u)[0]])

    def _inverse_rosenblatt(self, v: Array) -> Array:
        def cdf(second: Array, rows: IntArray) -> Array:
            return self._slopes(np.column_stack([v[rows, 0], second]))[0]

        return np.column_stack([v[:, 0], invert_cdfs(cdf, v[:, 1])])

    def _sample(self, n: int, rng: np.random.Generator) -> Array:
        draws = [part.sample(n, rng) ** (1.0 / np.maximum(p, LOWEST_U)) for part, p in self._parts]
        return np.maximum(*draws)

    def _reflected_cdf(self, u: Array) -> Array:
        """A draw is the larger of one from each factor, so sum over which columns the first makes extreme."""
        one, two = (-np.expm1(powers * np.log1p(-u)) for _, powers in self._parts)
        both_one, both_two = exceedance_probability(self.first, one), exceedance_probability(self.second, two)
        only = np.maximum(one - both_one[:, None], 0.0)
        neither = np.maximum(1.0 - both_one - only.sum(axis=1), 0.0)
        return both_one + (only * two[:, ::-1]).sum(axis=1) + neither * both_two

    def tau(self) -> Array:
        """Compute Kendall's tau, 1 − 4 ∫∫ ∂₁C·∂₂C, by quadrature.

        Returns
        -------
        array of shape (2, 2)
            The matrix of taus, with ones on the diagonal.
        """
        grid, weights = _square_rule()
        return _pair_matrix(1.0 - 4.0 * weights @ self._slopes(grid).prod(axis=0))

    def rho(self) -> Array:
        """Compute Spearman's rho, 12 ∫∫ C − 3, by quadrature.

        Returns
        -------
        array of shape (2, 2)
            The matrix of rhos, with ones on the diagonal.
        """
        grid, weights = _square_rule()
        return _pair_matrix(12.0 * float(weights @ self._cdf(grid)) - 3.0)

    def tail_dependence(self) -> tuple[Array, Array]:
        lower = [part.tail_dependence()[0][0, 1] for part, powers in self._parts if powers.any()]
        upper = [
            exceedance_probability(part, TAIL_PROBABILITY * powers[None]).item() / TAIL_PROBABILITY
            for part, powers in self._parts
            if part.tail_dependence()[1][0, 1]
        ]
        return _pair_matrix((self.p1 == self.p2) * float(np.prod(lower))), _pair_matrix(sum(upper))

    def subcopula(self, columns: Sequence[int]) -> Self:
        if checked_columns(columns, 2) == [0, 1]:
            return self
        return type(self)(self.first.subcopula([1, 0]), self.second.subcopula([1, 0]), self.p2, self.p1)

    @property
    def params(self) -> Array:
        return np.concatenate([self.first.params, self.second.params, [self.p1, self.p2]])

    @property
    def _weight_places(self) -> list[range]:
        return weight_places_of([self.first, self.second])

    def param_names(self, names: Sequence[str] | None = None) -> list[str]:
        parts = {"first": self.first, "second": self.second}
        own = (f"{label}.{name}" for label, part in parts.items() for name in part.param_names(names))
        return [*own, "p1", "p2"]

    def with_params(self, params: ArrayLike) -> Self:
        values, split = checked_params(params, len(self.params)), len(self.first.params)
        parts = self.first.with_params(values[:split]), self.second.with_params(values[split:-2])
        return type(self)(*parts, *values[-2:].tolist())

    def param_bounds(self) -> tuple[Array, Array]:
        lower, upper = zip(self.first.param_bounds(), self.second.param_bounds(), strict=True)
        return np.concatenate([*lower, [0.0, 0.0]]), np.concatenate([*upper, [1.0, 1.0]])

    def to_dict(self) -> dict[str, Any]:
        parts = {"first": self.first.to_dict(), "second": self.second.to_dict()}
        return {"family": self.family, **parts, "p1": self.p1, "p2": self.p2}

    @classmethod
    def from_dict(cls, document: Mapping[str, Any]) -> Self:
        """Rebuild a copula of this family from its description.

        Parameters
        ----------
        document : dict
            What `to_dict` returned.

        Returns
        -------
        Copula
            The same copula, to the last bit.
        """
        parts = from_dict(document["first"]), from_dict(document["second"])
        return cls(*parts, document["p1"], document["p2"])


def _powered(logits: Array, powers: Array) -> tuple[Array, Array]:
    """The logits of v = u^p, and ln dv/du."""
    with np.errstate(divide="ignore"):
        log_powers = np.log(powers)
    log_slopes = log_powers + (powers - 1.0) * special.log_expit(logits)
    return logits_of_log_minus_log(log_powers + log_minus_log(logits)), log_slopes


def _log_derivatives(part: Copula, powers: Array, logits: Array) -> Array:
    """The logs of the factor C(u^p) and of its derivatives in u₁, in u₂ and in both, shape (4, n)."""
    (v, chain), nothing = _powered(logits, powers), np.full(len(logits), -np.inf)
    logs = [log_cdf(part, v)]
    for j in (0, 1):
        ordered, other = part.subcopula([j, 1 - j]), v[:, 1 - j]
        given = log_conditional_probability(ordered, v[:, [j]], nothing, other) if powers[j] else nothing
        logs.append(chain[:, j] + given)
    logs.append(chain.sum(axis=1) + part._logpdf_at_logits(v) if powers.all() else nothing)
    return np.array(logs)


def _rough_log_slope(part: Copula, powers: Array, logits: Array) -> Array:
    """The first two of `_log_derivatives`, only as precise as a conditional cdf needs them."""
    v, chain = _powered(logits, powers)
    slope = conditional_cdf(part, v[:, :1], v[:, 1]) if powers[0] else np.zeros(len(v))
    with np.errstate(divide="ignore"):
        logs = np.log([part.cdf(special.expit(v)), slope])
    # The factor is in effect divided by v₁, and where that is tiny it needs all its digits.
    if (tiny := special.expit(v[:, 0]) < SMALLEST_PLAIN_TAIL).any():
        logs[0, tiny] = log_cdf(part, v[tiny])
    logs[1] += chain[:, 0]
    return logs


def _square_rule() -> tuple[Array, Array]:
    nodes, weights = tanh_sinh_rule(32)
    grid = np.stack(np.meshgrid(nodes, nodes), axis=-1).reshape(-1, 2)
    return clip_unit(grid), np.outer(weights, weights).ravel()


def _pair_matrix(value: float) -> Array:
    return np.array([[1.0, value], [value, 1.0]])
