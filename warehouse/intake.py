"""Merges the prices that were read into the stored ones."""

import os
from collections.abc import Collection, Iterable, Iterator, Sequence
from dataclasses import asdict, dataclass
from typing import Any, get_args

import pyarrow as pa
import pyarrow.compute as pc

from warehouse.errors import InputError, retried
from warehouse.leaps import find_leaps, forget_command, without_leaps
from warehouse.numerals import listed
from warehouse.readers.changes import Changes
from warehouse.readers.checks import check_prices
from warehouse.readers.loading import repeatable
from warehouse.readers.merge import Merged, merge
from warehouse.readers.options import ChangeKind, ReadOptions
from warehouse.readers.reader import read_series
from warehouse.readers.reading import PriceWarning, Reading
from warehouse.readers.series import sorted_table, split_by_asset, to_date
from warehouse.runs import Run
from warehouse.schema.prices import ABSOLUTE_SERIES, DATA_WARNINGS, PRICES
from warehouse.store.layout import Layout
from warehouse.store.snapshot import Snapshot
from warehouse.store.store import Store
from warehouse.store.transaction import Transaction

# Warnings of these kinds record an event, so they are kept. The other kinds describe the current prices, and
# are removed once the prices are corrected.
EVENT_KINDS = ("restated", "rebased", "replaced", "identifier", "absolute")


@dataclass(frozen=True)
class Intake:
    """Compares a reading with the stored prices: the rows that it changes, and the warnings that result."""

    reading: Reading
    merged: Merged
    warnings: tuple[PriceWarning, ...]
    # These are the reading's assets that already had stored prices.
    known: frozenset[str]
    # If true, a leap into the future is meant, and is neither refused nor warned of.
    allow_future: bool
    # These are the reading's assets that change by differences.
    absolute: frozenset[str]

    @classmethod
    def of(cls, reading: Reading, snapshot: Snapshot | None, allow_future: bool) -> "Intake":
        stored = stored_prices(snapshot, reading.assets)
        known = frozenset(stored["asset"].unique().to_pylist())
        remembered = known.intersection(stored_absolute(snapshot)) | not_positive(stored)
        absolute = reading.absolute | (remembered - reading.declared_log)
        if reading.from_returns and absolute:
            raise InputError(
                f"The warehouse has {listed(sorted(absolute))} as changing by differences, so returns cannot "
                "continue that history. Drop --returns, or use another name."
            )
        _refuse_logs(reading, stored)
        # A series that is declared a price again is not rescaled on that occasion either.
        merged = merge(stored, reading, absolute | remembered)
        if not allow_future:
            _refuse_new_leaps(reading, merged, stored)
        findings = (check_prices if allow_future else check_stored)(merged.prices, absolute)
        switched = _switches(reading, (absolute & known) - remembered)
        return cls(reading, merged, (*switched, *merged.warnings, *findings), known, allow_future, absolute)


def check_stored(prices: pa.Table, absolute: Collection[str]) -> list[PriceWarning]:
    """Warn of each leap into the future, and check the prices before it."""
    leaps = find_leaps(prices)
    findings = check_prices(without_leaps(prices, leaps), absolute)
    return [*(leap.warning for leap in leaps.values()), *findings]


def not_positive(prices: pa.Table) -> frozenset[str]:
    """Return the assets with a zero or a negative value. They are absolute even if that record was lost."""
    return frozenset(prices["asset"].filter(pc.less_equal(prices["price"], 0)).unique().to_pylist())


def _refuse_logs(reading: Reading, stored: pa.Table) -> None:
    """Refuse to make a price of a series that keeps a stored value which is zero or negative."""
    for asset in sorted(reading.declared_log and reading.declared_log & not_positive(stored)):
        old, new = split_by_asset(stored)[asset], split_by_asset(reading.prices)[asset]
        joined = old.overwritten_by(new)
        if len(left := joined[joined.prices <= 0]):
            raise InputError(
                f"The warehouse has {left.prices[0]:g} for {asset} on {to_date(left.days[0])}, so that "
                f"series has no log returns. Drop --changes log, or first run: {forget_command(asset)}"
            )


def _switches(reading: Reading, assets: frozenset[str]) -> Iterator[PriceWarning]:
    """Warn that stored prices become absolute series, since that changes other studies' figures."""
    if names := [asset for asset in reading.assets if asset in assets]:
        message = (
            f"{listed(names)}: stored as prices so far, and from now on as changing by differences, also in "
            "other studies that do not say otherwise. To go back, ingest the files with --changes log."
        )
        yield PriceWarning(
            "absolute", names[0], to_date(split_by_asset(reading.prices)[names[0]].days[-1]), message
        )


def _refuse_new_leaps(reading: Reading, merged: Merged, stored: pa.Table) -> None:
    """Refuse a date that leaps into the future from the stored ones, as that of a one-line file can."""
    for asset, leap in find_leaps(merged.prices).items():
        held = split_by_asset(stored).get(asset)
        if held is None or leap.day not in map(to_date, held.days):
            files = [
                file.path for file in reading.files if asset in file.assets and file.last_date >= leap.day
            ]
            raise InputError(
                f"{listed(files)}: the price of {asset} on {leap.day} lies in the future, and the one before "
                f"it is of {leap.last_sound_day}. Correct the date, or pass --allow-future if it is meant."
            )


