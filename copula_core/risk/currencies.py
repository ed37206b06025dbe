"""Which exchange rates turn each currency into the one in which figures are reported."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace
from typing import Self

import numpy as np

from copula_core.numerics.arrays import Array, IntArray

# Prices are often quoted in hundredths: pence, South African cents and agorot.
MINOR_UNITS = {"GBp": "GBP", "GBX": "GBP", "ZAc": "ZAR", "ZAC": "ZAR", "ILA": "ILS"}
# No scenario lets a rate fall below this share of itself, at which its inverse would rise a thousandfold.
LOWEST_RATE_FACTOR = 1e-3


def major(currency: str) -> str:
    """The currency of which this one is a hundredth, or else itself."""
    return MINOR_UNITS.get(currency, currency)


@dataclass(frozen=True)
class Conversion:
    """The currency of each of d series, and how the series give each currency's worth in the reporting one.

    One unit of currency c is worth `scales[c]` × Π priceⱼ^`powers[c, j]`. What can be held is called an item:
    first the d series, then cash in each currency.
    """

    currencies: Sequence[str]
    scales: Array
    powers: Array
    of_series: IntArray
    reporting: str

    @classmethod
    def to(cls, reporting: str, quoted_in: Sequence[str], pairs: Mapping[int, tuple[str, str]]) -> Self:
        """The conversion of every currency that a chain of `pairs` reaches, each by the shortest chain.

        The series in column j of `pairs` is what one unit of its first currency costs in its second. Raises
        KeyError with a currency in `quoted_in` that no chain reaches.
        """
        worth = {major(reporting): (1.0 / _size(reporting), np.zeros(len(quoted_in)))}
        reached = list(worth)
        for known in reached:
            scale, powers = worth[known]
            for column, (base, quote) in pairs.items():
                for new, old, sign in ((base, quote, 1.0), (quote, base, -1.0)):
                    if major(old) == known and major(new) not in worth:
                        step = sign * (np.arange(len(quoted_in)) == column)
                        worth[major(new)] = scale * _size(old) / _size(new), powers + step
                        reached.append(major(new))
        names = sorted([*worth, *(minor for minor, whole in MINOR_UNITS.items() if whole in worth)])
        places = {name: place for place, name in enumerate(names)}
        return cls(
            names,
            np.array([_size(name) * worth[major(name)][0] for name in names]),
            np.array([worth[major(name)][1] for name in names]),
            np.array([places[name] for name in quoted_in], np.int64),
            reporting,
        )

    def place_of(self, currency: str | None) -> int:
        """None stands for the reporting currency."""
        return self.currencies.index(currency or self.reporting)

    def rates_of(self, currency: str | None) -> IntArray:
        """The columns of the exchange rates that convert a currency."""
        return np.flatnonzero(self.powers[self.place_of(currency)])

    @property
    def of_items(self) -> IntArray:
        """The currency of each item, (d + currencies,)."""
        return np.append(self.of_series, np.arange(len(self.currencies)))

    def part(self, columns: IntArray) -> Self:
        """The conversion among some series. It is right for each currency whose rates are among them."""
        return replace(self, powers=self.powers[:, columns], of_series=self.of_series[columns])

    def product(self, currency: int, values: Array) -> Array:
        """Π valuesⱼ^powerⱼ over the rates of one currency, for `values` (d, n)."""
        found = np.ones(values.shape[1])
        for column in np.flatnonzero(self.powers[currency]).tolist():
            found = found * values[column] if self.powers[currency, column] > 0 else found / values[column]
        return found

    def changes(self, changes: Array) -> Array:
        """Each item's relative change in the reporting currency, given those of the series, (d, n)."""
        dim, rates = len(changes), np.flatnonzero(self.powers.any(axis=0))
        among_rates, factors = self.part(rates), np.maximum(1.0 + changes[rates], LOWEST_RATE_FACTOR)
        found = np.zeros((dim + len(self.currencies), changes.shape[1]))
        found[:dim] = changes
        for currency in np.flatnonzero(self.powers.any(axis=1)).tolist():
            factor = among_rates.product(currency, factors)
            found[dim + currency] = factor - 1.0
            for column in np.flatnonzero(self.of_series == currency).tolist():
                found[column] *= factor
                found[column] += found[dim + currency]
        return found


def _size(currency: str) -> float:
    return 0.01 if currency in MINOR_UNITS else 1.0
