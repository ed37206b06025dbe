"""The keys of one model's dependence fits and forecasts.

A day's keys are those of a study of the assets that the model covers on that day, so a later listing leaves
them alone. Where those assets share their days, the keys are the ones that the first release wrote.
"""

from dataclasses import asdict, dataclass
from typing import Self

import numpy as np
from numpy.typing import NDArray

from copula_core.numerics.arrays import IntArray
from copula_core.numerics.hashes import Keys, combine, digest
from copula_core.risk.calendars import Mask, alike_rows
from copula_core.risk.coverage import longest_gaps_in_window
from copula_core.risk.registry import build_model
from flows.run.holding_keys import HoldingKeys
from flows.run.keys import as_keys, hash_rows, marked_if_thin, revised_digest
from flows.run.model_plan import ModelPlan
from flows.study.settings import Study
from tasks import copulas, forecasts
from warehouse.schema.audit import CAUSE_BITS

# Raise these when a change alters only the results of assets that do not share their days, or only those of
# horizons above one day.
GAPS_VERSION = 1
HORIZONS_VERSION = 1

# What is hashed of each day. `windows` covers all that a forecast knows of the market but the level of its
# prices, and `assets` the names of those that the model covers. `universe` numbers the sets of those.
_DAY = np.dtype(
    [(name, np.uint64) for name in ("copula_settings", "copula", "settings", "windows", "prices", "assets")]
    + [("universe", np.int64), ("is_thin", bool), ("has_gaps", bool)]
)


@dataclass(frozen=True)
class ModelKeys:
    """The hashes of each of the model's rows, from which the methods make the keys of any of them.

    In a study with positions or currencies, `holdings` hash what each portfolio holds. Otherwise `portfolios`
    does, for each universe. In a study with positions, `general` hashes the settings that concern no single
    asset.
    """

    model: ModelPlan
    days: NDArray[np.void]
    portfolios: Keys
    holdings: HoldingKeys | None
    general: np.uint64 | None

    @classmethod
    def of(cls, model: ModelPlan, study: Study, holdings: HoldingKeys | None) -> Self:
        days, groups = np.zeros(len(model.rows), _DAY), alike_rows(model.covered(model.rows))
        for place, (where, covered) in enumerate(groups):
            days[where] = _Universe(model, model.rows[where], np.flatnonzero(covered)).hashes()
            days["universe"][where] = place
        portfolios = np.array([] if holdings else [model.hashes.portfolios(covered) for _, covered in groups])
        return cls(
            model,
            days,
            portfolios,
            holdings,
            _general_settings(model, study) if study.has_dated_positions else None,
        )

    def _on(self, rows: IntArray) -> NDArray[np.void]:
        return self.days[np.searchsorted(self.model.rows, rows)]

    def copula_settings_on(self, rows: IntArray) -> Keys:
        """A hash of the settings of the dependence fit that each row uses, (rows,)."""
        return np.array(self._on(rows)["copula_settings"])

    def copula_fit_keys(self, rows: IntArray) -> Keys:
        """The key of the dependence fit behind each row, (rows,)."""
        return np.array(self._on(rows)["copula"])

    def copula_keys(self, rows: IntArray) -> Keys:
        """The key of the dependence that each row uses, (rows,). It is stored under the day of its fit.

        It is the fit's key, unless the dependence moves daily. Between refits it then covers two windows.
        """
        days = self._on(rows)
        moved = self.model.model.moves_daily & (self.model.fitting_rows(rows) != rows)
        return np.where(moved, combine(days["copula"], days["windows"]), days["copula"])

    def forecast_settings_on(self, rows: IntArray) -> Keys:
        """A hash of each forecast's settings, (rows, portfolios). They tell the history why one changed."""
        days, settings = self._on(rows)[:, None], self._settings(rows)
        if self.holdings is None:
            return marked_if_thin(settings, days["is_thin"])
        if self.general is None:
            return settings
        positions, bits = combine(self.holdings.stated[rows], days["assets"]), np.uint64(CAUSE_BITS)
        field = np.uint64(2**CAUSE_BITS - 1)
        return (((self.general << bits) | (positions & field)) << bits) | (settings & field)

    def forecast_keys(self, rows: IntArray) -> Keys:
        """The key of each forecast, (rows, portfolios). Only one in units depends on the level of prices."""
        days, portfolios = self._on(rows)[:, None], self.model.hashes.book.portfolios
        priced = np.where([one.in_units for one in portfolios], days["prices"], np.uint64(0))
        keys = combine(self._settings(rows), days["windows"], priced)
        if self.holdings:
            keys = combine(keys, self.holdings.stated[rows], self.holdings.valued[rows])
        # A fixed portfolio can have the amounts of `equal`, but keeps an asset that stops.
        kinds = np.array([one.membership.drops_stopped for one in portfolios], np.uint64)
        return np.where(days["has_gaps"], combine(keys, kinds), keys)

    def _settings(self, rows: IntArray) -> Keys:
        days = self._on(rows)
        held = self.holdings.defined[rows] if self.holdings else self.portfolios[days["universe"]]
        return combine(days["settings"][:, None], held)


