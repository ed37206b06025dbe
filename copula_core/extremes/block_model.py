"""A model of several assets' largest daily falls and rises in each block, which says how rare a move is.

Falls and rises have separate distributions, so each scenario gets a copula that is fitted to the extremes in
its own directions.
"""

from collections.abc import Callable, Collection, Mapping, Sequence
from dataclasses import dataclass, field
from itertools import product
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from copula_core.copulas.base import Copula
from copula_core.copulas.bounds import Independence
from copula_core.extremes.failure_areas import failure_area
from copula_core.extremes.gev import fit_gev
from copula_core.extremes.independence import null_pvalue
from copula_core.extremes.pickands import DRAWN_W, dependence_function, empirical_dependence_function
from copula_core.extremes.return_periods import SMALLEST_PROBABILITY, Severity, severity_of
from copula_core.extremes.tail_fit import FEWEST_EXTREMES, TailFit
from copula_core.fitting.estimator import Estimate
from copula_core.fitting.ranks import pseudo_obs
from copula_core.fitting.registry import estimator_for
from copula_core.numerics.arrays import Array
from copula_core.status import OK, Cause, Status, about, joined_status

FALL, RISE = -1, 1
# The normal quantile of a 95% confidence interval.
Z_95 = 1.959963984540054


class Tail(NamedTuple):
    """One asset's extremes in one direction, FALL or RISE."""

    asset: int
    sign: int


@dataclass(frozen=True)
class Margin:
    """The block maxima of sign × the log returns, and their GEV fit. If `fit` is None, `status` says why.

    A block in which the asset hardly traded has NaN. The returns of an `absolute` series are differences.
    """

    maxima: Array
    fit: TailFit[Any] | None
    status: Status
    sign: int
    absolute: bool = False

    def move_at(self, level: Array) -> Array:
        """The signed change of the price for a level of the maxima."""
        with np.errstate(over="ignore"):
            return self.sign * level if self.absolute else np.expm1(self.sign * level)

    def level_of(self, move: float) -> float:
        """The inverse of `move_at`."""
        return float(self.sign * (move if self.absolute else np.log1p(move)))


@dataclass(frozen=True)
class Assessment:
    """How rare a scenario is, and the copula that says so. A figure is None where a status gives the reason.

    `alone` holds the return period of each move by itself, in years, and `statuses` the status of each move.
    """

    severity: Severity | None
    model: str | None
    estimate: Estimate | None
    alone: list[float | None]
    statuses: list[Status]
    status: Status


@dataclass(frozen=True)
class Quadrant:
    """A pair's dependence in one quadrant, and the boundaries of its failure area.

    `lr` and `lr_p` are the likelihood ratio against independence and its p-value. Each of the `boundaries`
    holds changes of price, in the shape (points, 2).
    """

    estimate: Estimate | None
    lr: float | None
    lr_p: float | None
    boundaries: dict[str, Array]
    status: Status


def fit_margins(
    returns: Array, block: int, columns: Sequence[int] | None = None, absolute: Collection[int] = ()
) -> dict[Tail, Margin]:
    """Fit a GEV distribution to the falls and to the rises of `columns` of log returns, by default all.

    The rows make up whole blocks, and NaN marks a day on which an asset has no return. The `absolute`
    columns hold differences.
    """
    margins, traded = {}, traded_blocks(returns, block)
    for asset, sign in product(range(returns.shape[1]) if columns is None else columns, (FALL, RISE)):
        largest = np.fmax.reduce((sign * returns[:, asset]).reshape(-1, block), axis=1)
        maxima = np.where(traded[:, asset], largest, np.nan)
        try:
            fit = fit_gev(maxima[traded[:, asset]])
            margins[Tail(asset, sign)] = Margin(maxima, fit, fit.status, sign, asset in absolute)
        except ValueError as error:
            status = Cause.NO_GEV_FIT.status(as_clause(error))
            margins[Tail(asset, sign)] = Margin(maxima, None, status, sign, asset in absolute)
    return margins


def traded_blocks(returns: Array, block: int) -> NDArray[np.bool_]:
    """Whether each asset has at least half as many returns in each block as it usually has, (blocks, d)."""
    counts = (~np.isnan(returns)).reshape(-1, block, returns.shape[1]).sum(axis=1)
    usual = [np.median(own[own > 0]) if own.any() else 1 for own in counts.T]
    return np.asarray(2 * counts >= usual)


def risk_scale(margin: Margin, years: Sequence[float], blocks_per_year: float) -> Array:
    """The change of price passed once in each of `years`, and its 95% interval, shape (len(years), 3)."""
    fit = margin.fit
    assert fit is not None
    level, error = fit.return_level(years, blocks_per_year), fit.return_level_stderr(years, blocks_per_year)
    # A far quantile's error is skewed to the right, so the interval is symmetric in the log of the level.
    origin = np.where(level > 0.0, 0.0, level - fit.law.sigma)
    factor = np.exp(np.minimum(Z_95 * error / (level - origin), 100.0))
    ends = margin.move_at(origin + (level - origin) * np.array([1.0 / factor, factor]))
    return np.column_stack([margin.move_at(level), *np.sort(ends, axis=0)])


