"""A study's inputs: its files laid over the warehouse, in memory. Nothing is stored until a run publishes."""

from collections.abc import Collection, Sequence
from dataclasses import dataclass
from functools import partial
from typing import Any

import numpy as np
import pyarrow as pa

from copula_core.risk.market import COMMON, Market
from flows.days import require_returns
from flows.position_inputs import PositionInputs, gather_positions
from flows.runtime.progress import say
from flows.statements import lots_of
from flows.study.book import StudyData, typed_names
from flows.study.changes import curves_taken_for_prices
from flows.study.factors import Factors
from flows.study.market import market_of
from flows.study.position_checks import check_positions, left_out_of_equal
from flows.study.series import StudySeries
from flows.study.settings import Study
from flows.study.stated import names_in
from warehouse.errors import InputError
from warehouse.intake import (
    Intake,
    peek,
    store_intake,
    stored_absolute,
    stored_assets,
    stored_prices,
)
from warehouse.leaps import Leap, find_leaps, without_leaps
from warehouse.readers.checks import check_alignment, check_provenance
from warehouse.readers.reading import PriceWarning, Reading
from warehouse.report.text import printable
from warehouse.schema.limits import NET_ASSETS
from warehouse.schema.positions import ACTUAL_PNL, STATEMENTS
from warehouse.schema.prices import PRICES
from warehouse.store.layout import Layout
from warehouse.store.manifest import StoredFile
from warehouse.store.transaction import Transaction

MAX_FILES_DESCRIBED = 5


@dataclass(frozen=True)
class Inputs:
    """`intake` is None for a study that takes all of its prices from the warehouse."""

    data: StudyData
    intake: Intake | None
    positions: PositionInputs
    # These concern this study's use of the prices. Those of `intake` concern the prices themselves.
    own_warnings: tuple[PriceWarning, ...]
    # The stored prices that `intake` was laid over.
    seen: list[StoredFile]
    # The stored prices of the study's assets that leap into the future. The market leaves them out.
    leaps: tuple[Leap, ...]
    # Whether the market has series that the study does not, for the sake of trades.
    is_widened: bool = False

    @property
    def market(self) -> Market:
        return self.data.market

    @property
    def files(self) -> list[Any]:
        """The record of every file and query that was read."""
        return [*(self.intake.reading.files if self.intake else ()), *self.positions.files]

    @property
    def warnings(self) -> list[PriceWarning]:
        """Every warning that concerns the study's assets."""
        about_prices = self.intake.warnings if self.intake else ()
        used = set(self.data.series_behind(self.data.used))
        # A curve bridges the gaps of its points.
        points = {point for curve in self.data.study.curves.values() for point in curve.points}
        kept = (found for found in about_prices if not (found.kind == "gap" and found.asset in points))
        return [*self.own_warnings, *(found for found in kept if found.asset in used)]

    def first_readings(self) -> list[str]:
        """Describe how each file with new assets was read, so that the user sees a wrong guess at once."""
        prices = []
        if (intake := self.intake) is not None:
            all_new = len(intake.merged.changes) >= len(intake.reading.prices)
            prices = [
                file for file in intake.reading.files if all_new or not intake.known.issuperset(file.assets)
            ]
        return [*_described(prices, "ingest --dry-run"), *_described(self.positions.new_files, "positions")]

    def store(self, transaction: Transaction) -> None:
        """Ingest the files, keep the warnings, and tell of any prices that the run left out."""
        for leap in self.leaps:
            say(f"warning: {printable(leap.warning.message)}")
        intake, now = self.intake, transaction.snapshot
        if intake is not None and now.manifest.live(PRICES.name) != self.seen:
            # Another writer may have rescaled the history meanwhile, and our new days must join that.
            intake = Intake.of(intake.reading, now, intake.allow_future)
        store_intake(transaction, intake, self.data.study.name, self.own_warnings)
        self.positions.store(transaction)


