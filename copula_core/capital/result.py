"""What an aggregation finds."""

import math
from collections.abc import Sequence
from dataclasses import dataclass

from copula_core.display import Displayed
from copula_core.numerics.arrays import Array


@dataclass(frozen=True, eq=False, repr=False)
class Capital(Displayed):
    """The tail of the total yearly loss. Losses are positive; an `_error` is a Monte Carlo standard error.

    `var` and `es` have shape (levels,). `es_shares` (levels, risks) is each risk's mean loss in the years
    that make up ES, and adds up to it. `standalone_var` and `standalone_es` (levels, risks) are each risk's
    own, in the same years. `expected_losses` (risks,) are exact. `warnings` say which figures to distrust.
    """

    names: tuple[str, ...]
    levels: tuple[float, ...]
    years: int
    expected_losses: Array
    var: Array
    var_error: Array
    es: Array
    es_error: Array
    es_shares: Array
    es_shares_error: Array
    standalone_var: Array
    standalone_var_error: Array
    standalone_es: Array
    standalone_es_error: Array
    warnings: tuple[str, ...]

    @property
    def expected_loss(self) -> float:
        """The mean of the total."""
        return float(self.expected_losses.sum())

    @property
    def var_benefit(self) -> Array:
        """The sum of the risks' own VaRs less the total's, (levels,). It can be negative."""
        return self.standalone_var.sum(axis=1) - self.var

    @property
    def es_benefit(self) -> Array:
        """The diversification benefit: the sum of the risks' own ES less the total's, (levels,), ≥ 0."""
        return (self.standalone_es.sum(axis=1) - self.es).clip(min=0.0)

    def _heading(self) -> Sequence[str]:
        return [
            f"Total loss in {self.years:,} simulated years, mean {self.expected_loss:,.6g}",
            *self.warnings,
        ]

    def _table(self) -> Sequence[Sequence[str]]:
        places = max(0, 4 - math.floor(math.log10(abs(self.es).max() or 1.0)))
        columns = (self.var, self.var_error, self.es, self.es_error, self.es_benefit)
        rows = (
            [f"{100 * level:.6g}%", *(f"{value:,.{places}f}" for value in values)]
            for level, *values in zip(self.levels, *columns, strict=True)
        )
        return [["level", "VaR", "error", "ES", "error", "ES benefit"], *rows]