@dataclass(frozen=True)
class BlockModel:
    """The fitted margins, and the copula models: `pair_copula` for two assets and `copula` for more.

    `writers` put an asset's moves into words for a status, where those are not percentages.
    """

    assets: tuple[str, ...]
    margins: Mapping[Tail, Margin]
    blocks_per_year: float
    copula: str
    pair_copula: str
    writers: Mapping[int, Callable[[float], str]] = field(default_factory=dict)

    def assess(self, moves: Mapping[int, float]) -> Assessment:
        """How rare a block is that holds all these changes of price, by asset, or larger ones."""
        if not moves:
            return Assessment(None, None, None, [], [], OK)
        tails = [Tail(asset, RISE if move > 0.0 else FALL) for asset, move in moves.items()]
        judged = [self._chance(tail, move) for tail, move in zip(tails, moves.values(), strict=True)]
        alone = [1.0 / (chance * self.blocks_per_year) if chance else None for chance, _ in judged]
        statuses = [status for _, status in judged]
        named = [about(self.assets[t.asset], s) for t, s in zip(tails, statuses, strict=True)]
        if failed := [status for status, years in zip(named, alone, strict=True) if years is None]:
            return Assessment(None, None, None, alone, statuses, joined_status(*failed))

        model = None if len(tails) == 1 else self.pair_copula if len(tails) == 2 else self.copula
        estimate = None
        try:
            estimate = self._estimate(model, tails) if model else None
            chances = np.array([chance for chance, _ in judged])
            severity = severity_of(estimate.copula if estimate else None, chances, self.blocks_per_year)
        except ValueError as error:
            return Assessment(None, model, estimate, alone, statuses, Cause.OTHER.status(as_clause(error)))
        status = joined_status(estimate.status if estimate else OK, *named)
        return Assessment(severity, model, estimate, alone, statuses, status)

    def _chance(self, tail: Tail, move: float) -> tuple[float, Status]:
        """The probability that a block holds such a move, and a status that explains a probability of 0."""
        margin = self.margins[tail]
        if margin.fit is None:
            return 0.0, margin.status
        if margin.level_of(move) < margin.fit.law.isf(1.0):
            return 1.0, Cause.MOVE_BELOW_SUPPORT.status(self._written(tail, move))
        return self._chance_in_tail(tail, move)

    def _chance_in_tail(self, tail: Tail, move: float) -> tuple[float, Status]:
        margin = self.margins[tail]
        assert margin.fit is not None
        if (chance := float(margin.fit.law.sf(margin.level_of(move)))) > SMALLEST_PROBABILITY:
            return chance, margin.status
        end = float(margin.move_at(margin.fit.law.isf(SMALLEST_PROBABILITY)))
        return 0.0, Cause.MOVE_BEYOND_SUPPORT.status(self._written(tail, move), self._written(tail, end))

    def _written(self, tail: Tail, move: float) -> str:
        plain = "{:+.4g}" if self.margins[tail].absolute else "{:+.2%}"
        return self.writers.get(tail.asset, plain.format)(move)

    def _estimate(self, model: str, tails: Sequence[Tail]) -> Estimate:
        # Ranks keep a doubtful margin, or one outlier, from bending the copula.
        return estimator_for(model).estimate(pseudo_obs(self._shared_maxima(tails)))

    def _shared_maxima(self, tails: Sequence[Tail]) -> Array:
        """The maxima of the blocks in which all of these assets traded, (blocks, tails)."""
        maxima = np.column_stack([self.margins[tail].maxima for tail in tails])
        maxima = maxima[~np.isnan(maxima).any(axis=1)]
        if len(maxima) < FEWEST_EXTREMES:
            raise ValueError(
                f"The assets trade together in {len(maxima)} blocks, and a copula needs {FEWEST_EXTREMES}."
            )
        return maxima

    def dependence_functions(self, tails: Sequence[Tail], copula: Copula) -> tuple[Array, Array]:
        """Pickands' A at DRAWN_W: that of a pair's fitted copula, and the estimate from its maxima."""
        ranks = pseudo_obs(self._shared_maxima(tails))
        return dependence_function(copula, DRAWN_W), empirical_dependence_function(ranks, DRAWN_W)

    def quadrant(self, first: Tail, second: Tail, years: float) -> Quadrant:
        """The failure area of two tails, under their fitted copula and under independence."""
        tails = (first, second)
        distributions = [fit.law for tail in tails if (fit := self.margins[tail].fit)]
        statuses = [about(self.assets[tail.asset], self.margins[tail].status) for tail in tails]
        if len(distributions) < 2:
            return Quadrant(None, None, None, {}, joined_status(*statuses))
        try:
            blocks = len(self._shared_maxima(tails))
        except ValueError as error:
            return Quadrant(
                None, None, None, {}, joined_status(*statuses, Cause.OTHER.status(as_clause(error)))
            )
        estimate = self._estimate(self.pair_copula, tails)
        lr = None if np.isnan(estimate.loglik) else max(2.0 * estimate.loglik, 0.0)
        lr_p = None if lr is None else null_pvalue(lr, self.pair_copula, estimate.copula, blocks)
        boundaries = {}
        try:
            for name, copula in (("fitted", estimate.copula), ("independent", Independence())):
                levels = failure_area(copula, distributions, years, self.blocks_per_year)
                boundaries[name] = np.column_stack(
                    [self.margins[tail].move_at(own) for tail, own in zip(tails, levels.T, strict=True)]
                )
        except ValueError as error:
            statuses.append(Cause.OTHER.status(as_clause(error)))
        return Quadrant(estimate, lr, lr_p, boundaries, joined_status(estimate.status, *statuses))


def as_clause(error: ValueError) -> str:
    """An error's message as a clause of a status: no capital letter and no full stop."""
    text = str(error).rstrip(".")
    return text[:1].lower() + text[1:]
