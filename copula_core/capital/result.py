"""The result of an aggregation of losses."""

import math
from collections.abc import Sequence
from dataclasses import dataclass

from copula_core.display import Displayed
from copula_core.numerics.arrays import Array


@dataclass(frozen=True, eq=False, repr=False)
class Capital(Displayed):
    """The tail of the total yearly loss, with losses positive. `aggregate` returns it.

    Each attribute that ends in `_error` is the Monte Carlo standard error of the figure that it is named
    after.

    Attributes
    ----------
    names : tuple of str
        The risks' names, or their numbers if they were given as a list.
    levels : tuple of float
        The confidence levels.
    years : int
        The number of simulated years.
    expected_losses : array of shape (risks,)
        Each risk's exact mean loss. `expected_loss` is their sum.
    var, var_error, es, es_error : arrays of shape (levels,)
        The VaR and the ES of the total.
    es_shares, es_shares_error : arrays of shape (levels, risks)
        Each risk's mean loss in the years that make up ES. The shares add up to ES.
    standalone_var, standalone_var_error, standalone_es, standalone_es_error : arrays of shape (levels, risks)
        Each risk's own VaR and ES, from the same simulated years.
    var_benefit, es_benefit : arrays of shape (levels,)
        The diversification benefit: the sum of the standalone figures less that of the total.
    warnings : tuple of str
        Sentences that say which figures to distrust.

    Examples
    --------
    Two independent loans of 100 each default with the probability 4%. Each alone has a 95% VaR of 0,
    but their total does not.

    >>> import copula_core as cc
    >>> loan = cc.capital.Claims(0.04, 100.0)
    >>> capital = cc.capital.aggregate(cc.Independence(), [loan, loan], levels=0.95, years=20_000)
    >>> capital.expected_loss, capital.standalone_var.tolist(), capital.var.tolist()
    (8.0, [[0.0, 0.0]], [100.0])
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
