"""One model of a study: its resolved settings, its days, and the keys of its results."""

from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from copula_core.margins.spec import MarginSpec
from copula_core.numerics.arrays import IntArray
from copula_core.risk.model import Model, ModelSpec
from copula_core.risk.registry import build_model
from flows.plan import calendar
from flows.plan.book import Book, require_assets
from flows.plan.market import Market, columns_of
from flows.run.keys import combine, digest
from flows.study.settings import MarginSettings, Study
from tasks import copulas, forecasts, margins
from tasks.block import Keys
from tasks.forecasts import Simulation
from warehouse.errors import InputError

# One day's draws are held at once, in a few copies of 8 bytes each, by every worker.
MAX_DRAWN_VALUES = 100_000_000


@dataclass(frozen=True)
class ModelPlan:
    """`margins` has one entry per asset, or none for a model without them. Rows are those of `market`."""

    label: str
    spec: ModelSpec
    model: Model
    margins: tuple[MarginSpec, ...]
    window: int
    refit: str
    step: int
    market: Market

    @cached_property
    def rows(self) -> IntArray:
        """The rows that get a forecast."""
        return calendar.forecast_rows(len(self.market.dates), self.window, self.step)

    def fitting_rows(self, rows: IntArray) -> IntArray:
        return calendar.fitting_rows(self.market.dates, rows, self.window, self.refit)

    @cached_property
    def margin_settings(self) -> Keys:
        """A hash per asset. It leaves the model out, so that models share their margins."""
        pairs = zip(self.market.assets, self.margins, strict=False)
        return np.array(
            [digest(margins.VERSION, asset, spec, self.window) for asset, spec in pairs], np.uint64
        )

    def margin_keys(self, rows: IntArray, asset: int | None = None) -> Keys:
        """(rows, d), or (rows, 1) for one asset. Between refits, the fitted and the filtered window count."""
        fitted_on, settings = self.fitting_rows(rows), self.margin_settings[columns_of(asset)]
        fitted = combine(settings, self.market.asset_hashes(fitted_on, self.window, asset))
        filtered = combine(fitted, self.market.asset_hashes(rows, self.window, asset))
        return np.where((rows == fitted_on)[:, None], fitted, filtered)

    @cached_property
    def copula_settings(self) -> np.uint64:
        return digest(copulas.VERSION, self.spec, self.market.assets, self.window, self.margin_settings)

    def copula_keys(self, rows: IntArray) -> Keys:
        """(rows,): the key of the fit that each row uses."""
        return combine(self.copula_settings, self.market.joint_hashes(self.fitting_rows(rows), self.window))

    def forecast_settings(self, book: Book, simulation: Simulation) -> Keys:
        """A hash per portfolio."""
        return combine(digest(forecasts.VERSION, self.copula_settings, self.refit, simulation), book.hashes)

    def forecast_keys(self, rows: IntArray, book: Book, simulation: Simulation) -> Keys:
        """(rows, portfolios). Only a portfolio in units depends on the level of prices."""
        days = combine(self.copula_keys(rows), self.market.joint_hashes(rows, self.window))
        priced = np.where(book.holdings.in_units, self.market.price_hashes(rows)[:, None], np.uint64(0))
        return combine(self.forecast_settings(book, simulation), days[:, None], priced)


def plan_model(study: Study, label: str, market: Market) -> ModelPlan:
    """Resolve a model's settings, and refuse one that cannot serve this study."""
    settings, forecast = study.models[label], study.forecast
    spec = ModelSpec(settings.model or label, settings.method, settings.options)
    general = _margin_specs(market.assets, "margins", study.margins)
    specs = _margin_specs(market.assets, f"models.{label}.margins", study.margins, settings.margins)
    with _blaming(f"models.{label}"):
        model = build_model(spec)
        if not model.uses_margins and specs != general:
            raise ValueError(f"{spec.name} filters no margins. Remove its margins key.")
        model.check(len(market.assets), specs if model.uses_margins else (), forecast.horizon, market.assets)
    if model.simulates:
        _check_simulations(study, len(market.assets))
    window, refit = settings.window or forecast.window, settings.refit or forecast.refit
    if not len(market.dates):
        raise InputError(
            "The assets have no two days in common. `copulaflow ingest --dry-run` shows each file's range; "
            "choose assets that overlap with --assets."
        )
    if len(market.dates) < (needed := calendar.returns_needed(window)):
        raise InputError(
            f"Too little history: the assets share {len(market.dates)} returns, and {label} needs {needed}. "
            "Add older prices, leave out the asset with the shortest history (--assets), or shorten --window."
        )
    used = specs if model.uses_margins else ()
    return ModelPlan(label, spec, model, used, window, refit, forecast.step, market)


def _margin_specs(assets: Sequence[str], key: str, *tables: MarginSettings) -> tuple[MarginSpec, ...]:
    """Each asset's margin, later tables overriding earlier ones."""
    require_assets(tables[-1].assets, assets, f"{key}.assets")
    with _blaming(key):
        choices = ({k: v for table in tables for k, v in table.choice_for(asset).items()} for asset in assets)
        return tuple(MarginSpec(**choice) for choice in choices)


def _check_simulations(study: Study, dim: int) -> None:
    simulations, level = study.forecast.simulations, max(study.forecast.levels)
    if simulations * dim > MAX_DRAWN_VALUES:
        raise InputError(f"forecast.simulations: at most {MAX_DRAWN_VALUES // dim:,} fit for {dim} assets.")
    if round(simulations * (1 - level), 9) < 1:
        raise InputError(
            f"forecast.simulations: {simulations:,} draws leave none beyond the level {level}. "
            f"Use {round(100 / (1 - level)):,} or so."
        )


@contextmanager
def _blaming(key: str) -> Iterator[None]:
    """Turn the library's complaint about a setting into the user's error, under the setting's key."""
    try:
        yield
    except (ValueError, ImportError) as error:
        raise InputError(f"{key}: {error}") from None
