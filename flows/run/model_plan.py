"""One model's part of a run: the days on which it is fitted and forecasts, and the keys of its results."""

from collections.abc import Mapping
from dataclasses import asdict, dataclass
from functools import cached_property
from typing import Any

import numpy as np
from numpy.typing import NDArray

from copula_core.margins.estimate import components_of
from copula_core.numerics.arrays import IntArray
from copula_core.risk.day import RiskRequest
from copula_core.risk.market import Dates, Market, columns_of
from copula_core.versions import raised_versions
from flows.days import require_shared_days
from flows.run.keys import InputHashes, combine, digest
from flows.study.models import StudyModel, request_of, resolve_model
from flows.study.settings import Study
from tasks import copulas, forecasts, margins
from tasks.block import Keys
from warehouse.errors import InputError

# A year of returns is the least on which a forecast is worth making, unless the window itself is shorter.
FIRST_WINDOW = 250


@dataclass(frozen=True)
class ModelPlan(StudyModel):
    """A study's model on its market and book. Every row here is a row of that market."""

    step: int
    request: RiskRequest
    seed: int
    hashes: InputHashes

    @property
    def market(self) -> Market:
        return self.hashes.market

    @cached_property
    def rows(self) -> IntArray:
        """The rows that get a forecast."""
        return forecast_rows(len(self.market.dates), self.window, self.step)

    def fitting_rows(self, rows: IntArray) -> IntArray:
        """The row whose fit each of `rows` uses."""
        return fitting_rows(self.market.dates, rows, self.window, self.refit)

    @cached_property
    def margin_settings(self) -> Keys:
        """A hash of each asset's settings. It leaves the model out, so that models share their margins."""
        revisions = {spec: raised_versions(components_of(spec)) for spec in set(self.margins)}
        hashes = [
            _revised_digest(revisions[spec], margins.VERSION, asset, spec, self.window)
            for asset, spec in zip(self.market.assets, self.margins, strict=False)
        ]
        return np.array(hashes, np.uint64)

    def margin_keys(self, rows: IntArray, asset: int | None = None) -> Keys:
        """The key of each margin, (rows, d), or of one asset's, (rows, 1).

        Between refits it covers two windows: the one that was fitted, and the one that is filtered.
        """
        fitted_on, settings = self.fitting_rows(rows), self.margin_settings[columns_of(asset)]
        fitted = combine(settings, self.hashes.asset_windows(fitted_on, self.window, asset))
        fitted = _marked(fitted, self.hashes.thinly_traded(fitted_on, self.window, asset))
        filtered = combine(fitted, self.hashes.asset_windows(rows, self.window, asset))
        return np.where((rows == fitted_on)[:, None], fitted, filtered)

    @cached_property
    def copula_settings(self) -> np.uint64:
        """A hash of the model's settings. A model that fits no dependence has one too, for its forecasts."""
        settings = copulas.VERSION, self.spec, self.market.assets, self.window, self.margin_settings
        return _revised_digest(self.model.revisions, *settings)

    def copula_keys(self, rows: IntArray) -> Keys:
        """The key of the dependence fit that each row uses, (rows,)."""
        keys = combine(self.copula_settings, self.hashes.joint_windows(self.fitting_rows(rows), self.window))
        return _marked(keys, self._has_thin_margin(rows))

    def _has_thin_margin(self, rows: IntArray) -> NDArray[np.bool_]:
        thin = self.hashes.thinly_traded(self.fitting_rows(rows), self.window)
        return np.asarray(thin.any(axis=1)) & bool(self.margins)

    @cached_property
    def forecast_settings(self) -> Keys:
        """A hash of the settings of each portfolio's forecasts."""
        simulation = asdict(self.request) | {"seed": self.seed}
        settings = digest(forecasts.VERSION, self.copula_settings, self.refit, simulation)
        return combine(settings, self.hashes.portfolios)

    def forecast_settings_on(self, rows: IntArray) -> Keys:
        """`forecast_settings` by day, (rows, portfolios). They tell the history why a forecast changed."""
        return _marked(self.forecast_settings, self._has_thin_margin(rows)[:, None])

    def forecast_keys(self, rows: IntArray) -> Keys:
        """The key of each forecast, (rows, portfolios). Only one in units depends on the level of prices."""
        days = combine(self.copula_keys(rows), self.hashes.joint_windows(rows, self.window))
        priced = np.where(self.hashes.book.in_units, self.hashes.prices(rows)[:, None], np.uint64(0))
        return combine(self.forecast_settings, days[:, None], priced)


def _marked(keys: Keys, thin: NDArray[np.bool_]) -> Keys:
    """Other keys for the results that rest on a thinly traded window.

    The first release fitted those windows like any other. Raising a version would recompute all history, but
    this recomputes only what was wrong.
    """
    return np.where(thin, combine(keys, digest("thinly traded")), keys)


def _revised_digest(revisions: Mapping[str, Any], *settings: Any) -> np.uint64:
    """A hash of the settings and of any revisions of the maths. Without one it is as in the first release."""
    return digest(*settings, revisions) if revisions else digest(*settings)


def plan_model(study: Study, label: str, hashes: InputHashes) -> ModelPlan:
    """Plan one of the study's models, and refuse it if the market has too little history for it."""
    market, forecast = hashes.market, study.forecast
    model = resolve_model(study, label, market.assets)
    require_shared_days(market)
    if len(market.dates) < (needed := returns_needed(model.window)):
        raise InputError(
            f"Too little history: the assets share {len(market.dates)} returns, and {label} needs {needed}. "
            "Add older prices, leave out the asset with the shortest history (--assets), or shorten --window."
        )
    return ModelPlan(
        **vars(model), step=forecast.step, request=request_of(study), seed=forecast.seed, hashes=hashes
    )


def returns_needed(window: int) -> int:
    """The number of returns behind the first forecast."""
    return min(window, FIRST_WINDOW)


def forecast_rows(days: int, window: int, step: int) -> IntArray:
    """Every step-th row from the first possible one, and the last, whose forecast is tomorrow's."""
    return np.union1d(np.arange(returns_needed(window) - 1, days, step), [days - 1])


def fitting_rows(dates: Dates, rows: IntArray, window: int, refit: str) -> IntArray:
    """The row whose fit each of `rows` uses: itself, or the first possible one of its week or month."""
    if refit == "daily":
        return rows
    # Day 0 of NumPy's calendar is a Thursday, and weeks begin on Monday.
    periods = (dates.astype(np.int64) + 3) // 7 if refit == "weekly" else dates.astype("datetime64[M]")
    return np.maximum(np.searchsorted(periods, periods[rows]), returns_needed(window) - 1)
