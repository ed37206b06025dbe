"""Arithmetic that carries exact derivatives, so that a dependence function need only be written down.

A jet is f(x₁ + ε₁, …, x_d + ε_d) with εⱼ² = 0. The coefficient of ∏ εⱼ over a set of columns is the mixed
derivative in those columns, and a copula's density and conditional distributions need no others.
"""

import math
from collections.abc import Callable, Iterable, Sequence
from dataclasses import dataclass, field
from functools import reduce

import numpy as np
from numpy.typing import NDArray
from scipy import special

from copula_core.numerics.arrays import LOWEST_U, Array

# The coefficient of each set of columns, keyed by the set's bit mask. A set that is left out has the
# coefficient 0.
Terms = dict[int, Array]


@dataclass(frozen=True, eq=False)
class Jet:
    """Values and their mixed derivatives. It takes +, −, *, / and ** like an array."""

    value: Array
    terms: Terms = field(default_factory=dict)

    # This makes NumPy hand `array * jet` to the jet's own operator.
    __array_ufunc__ = None

    def __getitem__(self, columns: int) -> Array:
        return self.terms.get(columns, np.zeros_like(self.value)) if columns else self.value

    def __add__(self, other: "Jet | Array | float") -> "Jet":
        if not isinstance(other, Jet):
            return Jet(self.value + other, self.terms)
        return Jet(self.value + other.value, _collect([*self.terms.items(), *other.terms.items()]))

    def __mul__(self, other: "Jet | Array | float") -> "Jet":
        if not isinstance(other, Jet):
            return Jet(self.value * other, {key: term * other for key, term in self.terms.items()})
        terms = _product({0: self.value} | self.terms, {0: other.value} | other.terms)
        return Jet(terms.pop(0), terms)

    __radd__, __rmul__ = __add__, __mul__

    def __neg__(self) -> "Jet":
        return self * -1.0

    def __sub__(self, other: "Jet | Array | float") -> "Jet":
        return self + -other

    def __rsub__(self, other: Array | float) -> "Jet":
        return -self + other

    def __truediv__(self, other: "Jet | Array | float") -> "Jet":
        return self * other**-1.0

    def __pow__(self, power: float) -> "Jet":
        value = self.value**power
        return self._relative().compose(value, lambda k: value * math.prod(power - i for i in range(k)))

    def _relative(self) -> "Jet":
        """The jet divided by its own value, which keeps high derivatives of powers from overflowing."""
        return self * (1.0 / np.maximum(self.value, LOWEST_U))

    def compose(self, value: Array, derivative: Callable[[int], Array | float]) -> "Jet":
        """Apply a function g by Taylor's series, given its value and k-th derivatives at `self.value`."""
        parts: list[tuple[int, Array]] = []
        power, order = self.terms, 1
        while power:
            coefficient = derivative(order) / math.factorial(order)
            parts += [(key, coefficient * term) for key, term in power.items()]
            power, order = _product(power, self.terms), order + 1
        return Jet(value, _collect(parts))

    def exp(self) -> "Jet":
        value = np.exp(self.value)
        return self.compose(value, lambda _: value)

    def expm1(self) -> "Jet":
        return Jet(np.expm1(self.value), self.exp().terms)

    def log(self) -> "Jet":
        return self._relative().compose(np.log(self.value), lambda k: math.prod(range(-1, -k, -1)))

    def log1p(self) -> "Jet":
        return Jet(np.log1p(self.value), (self + 1.0).log().terms)

    def normal_cdf(self) -> "Jet":
        z = self.value
        density = np.exp(-0.5 * z * z) / math.sqrt(2.0 * math.pi)
        return self.compose(special.ndtr(z), lambda k: density * special.eval_hermitenorm(k - 1, -z))


def variables(x: Array, moving: int = 0) -> list[Jet]:
    """Make a jet of each column of `x`. The first `moving` carry derivatives by −ln x, which scale with x."""
    columns = np.maximum(x.T, LOWEST_U)
    return [Jet(column, {1 << j: -column} if j < moving else {}) for j, column in enumerate(columns)]


def norm(power: float, parts: Sequence[Jet]) -> Jet:
    """(Σ partᵖ)^(1/p), scaled by the part that dominates, so that no power overflows."""
    scale = np.maximum(reduce(np.maximum if power > 0 else np.minimum, (p.value for p in parts)), LOWEST_U)
    return reduce(Jet.__add__, ((part / scale) ** power for part in parts)) ** (1.0 / power) * scale


def ordered(x: Jet, y: Jet) -> tuple[Jet, Jet]:
    """The smaller and the larger of the two, row by row."""
    rising = x.value <= y.value
    return _where(rising, x, y), _where(rising, y, x)


def _where(condition: NDArray[np.bool_], x: Jet, y: Jet) -> Jet:
    terms = {key: np.where(condition, x[key], y[key]) for key in x.terms | y.terms}
    return Jet(np.where(condition, x.value, y.value), terms)


def _product(left: Terms, right: Terms) -> Terms:
    return _collect((i | j, a * b) for i, a in left.items() for j, b in right.items() if not i & j)


def _collect(parts: Iterable[tuple[int, Array]]) -> Terms:
    total: Terms = {}
    for key, term in parts:
        total[key] = total[key] + term if key in total else term
    return total
