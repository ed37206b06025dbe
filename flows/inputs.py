"""A study's prices: its files laid over the warehouse, in memory. Nothing is stored until a run publishes."""

from dataclasses import dataclass

import pyarrow as pa

from flows.plan.book import require_assets
from flows.plan.market import Market
from flows.study.settings import Study
from warehouse.intake import Intake, peek, store_intake, stored_assets, stored_prices
from warehouse.prices.checks import check_alignment
from warehouse.prices.reading import PriceWarning, Reading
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
    alignment: tuple[PriceWarning, ...]
    # The stored prices that `intake` was laid over.
    seen: list[StoredFile]

    @property
    def warnings(self) -> list[PriceWarning]:
        """Those that concern the study's assets."""
        about_prices = self.intake.warnings if self.intake else ()
        return [*self.alignment, *(found for found in about_prices if found.asset in self.market.assets)]

    def first_readings(self) -> list[str]:
        """What was taken from each file, if all prices are new: a wrong guess is best caught at once."""
        if self.intake is None or len(self.intake.merged.changes) < len(self.intake.reading.prices):
            return []
        files = self.intake.reading.files
        shown = [file.describe() for file in files[:MAX_FILES_DESCRIBED]]
        rest = len(files) - len(shown)
        return [
            *shown,
            *([f"{rest:,} more files; `copulaflow ingest --dry-run` describes all."] if rest else []),
        ]

    def store(self, transaction: Transaction) -> None:
        intake, now = self.intake, transaction.snapshot
        if intake is not None and now.manifest.live(PRICES.name) != self.seen:
            # Another writer may have rescaled the history meanwhile, and our new days must join that.
            intake = Intake.of(intake.reading, now)
        store_intake(transaction, intake, self.study, self.alignment)


def gather_inputs(study: Study, reading: Reading | None, layout: Layout) -> Inputs:
    snapshot = peek(layout)
    intake = None if reading is None else Intake.of(reading, snapshot)
    read = reading.assets if reading else ()
    assets = study.data.assets or read
    prices = [PRICES.conform(intake.merged.prices)] if intake else []
    if others := sorted(set(assets).difference(read)):
        known = list(dict.fromkeys([*read, *stored_assets(snapshot)]))
        require_assets(others, known, "data.assets", "The warehouse, with these files,")
        prices.append(PRICES.conform(stored_prices(snapshot, others)))
    table = pa.concat_tables(prices).sort_by("asset") if len(prices) > 1 else prices[0]
    seen = snapshot.manifest.live(PRICES.name) if snapshot else []
    return Inputs(study.name, intake, Market.of(table, assets), tuple(check_alignment(table, assets)), seen)
