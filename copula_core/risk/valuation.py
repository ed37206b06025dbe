"""What positions earn when prices change: the one valuation behind forecasts, realised P&L and stress tests.

It knows nothing of where the changes come from.
"""

from dataclasses import dataclass, replace

import numpy as np

from copula_core.numerics.arrays import Array, IntArray
from copula_core.risk.calendars import Mask
from copula_core.risk.catalogue import Catalogue
from copula_core.risk.moves import Closes, Drawn
from copula_core.risk.pnl import NormalPnl, ScenarioPnl, ordered_product, ordered_sums
from copula_core.risk.revaluation import per_unit_pnl, unit_exposures

# Slopes are central differences over this change, which leaves an error of about 1e-10.
BUMP = 1e-5


@dataclass(frozen=True)
class Valuation:
    """Values portfolios that have `sizes` (portfolios, rows) of a `catalogue`'s items, over so many `days`.

    Without a catalogue, the items are d prices and the sizes are money. `held` marks the items that each
    portfolio holds, if that is more than those with a size. Items that are counted in units need the day's
    `closes`. Over 0 days nothing ages.
    """

    sizes: Array
    catalogue: Catalogue | None = None
    held: Mask | None = None
    closes: Closes | None = None
    days: int = 0

    def over(self, days: int) -> "Valuation":
        return self if days == self.days else replace(self, days=days)

    @property
    def is_held(self) -> Mask:
        """The rows that each portfolio holds, (portfolios, rows)."""
        return self.sizes != 0.0 if self.held is None else self.held

    @property
    def _held_by_any(self) -> Mask:
        return np.asarray(self.is_held.any(axis=0))

    @property
    def unit_exposures(self) -> Array:
        """The money in one unit of size, (rows,). It is 0 for an instrument that no portfolio holds."""
        found = np.ones(self.sizes.shape[1])
        if self.catalogue and self.closes:
            [found[: len(self.catalogue.kinds)]] = unit_exposures(
                self.catalogue, self.closes, self._held_by_any
            )
        return found

    @property
    def exposures(self) -> Array:
        """The money in each item, (portfolios, rows)."""
        return self.sizes * self.unit_exposures

    @property
    def gross(self) -> Array:
        """Each portfolio's long plus short exposure, (portfolios,)."""
        return ordered_sums(np.abs(self.exposures))

    @property
    def depends_on(self) -> Mask:
        """The series that matter to each portfolio, (portfolios, d)."""
        if self.catalogue is None:
            return self.is_held
        return self.catalogue.series_of(self.is_held, self.closes.quoted[:, 0] if self.closes else True)

    @property
    def holds_options(self) -> Mask:
        """Which portfolios hold an option, (portfolios,)."""
        if self.catalogue is None:
            return np.zeros(len(self.sizes), bool)
        items = enumerate(self.catalogue.instruments, self.catalogue.first_instrument)
        return np.asarray(self.is_held[:, [item for item, one in items if one.is_option]].any(axis=1))

    def part(self, portfolios: IntArray, columns: IntArray) -> "Valuation":
        """The valuation of some portfolios under changes of some series, among them all that they need."""
        return self.placed_part(portfolios, columns)[0]

    def placed_part(self, portfolios: IntArray, columns: IntArray) -> tuple["Valuation", IntArray]:
        """That part, and the places of its rows among these."""
        catalogue, places = None, columns
        if self.catalogue is not None:
            catalogue, places = self.catalogue.part(columns, np.asarray(self.is_held[portfolios].any(axis=0)))
        places = places[places < self.sizes.shape[1]]
        chosen = replace(
            self, sizes=self.sizes[portfolios], held=None if self.held is None else self.held[portfolios]
        )
        return chosen.with_rows(catalogue, places, columns), places

    def with_rows(self, catalogue: Catalogue | None, places: IntArray, columns: IntArray) -> "Valuation":
        """The valuation on a `catalogue` that keeps the rows at `places` and the series in `columns`."""
        held, closes = (
            None if self.held is None else self.held[:, places],
            self.closes and self.closes.part(columns),
        )
        return Valuation(self.sizes.take(places, axis=1), catalogue, held, closes, self.days)

    def pnl(self, changes: Array) -> ScenarioPnl:
        """The P&L under relative changes of the series, (d, n), such as −0.05 for a fall of 5%."""
        if self.catalogue is None:
            return ScenarioPnl(changes, self.sizes)
        move = Drawn(changes, self.closes, self.catalogue.is_absolute, self.days)
        return ScenarioPnl(per_unit_pnl(self.catalogue, self.closes, move, self._held_by_any), self.sizes)

    def first_order_pnl(self, mean: Array, covariance: Array) -> NormalPnl:
        """The P&L to first order in normal returns of this mean (d,) and covariance (d, d). Nothing ages."""
        if self.catalogue is None or not (self.catalogue.conversion or self.catalogue.instruments):
            # The slope of exposure·(exp(x) − 1) at x = 0 is the exposure.
            return NormalPnl(mean, ordered_product(self.sizes, covariance), self.sizes)
        slopes = self._slopes(self.catalogue)
        with_series = ordered_product(ordered_product(slopes.T, self.sizes.T).T, covariance)
        means, covariances = (
            ordered_product(slopes, mean[:, None])[:, 0],
            ordered_product(slopes, with_series.T).T,
        )
        return NormalPnl(means, covariances, self.sizes)

    def _slopes(self, catalogue: Catalogue) -> Array:
        """What each row earns for each series' return, (rows, d)."""
        steps = np.full(len(catalogue.series), BUMP)
        if self.closes is not None:
            steps *= np.where(catalogue.is_absolute, np.maximum(np.abs(self.closes.levels[:, 0]), 1.0), 1.0)
        up, down = np.hsplit(self.over(0).pnl(np.hstack([np.diag(steps), -np.diag(steps)])).per_unit, 2)
        return np.asarray((up - down) / (2.0 * steps))
