"""Why a portfolio's VaR and ES changed between two days.

A forecast has four inputs: the positions, the prices at which they are valued, each series' own distribution
(its volatility), and how the series move together (their dependence). It is made for all 16 ways of taking
each input from either day, on the same draws. A cause's part is its Shapley (1953) value: the mean, over
every order of changing the inputs, of what its own change adds.
"""

import math
from collections.abc import Sequence
from dataclasses import dataclass, fields, replace
from itertools import product

import numpy as np

from copula_core.numerics.arrays import Array, IntArray
from copula_core.risk.forecaster import Forecaster
from copula_core.risk.models.base import Model
from copula_core.risk.valuation import Valuation
from copula_core.risk.window import Window

CAUSES = ("positions", "prices", "volatility", "dependence")


@dataclass(frozen=True)
class Explanation:
    """Each array begins with the axes (VaR or ES, portfolios, levels).

    `ends` has the figures of the two days on the common draws, `causes` the part of each cause, and `by_item`
    each item's part of that, (..., items, causes). For the positions it is the item's trade times its mean
    marginal risk, and for the other causes the change in its share.
    """

    ends: Array
    causes: Array
    by_item: Array


def explain_change(days: Sequence[Forecaster], books: Sequence[Sequence[Valuation]]) -> Explanation:
    """`days` are the earlier and the later one, on the same series. The draws are the later one's.

    `books[p][q]` values the positions of day p at the prices of day q.
    """
    (count, width), levels = books[0][0].sizes.shape, len(days[1].request.levels)
    corners = np.empty((2, count, levels, 1 + width, 2, 2, 2, 2))
    for volatility, dependence in product((0, 1), repeat=2):
        window = _mixed(days[1].model, days[volatility].window, days[dependence].window)
        forecaster = replace(days[1], window=window, fit=days[dependence].fit)
        corners[..., volatility, dependence] = _figures(forecaster, books)
    # One series has no dependence, and the moves of a past period are not taken apart.
    series = np.any([book.depends_on for row in books for book in row], axis=0).sum(axis=1)
    undivided = (series < 2) | (not days[1].model.is_forecast)
    for volatility in (0, 1):
        corners[:, undivided, ..., volatility, 1 - volatility] = corners[
            :, undivided, ..., volatility, volatility
        ]
    wholes, marginals = corners[:, :, :, 0], corners[:, :, :, 1:]
    sizes = np.array([[book.sizes for book in row] for row in books]).transpose(2, 3, 0, 1)[
        :, None, ..., None, None
    ]
    causes, by_item = shapley_values(wholes, len(CAUSES)), shapley_values(marginals * sizes, len(CAUSES))
    # A trade moves every item's share, but only the traded ones did anything.
    traded = (np.diff(sizes, axis=-4) * marginals).mean(axis=(-4, -3, -2, -1))
    weights = np.abs(traded) / np.maximum(np.abs(traded).sum(axis=-1, keepdims=True), 1e-300)
    by_item[..., 0] = traded + weights * (causes[..., :1] - traded.sum(axis=-1, keepdims=True))
    return Explanation(np.stack([wholes[..., 0, 0, 0, 0], wholes[..., 1, 1, 1, 1]], axis=-1), causes, by_item)


def shapley_values(corners: Array, count: int) -> Array:
    """Each cause's part, (..., count). The last `count` axes have each cause before and after."""
    changed = np.indices((2,) * (count - 1)).sum(axis=0).ravel()
    weights = 1.0 / (count * np.array([math.comb(count - 1, others) for others in changed.tolist()]))
    steps = (
        np.diff(corners, axis=cause - count).reshape(*corners.shape[:-count], -1) for cause in range(count)
    )
    return np.stack([(step * weights).sum(axis=-1) for step in steps], axis=-1)


def _figures(forecaster: Forecaster, books: Sequence[Sequence[Valuation]]) -> Array:
    """VaR and ES, each followed by its marginals, (2, portfolios, levels, 1 + items, positions, prices)."""
    count, width = books[0][0].sizes.shape
    found = np.empty((2, count, len(forecaster.request.levels), 1 + width, 2, 2))
    known: dict[tuple[bytes, bytes, int], Array] = {}
    for positions, prices in product((0, 1), repeat=2):
        book = books[positions][prices]
        # Without instruments, the prices matter only through the sizes.
        key = book.sizes.tobytes(), book.is_held.tobytes(), 0 if book.closes is None else prices
        if key not in known:
            risk = forecaster.forecast(book).risk
            marginals = np.array([risk.marginal_var, risk.marginal_es])
            known[key] = np.concatenate([np.array([risk.var, risk.es])[..., None], marginals], axis=-1)
        found[..., positions, prices] = known[key]
    return found


@dataclass(frozen=True)
class _Rearranged(Window):
    """A window whose margins forecast from one day, but which sets other residuals side by side."""

    rearranged: Sequence[Array] = ()

    def part(self, columns: IntArray) -> Window:
        return _with_residuals(super().part(columns), [self.rearranged[j] for j in columns.tolist()])

    @property
    def _own_residuals(self) -> list[Array]:
        return list(self.rearranged)


def _with_residuals(window: Window, residuals: Sequence[Array]) -> Window:
    return _Rearranged(
        **{one.name: getattr(window, one.name) for one in fields(Window)}, rearranged=residuals
    )


def _mixed(model: Model, own: Window, joint: Window) -> Window:
    """The window in which each series is distributed as in `own`, and all move together as in `joint`."""
    if own is joint:
        return own
    if model.uses_margins:
        pairs = zip(own.margins, joint.margins, strict=True)
        residuals = [_in_order_of(one.residuals, other.residuals) for one, other in pairs]
        return _with_residuals(replace(joint, margins=own.margins), residuals)
    histories = []
    for one, other in zip(own.histories, joint.histories, strict=True):
        if (wanted := model.volatility_of(one.returns)) is None:
            returns = _in_order_of(one.returns, other.returns)
        else:
            returns = other.returns * (wanted / (model.volatility_of(other.returns) or wanted or 1.0))
        histories.append(other._replace(returns=returns))
    return replace(joint, histories=histories)


def _in_order_of(values: Array, ranked: Array) -> Array:
    """The quantiles of `values`, one for each entry of `ranked` and at its rank."""
    found, places = np.empty(len(ranked)), np.linspace(0, len(values) - 1, len(ranked))
    found[np.argsort(ranked, kind="stable")] = np.interp(places, np.arange(len(values)), np.sort(values))
    return found
