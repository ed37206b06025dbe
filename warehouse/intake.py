"""Laying prices that were read over the stored ones."""

import os
from collections.abc import Iterable, Iterator, Sequence
from dataclasses import asdict, dataclass
from typing import Any

import pyarrow as pa

from warehouse.errors import retried
from warehouse.readers.checks import check_prices
from warehouse.readers.merge import Merged, merge
from warehouse.readers.options import ReadOptions
from warehouse.readers.reader import read_prices
from warehouse.readers.reading import PriceWarning, Reading
from warehouse.readers.series import sorted_table
from warehouse.runs import Run
from warehouse.schema.prices import DATA_WARNINGS, PRICES
from warehouse.store.layout import Layout
from warehouse.store.snapshot import Snapshot
from warehouse.store.store import Store
from warehouse.store.transaction import Transaction

# These record an event, and stay. The other kinds describe the prices, and go when the prices are mended.
_EVENT_KINDS = ("restated", "rebased")


@dataclass(frozen=True)
class Intake:
    """A reading against what is stored: the rows that it changes, and what looks wrong afterwards."""

    reading: Reading
    merged: Merged
    warnings: tuple[PriceWarning, ...]
    # Those of the reading's assets that had prices before.
    known: frozenset[str]

    @classmethod
    def of(cls, reading: Reading, snapshot: Snapshot | None) -> "Intake":
        stored = stored_prices(snapshot, reading.assets)
        merged, known = merge(stored, reading), frozenset(stored["asset"].unique().to_pylist())
        return cls(reading, merged, (*merged.warnings, *check_prices(merged.prices)), known)


@dataclass(frozen=True)
class Ingested:
    """What `ingest` read, how many prices were new or different, and the warnings about them."""

    reading: Reading
    changed: int
    warnings: tuple[PriceWarning, ...]


def ingest(
    sources: Any,
    warehouse: str | os.PathLike[str] | None = None,
    options: ReadOptions | None = None,
    *,
    dry_run: bool = False,
) -> Ingested:
    """Store the prices of files, folders, globs or a DataFrame: all of them or, on an `InputError`, none."""
    layout = Layout.at(warehouse)
    # A second attempt must see every source again.
    sources = list(sources) if isinstance(sources, Iterator) else sources
    reading = retried(read_prices)(sources, options or ReadOptions())
    if dry_run:
        intake = Intake.of(reading, peek(layout))
    else:
        store = Store(layout.root)
        run = Run(store, "ingest")
        run.record_inputs(reading.files)
        with store.transaction() as transaction:
            intake = Intake.of(reading, transaction.snapshot)
            store_intake(transaction, intake)
            if not transaction.is_empty:
                run.finish(transaction)
    return Ingested(reading, len(intake.merged.changes), intake.warnings)


def peek(layout: Layout) -> Snapshot | None:
    """The warehouse as it is now, without creating it."""
    return Store(layout.root).snapshot() if layout.exists() else None


def stored_prices(snapshot: Snapshot | None, assets: Sequence[str]) -> pa.Table:
    if snapshot is None or not assets or not snapshot.manifest.live(PRICES.name):
        return PRICES.schema.empty_table()
    names = pa.array(sorted(set(assets)), pa.string())
    named = pa.table({"asset": names, "code": pa.array(range(len(names)), pa.int32())})
    # With ORDER BY, DuckDB would sort from scratch what is stored nearly in order, at several times the cost.
    rows = snapshot.query("SELECT code, date, price FROM {prices} JOIN named USING (asset)", named=named)
    return sorted_table(names, rows["code"].to_numpy(), rows)


def stored_assets(snapshot: Snapshot | None) -> list[str]:
    sql = "SELECT DISTINCT asset FROM {prices} ORDER BY asset"
    return [] if snapshot is None else snapshot.query(sql)["asset"].to_pylist()


def store_intake(
    transaction: Transaction,
    intake: Intake | None,
    study: str | None = None,
    study_warnings: Iterable[PriceWarning] = (),
) -> None:
    """Store the changed prices and the warnings about them, and about a study's use of them."""
    found = [(study, warning) for warning in study_warnings]
    if intake is not None:
        if len(intake.merged.changes):
            transaction.put(PRICES, intake.merged.changes)
        found += [(None, warning) for warning in intake.warnings]
    rows = DATA_WARNINGS.from_rows(
        {"study": whose} | asdict(warning) for whose, warning in dict.fromkeys(found)
    )
    checked = list(intake.reading.assets) if intake else []
    outdated = (
        "study = ? OR (study IS NULL AND list_contains(?::TEXT[], asset) AND NOT list_contains(?, kind))"
    )
    transaction.put(DATA_WARNINGS, rows, outdated, [study, checked, list(_EVENT_KINDS)])
