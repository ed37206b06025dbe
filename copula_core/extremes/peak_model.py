"""A model of the days on which assets pass a threshold, which says how rare one day's joint moves are.

It answers the questions of `block_model` from every extreme day, with a day in the place of a block.
"""

from collections.abc import Collection, Sequence
from dataclasses import dataclass
from itertools import product

import numpy as np

from copula_core.extremes.block_model import FALL, RISE, BlockModel, Margin, Tail, as_clause
from copula_core.extremes.copula import MOST_COLUMNS_FOR_DENSITY
from copula_core.extremes.exceedances import fit_exceedances
from copula_core.extremes.pareto import DEFAULT_SHARE, ParetoTail, fit_pareto
from copula_core.fitting.estimator import Estimate
from copula_core.numerics.arrays import Array
from copula_core.status import Cause, Status


def fit_peak_margins(
    returns: Array, share: float, columns: Sequence[int], absolute: Collection[int] = ()
) -> dict[Tail, Margin]:
    """Fit a Pareto tail to the largest `share` of the falls, and of the rises, of each of `columns`.

    The arguments are those of `fit_margins`. Each margin's `maxima` are the signed returns of all days.
    """
    margins = {}
    for asset, sign in product(columns, (FALL, RISE)):
        values = sign * returns[:, asset]
        try:
            listed = _while_listed(values)
            fit = fit_pareto(listed, float(np.nanquantile(values, 1.0 - share)))
            margins[Tail(asset, sign)] = Margin(values, fit, fit.status, sign, asset in absolute)
        except ValueError as error:
            status = Cause.NO_PARETO_FIT.status(as_clause(error))
            margins[Tail(asset, sign)] = Margin(values, None, status, sign, asset in absolute)
    return margins


def _while_listed(values: Array) -> Array:
    """The days from an asset's first return to its last. One without a return counts as its mildest.

    Chances are then per day of the study, of which a year has the same number for all assets.
    """
    if not len(own := np.flatnonzero(~np.isnan(values))):
        raise ValueError("It has no return.")
    return np.nan_to_num(values[own[0] : own[-1] + 1], nan=np.nanmin(values))


@dataclass(frozen=True)
class PeakModel(BlockModel):
    """Its margins are those of `fit_peak_margins` for this `share`, and its blocks are single days."""

    share: float = DEFAULT_SHARE

    def _chance(self, tail: Tail, move: float) -> tuple[float, Status]:
        margin = self.margins[tail]
        if margin.fit is None:
            return 0.0, margin.status
        assert isinstance(margin.fit.law, ParetoTail)
        if (level := margin.level_of(move)) < margin.fit.law.threshold:
            chance = float((_while_listed(margin.maxima) >= level).mean())
            return chance, Cause.MOVE_WITHIN_THRESHOLD.status(self._written(tail, move))
        return self._chance_in_tail(tail, move)

    def _estimate(self, model: str, tails: Sequence[Tail]) -> Estimate:
        if len(tails) > MOST_COLUMNS_FOR_DENSITY:
            raise ValueError(
                f"Peaks are joined for up to {MOST_COLUMNS_FOR_DENSITY} series, and it moves {len(tails)}."
            )
        days = np.column_stack([self.margins[tail].maxima for tail in tails])
        fit = fit_exceedances(model, days[~np.isnan(days).any(axis=1)], self.share)
        return Estimate(fit.copula, fit.loglik, fit.converged, fit.status)
