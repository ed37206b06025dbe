"""A study's prices: its files laid over the warehouse, in memory. Nothing is stored until a run publishes."""

from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from copula_core.risk.market import ANY, COMMON, Market
from flows.runtime.progress import say
from flows.study.book import require_assets
from flows.study.settings import Study
from warehouse.errors import InputError
from warehouse.intake import Intake, peek, store_intake, stored_assets, stored_prices
from warehouse.leaps import Leap, find_leaps, without_leaps
from warehouse.readers.checks import check_alignment, check_provenance
from warehouse.readers.reading import PriceWarning, Reading
from warehouse.report.text import printable
from warehouse.schema.prices import PRICES
from warehouse.store.layout import Layout
from warehouse.store.manifest import StoredFile
from warehouse.store.transaction import Transaction

MAX_FILES_DESCRIBED = 5
_KNOWN_ASSETS = "The warehouse, with these files,"
_CALENDARS = 'A calendar is "any", "common" or an asset. '


@dataclass(frozen=True)
class Inputs:
    """`intake` is None for a study that takes all of its prices from the warehouse."""

    study: str
    intake: Intake | None
    market: Market
    # These concern this study's use of the prices. Those of `intake` concern the prices themselves.
    own_warnings: tuple[PriceWarning, ...]
    # The stored prices that `intake` was laid over.
    seen: list[StoredFile]
    # The stored prices of the study's assets that leap into the future. The market leaves them out.
    leaps: tuple[Leap, ...]

    @property
    def warnings(self) -> list[PriceWarning]:
        """Every warning that concerns the study's assets."""
        about_prices = self.intake.warnings if self.intake else ()
        return [*self.own_warnings, *(found for found in about_prices if found.asset in self.market.assets)]

    def first_readings(self) -> list[str]:
        """Describe how each file with new assets was read, so that the user sees a wrong guess at once."""
        if (intake := self.intake) is None:
            return []
        all_new = len(intake.merged.changes) >= len(intake.reading.prices)
        files = [file for file in intake.reading.files if all_new or not intake.known.issuperset(file.assets)]
        shown = [file.describe() for file in files[:MAX_FILES_DESCRIBED]]
        rest = len(files) - len(shown)
        return [
            *shown,
            *([f"{rest:,} more files; `copulaflow ingest --dry-run` describes all."] if rest else []),
        ]

    def store(self, transaction: Transaction) -> None:
        """Ingest the files' prices, keep the warnings, and tell of any prices that the run left out."""
        for leap in self.leaps:
            say(f"warning: {printable(leap.warning.message)}")
        intake, now = self.intake, transaction.snapshot
        if intake is not None and now.manifest.live(PRICES.name) != self.seen:
            # Another writer may have rescaled the history meanwhile, and our new days must join that.
            intake = Intake.of(intake.reading, now, intake.allow_future)
        store_intake(transaction, intake, self.study, self.own_warnings)


def gather_inputs(study: Study, reading: Reading | None, layout: Layout) -> Inputs:
    """The study's market, from what was read and what the warehouse holds."""
    if reading is not None and reading.from_returns:
        _refuse_units(study, reading.assets)
    snapshot, allow_future = peek(layout), study.data.read_options.allow_future
    intake = None if reading is None else Intake.of(reading, snapshot, allow_future)
    read = reading.assets if reading else ()
    helpers = _helper_series(study)
    assets = tuple(dict.fromkeys([*(study.data.assets or read), *helpers.values()]))
    prices = [PRICES.conform(intake.merged.prices)] if intake else []
    if others := sorted(set(assets).difference(read)):
        known = list(dict.fromkeys([*read, *stored_assets(snapshot)]))
        for key, names in [("data.assets", study.data.assets or ()), *((k, [v]) for k, v in helpers.items())]:
            require_assets(
                names, known, key, _CALENDARS + _KNOWN_ASSETS if key == "data.calendar" else _KNOWN_ASSETS
            )
        prices.append(PRICES.conform(stored_prices(snapshot, others)))
    if unused := set(study.assets).difference(assets, read):
        require_assets(sorted(unused), [*read, *stored_assets(snapshot)], "assets", _KNOWN_ASSETS)
    table = pa.concat_tables(prices).sort_by("asset") if len(prices) > 1 else prices[0]
    seen = snapshot.manifest.live(PRICES.name) if snapshot else []
    leaps = {} if allow_future else {name: leap for name, leap in find_leaps(table).items() if name in assets}
    table = without_leaps(table, leaps)
    market = _market_of(study, table, assets, study.data.assets or read)
    warnings = check_alignment(table, assets) if market.calendar == COMMON else []
    # The intake has the same warning for the assets that were read.
    warnings += [leap.warning for leap in leaps.values() if leap.asset in others]
    if intake and len(intake.merged.prices) > len(intake.reading.prices):
        days = market.dates.astype(np.int64)
        used = {asset: days[priced] for asset, priced in zip(assets, market.priced.T, strict=True)}
        warnings += check_provenance(intake.reading.prices, intake.merged.prices, used)
    return Inputs(study.name, intake, market, tuple(warnings), seen, tuple(leaps.values()))


def _helper_series(study: Study) -> dict[str, str]:
    """By the key that names it, each series that the study needs, whether or not it is one of its assets."""
    if study.data.calendar == COMMON:
        return {}
    wanted = {f"assets.{asset}.proxy": proxy for asset, proxy in _proxies(study).items()}
    return wanted if study.data.calendar == ANY else wanted | {"data.calendar": study.data.calendar}


def _proxies(study: Study) -> dict[str, str]:
    found = {}
    for asset, settings in study.assets.items():
        if settings.proxy == asset:
            raise InputError(f"assets.{asset}.proxy: an asset cannot stand in for itself. Name an older one.")
        if settings.proxy and asset in (study.data.assets or [asset]):
            found[asset] = settings.proxy
    return found


def _market_of(study: Study, prices: pa.Table, assets: Sequence[str], own: Sequence[str]) -> Market:
    """The market of these assets, from rows of asset, date and price. The others only serve its `own`."""
    columns = pc.index_in(prices["asset"], pa.array(assets, pa.string()))
    prices = prices.filter(columns.is_valid())
    dates, rows = np.unique(prices["date"].to_numpy(), return_inverse=True)
    grid = np.full((len(dates), len(assets)), np.nan)
    grid[rows, columns.drop_null().to_numpy()] = prices["price"].to_numpy()
    market = Market.from_prices(assets, dates, grid, study.data.calendar)
    helpers = frozenset(assets).difference(own)
    return replace(market, max_stale=study.data.max_stale, proxies=_proxies(study), helpers=helpers)


def _refuse_units(study: Study, indices: Sequence[str]) -> None:
    """An index made from returns has an arbitrary level, which would scale the VaR."""
    for name, portfolio in study.portfolios.items():
        for asset, units in (portfolio.units or {}).items():
            if units and asset in indices:
                raise InputError(
                    f'portfolios.{name}.units: "{asset}" is read as returns, so a unit of it has no price. '
                    "Give the money in each asset instead, as exposure."
                )
