"""A study's prices: its files laid over the warehouse, in memory. Nothing is stored until a run publishes."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from copula_core.risk.market import Market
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
    assets = study.data.assets or read
    prices = [PRICES.conform(intake.merged.prices)] if intake else []
    if others := sorted(set(assets).difference(read)):
        known = list(dict.fromkeys([*read, *stored_assets(snapshot)]))
        require_assets(others, known, "data.assets", "The warehouse, with these files,")
        prices.append(PRICES.conform(stored_prices(snapshot, others)))
    table = pa.concat_tables(prices).sort_by("asset") if len(prices) > 1 else prices[0]
    seen = snapshot.manifest.live(PRICES.name) if snapshot else []
    leaps = {} if allow_future else {name: leap for name, leap in find_leaps(table).items() if name in assets}
    table = without_leaps(table, leaps)
    market, warnings = _market_of(table, assets), check_alignment(table, assets)
    # The intake has the same warning for the assets that were read.
    warnings += [leap.warning for leap in leaps.values() if leap.asset in others]
    if intake and len(intake.merged.prices) > len(intake.reading.prices):
        warnings += check_provenance(intake.reading.prices, assets, market.dates.astype(np.int64))
    return Inputs(study.name, intake, market, tuple(warnings), seen, tuple(leaps.values()))


def _market_of(prices: pa.Table, assets: Sequence[str]) -> Market:
    """The market of these assets, from rows of asset, date and price."""
    columns = pc.index_in(prices["asset"], pa.array(assets, pa.string()))
    prices = prices.filter(columns.is_valid())
    dates, rows = np.unique(prices["date"].to_numpy(), return_inverse=True)
    grid = np.full((len(dates), len(assets)), np.nan)
    grid[rows, columns.drop_null().to_numpy()] = prices["price"].to_numpy()
    return Market.on_shared_days(assets, dates, grid)


def _refuse_units(study: Study, indices: Sequence[str]) -> None:
    """An index made from returns has an arbitrary level, which would scale the VaR."""
    for name, portfolio in study.portfolios.items():
        for asset, units in (portfolio.units or {}).items():
            if units and asset in indices:
                raise InputError(
                    f'portfolios.{name}.units: "{asset}" is read as returns, so a unit of it has no price. '
                    "Give the money in each asset instead, as exposure."
                )