def _general_settings(model: ModelPlan, study: Study) -> np.uint64:
    margins = model.margin_choice
    versions = copulas.VERSION, forecasts.VERSION, GAPS_VERSION, HORIZONS_VERSION, model.model.revisions
    data = study.currency, study.data.calendar, study.positions and study.positions.unpriced
    return digest(versions, model.spec, model.window, model.refit, model.request, model.seed, margins, data)


@dataclass(frozen=True)
class _Universe:
    """Those of a model's `rows` on which it covers the same `columns`."""

    model: ModelPlan
    rows: IntArray
    columns: IntArray

    def hashes(self) -> NDArray[np.void]:
        model, rows, market = self.model, self.rows, self.model.market
        days, settings, fitted_on = (
            np.zeros(len(rows), _DAY),
            self._copula_settings(),
            model.fitting_rows(rows),
        )
        days["copula_settings"], days["settings"] = settings, self._forecast_settings(settings)
        days["assets"] = digest([market.assets[j] for j in self.columns])
        days["prices"] = model.hashes.prices(rows, self.columns)

        fits, fit_of = np.unique(fitted_on, return_inverse=True)
        shared_at_fit, days["is_thin"] = self._is_as_released(fits, fits), self._has_thin_margin(fits)[fit_of]
        days["copula"] = marked_if_thin(
            combine(settings, self._windows(fits, shared_at_fit)[fit_of]), days["is_thin"]
        )

        long_gaps = longest_gaps_in_window(model.histories, rows)
        shared = shared_at_fit[fit_of] & self._is_as_released(rows, fitted_on) & (long_gaps == 0)
        windows = combine(days["copula"], self._windows(rows, shared))
        # The holdings of `equal` and the statuses also depend on how long each price has been carried.
        carried = digest(market.calendar, market.max_stale), model.hashes.last_prices(rows, self.columns)
        days["windows"] = np.where(shared, windows, combine(windows, *carried, as_keys(long_gaps)))
        if model.past:
            days["windows"] = combine(days["windows"], model.past.keys(market.dates[rows], self.columns))
        days["has_gaps"] = ~shared
        return days

    def _copula_settings(self) -> np.uint64:
        """A model that fits no dependence has this hash too, for its forecasts."""
        model = self.model
        spec, assets = model.spec_for(len(self.columns)), [model.market.assets[j] for j in self.columns]
        margins = model.margin_plan.settings[self.columns if model.margins else []]
        revisions = (model.model if spec is model.spec else build_model(spec)).revisions
        return revised_digest(revisions, copulas.VERSION, spec, assets, model.window, margins)

    def _forecast_settings(self, copula_settings: np.uint64) -> np.uint64:
        model = self.model
        simulation = asdict(model.request) | {"seed": model.seed}
        revisions = {"horizons": HORIZONS_VERSION} if model.request.horizon > 1 else {}
        return revised_digest(revisions, forecasts.VERSION, copula_settings, model.refit, simulation)

    def _counts(self, rows: IntArray) -> IntArray:
        return self.model.market.counts[np.ix_(rows, self.columns)]

    def _is_as_released(self, rows: IntArray, fitted_on: IntArray) -> Mask:
        """Whether the assets share their days on each row, and their margins were fitted with the copula."""
        model = self.model
        if model.needs is not None:
            # The assets can change daily, and the first release's hash would then take long to find.
            return np.zeros(len(rows), bool)
        if model.margins and model.market.has_implied[self.columns].any():
            # That hash covers the returns alone, and the margins' keys cover the implied volatility too.
            return np.zeros(len(rows), bool)
        shared = model.hashes.share_their_days(model.histories, rows, self.columns)
        if model.margins and model.market.has_gaps:
            at_fit = model.margin_plan.fitted(self._counts(rows), self.columns)
            shared &= (at_fit == self._counts(fitted_on)).all(axis=1)
        return shared

    def _has_thin_margin(self, rows: IntArray) -> Mask:
        if not self.model.margins:
            return np.zeros(len(rows), bool)
        return np.asarray(self.model.margin_plan.thinly_traded(self._counts(rows), self.columns).any(axis=1))

    def _windows(self, rows: IntArray, shared: Mask) -> Keys:
        """A hash of all the assets' windows on each row."""
        model, columns, found = self.model, self.columns, np.zeros(len(rows), np.uint64)
        if shared.any():
            found[shared] = model.hashes.joint_windows(model.histories, rows[shared], columns)
        if not shared.all():
            counts = self._counts(rows[~shared])
            if model.margins:
                each = model.margin_plan.keys(counts, columns)
            else:
                each = model.hashes.asset_windows(model.histories, counts, columns)
            days = as_keys(model.market.dates[rows[~shared]])
            found[~shared] = combine(digest("gaps", GAPS_VERSION), days, hash_rows(each))
        return found