@dataclass(frozen=True)
class Ingested:
    """The result of `ingest`: what it read, and what that changed in the warehouse.

    Attributes
    ----------
    reading : Reading
        What was read, as `read_prices` returns it, with `assets` and the Arrow table `prices`.
    changed : int
        The number of prices that were new or differed from the stored ones.
    warnings : tuple of PriceWarning
        What looks wrong in the prices, such as a spike, a gap or a restated price. Each warning has a `kind`,
        an `asset`, a `date` and a `message`.

    Examples
    --------
    >>> import pandas as pd
    >>> import warehouse
    >>> prices = pd.DataFrame({"A": [100.0, 101.0, 99.5]}, index=pd.bdate_range("2024-01-01", periods=3))
    >>> first = warehouse.ingest(prices, "restated")
    >>> first.reading.assets, first.changed, first.warnings
    (('A',), 3, ())
    >>> prices.loc["2024-01-02", "A"] = 100.5
    >>> second = warehouse.ingest(prices, "restated")
    >>> second.changed, second.warnings[0].message
    (1, 'A: 1 stored price restated on 2024-01-02 from 101.0 to 100.5.')
    """

    reading: Reading
    changed: int
    warnings: tuple[PriceWarning, ...]


def ingest(
    sources: Any,
    warehouse: str | os.PathLike[str] | None = None,
    options: ReadOptions | None = None,
    *,
    dry_run: bool = False,
    changes: ChangeKind | None = None,
) -> Ingested:
    """Read prices and store them in a warehouse.

    New prices are added, and different ones restate those stored. No stored day is removed.

    Parameters
    ----------
    sources : str, path, table or Query, or an iterable of them
        Files, folders, glob patterns, tables or queries. A file may be delimited text, a workbook or Parquet,
        and may be compressed. A table is a pandas DataFrame or Series, or has ``__arrow_c_stream__``, as
        those of pyarrow, Polars and DuckDB do.
    warehouse : str or path, optional
        The warehouse's folder, which is created if it is new. The default is $COPULAFLOW_WAREHOUSE, or else
        ./copulaflow-data.
    options : ReadOptions, optional
        Overrides for what the reader would otherwise recognise from each file.
    dry_run : bool, default False
        Read the prices and compare them with the stored ones, but store nothing.
    changes : {"log", "absolute"}, optional
        "absolute" if the series change by differences and may be zero or negative, as yields do. The
        warehouse remembers that until they are ingested with "log". It replaces `options.changes`.

    Returns
    -------
    Ingested
        The `reading`, the number of prices `changed`, and the `warnings` about them.

    Raises
    ------
    InputError
        If any source is wrong or ambiguous. Nothing is stored then.

    Examples
    --------
    >>> import pandas as pd
    >>> import warehouse
    >>> prices = pd.DataFrame({"A": [100.0, 101.0, 99.5]}, index=pd.bdate_range("2024-01-01", periods=3))
    >>> warehouse.ingest(prices, "daily").changed
    3
    >>> warehouse.ingest(prices, "daily").changed
    0
    """
    layout = Layout.at(warehouse)
    options = options or ReadOptions()
    if changes is not None:
        if changes not in get_args(ChangeKind):
            raise InputError(f'changes must be "log" or "absolute", not {changes!r}.')
        options = options.model_copy(update={"changes": changes})
    remembered = Changes(stored=stored_absolute(peek(layout)))
    reading = retried(read_series)(repeatable(sources), options, remembered)
    if dry_run:
        intake = Intake.of(reading, peek(layout), options.allow_future)
    else:
        store = Store(layout.root)
        run = Run(store, "ingest")
        run.record_inputs(reading.files)
        with store.transaction() as transaction:
            intake = Intake.of(reading, transaction.snapshot, options.allow_future)
            store_intake(transaction, intake)
            if not transaction.is_empty:
                run.finish(transaction)
    return Ingested(reading, len(intake.merged.changes), intake.warnings)


def peek(layout: Layout) -> Snapshot | None:
    """Return a snapshot of the warehouse, or None if there is none. No warehouse is created."""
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


def stored_absolute(snapshot: Snapshot | None) -> frozenset[str]:
    """Return the series that the warehouse remembers as changing by differences."""
    if snapshot is None or not snapshot.manifest.live(ABSOLUTE_SERIES.name):
        return frozenset()
    return frozenset(snapshot.query("SELECT asset FROM {absolute_series}")["asset"].to_pylist())


def store_intake(
    transaction: Transaction,
    intake: Intake | None,
    study: str | None = None,
    study_warnings: Iterable[PriceWarning] = (),
) -> None:
    """Store the changed prices, the warnings about them, and the warnings that concern only `study`."""
    found = [(study, warning) for warning in study_warnings]
    if intake is not None:
        if len(intake.merged.changes):
            transaction.put(PRICES, intake.merged.changes)
        if intake.absolute or intake.reading.declared_log:
            marks = ABSOLUTE_SERIES.from_columns(asset=sorted(intake.absolute))
            unmarked = sorted(intake.reading.declared_log)
            transaction.put(ABSOLUTE_SERIES, marks, "list_contains(?::TEXT[], asset)", [unmarked])
        found += [(None, warning) for warning in intake.warnings]
    rows = DATA_WARNINGS.from_rows(
        {"study": owner} | asdict(warning) for owner, warning in dict.fromkeys(found)
    )
    checked = list(intake.reading.assets) if intake else []
    outdated = (
        "study = ? OR (study IS NULL AND list_contains(?::TEXT[], asset) AND NOT list_contains(?, kind))"
    )
    transaction.put(DATA_WARNINGS, rows, outdated, [study, checked, list(EVENT_KINDS)])