def _described(files: Sequence[Any], command: str) -> list[str]:
    shown = [file.describe() for file in files[:MAX_FILES_DESCRIBED]]
    rest = len(files) - len(shown)
    return [*shown, f"{rest:,} more files; `copulaflow {command}` describes all."] if rest else shown


def gather_inputs(
    study: Study, reading: Reading | None, layout: Layout, traded: Collection[str] = ()
) -> Inputs:
    """The study's market and positions, from what was read and what the warehouse holds."""
    snapshot, allow_future = peek(layout), study.data.read_options.allow_future
    positions = gather_positions(study, snapshot)
    statements, factors = positions.merged.get(STATEMENTS), Factors.of(study, positions.instruments)
    if reading is not None and reading.from_returns:
        _refuse_units(factors, reading.assets, statements)
    intake = None if reading is None else Intake.of(reading, snapshot, allow_future)
    read = reading.assets if reading else ()
    series = StudySeries.of(factors, read, partial(stored_assets, snapshot), names_in(statements))
    usual, series = series, series.widened(factors, traded, read, partial(stored_assets, snapshot))
    assets, needed = series.every, {*series.every, *series.implied.values()}
    prices = [PRICES.conform(intake.merged.prices)] if intake else []
    if others := sorted(needed.difference(read)):
        prices.append(PRICES.conform(stored_prices(snapshot, others)))
    table = pa.concat_tables(prices).sort_by("asset") if len(prices) > 1 else prices[0]
    seen = snapshot.manifest.live(PRICES.name) if snapshot else []
    leaps = {} if allow_future else {name: leap for name, leap in find_leaps(table).items() if name in needed}
    table = without_leaps(table, leaps)
    remembered = stored_absolute(snapshot).difference(read) | (intake.absolute if intake else frozenset())
    market = market_of(factors, table, series, remembered)
    warnings = check_alignment(table, assets) if market.calendar == COMMON else []
    warnings += curves_taken_for_prices(study, market, table, intake.warnings if intake else ())
    # The intake has the same warning for the assets that were read.
    warnings += [leap.warning for leap in leaps.values() if leap.asset in others]
    if intake and len(intake.merged.prices) > len(intake.reading.prices):
        days = market.dates.astype(np.int64)
        used = {asset: days[priced] for asset, priced in zip(assets, market.priced.T, strict=True)}
        warnings += check_provenance(intake.reading.prices, intake.merged.prices, used)
    pnl, net_assets = positions.merged.get(ACTUAL_PNL), positions.merged.get(NET_ASSETS)
    data = StudyData(study, market, statements, pnl, factors, frozenset(traded), net_assets=net_assets)
    warnings += [*factors.check_curves(market), *left_out_of_equal(study, market)]
    if statements is not None:
        require_returns(market)
        warnings += check_positions(study, data.book)
    return Inputs(
        data,
        intake,
        positions,
        (*warnings, *positions.warnings),
        seen,
        tuple(leaps.values()),
        series != usual,
    )


def _refuse_units(factors: Factors, indices: Sequence[str], statements: pa.Table | None) -> None:
    """An index made from returns has an arbitrary level, which would scale the VaR."""
    study = factors.study
    in_units = {
        f"portfolios.{name}.units": [asset for asset, units in (portfolio.units or {}).items() if units]
        for name, portfolio in study.portfolios.items()
    }
    for name, portfolio in study.portfolios.items():
        if portfolio.random_in == "units":
            in_units[f"portfolios.{name}.random_in"] = [
                asset for asset in indices if study.data.assets is None or asset in study.data.assets
            ]
    if statements is not None:
        _, lots = lots_of(statements)
        in_units["positions"] = (
            lots.field("asset").filter(lots.field("exposure").is_null()).unique().to_pylist()
        )
    in_units["instruments"] = factors.series_for({*names_in(statements), *typed_names(study)})
    for key, assets in in_units.items():
        for asset in filter(indices.__contains__, assets):
            raise InputError(
                f'{key}: "{asset}" is read as returns, so a unit of it has no price. '
                "Give the money in each asset instead, as exposure."
            )
