"""A study's positions and actual P&L: its files laid over the warehouse, in memory, until a run publishes."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from datetime import date

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from flows.statements import statements_of
from flows.study.positions import PositionSettings
from flows.study.settings import Study
from flows.study.toml import did_you_mean
from warehouse.errors import InputError, retried
from warehouse.nesting import with_parents
from warehouse.numerals import counted, listed
from warehouse.readers.instruments import InstrumentRow, read_instruments
from warehouse.readers.positions.options import PnlOptions
from warehouse.readers.positions.pnl import read_actual_pnl, read_net_assets
from warehouse.readers.positions.reader import read_positions
from warehouse.readers.positions.reading import PnlReading, PositionReading, SourceReading
from warehouse.readers.reading import PriceWarning
from warehouse.schema.limits import NET_ASSETS
from warehouse.schema.positions import ACTUAL_PNL, HOLDINGS, STATEMENTS
from warehouse.schema.spec import Ledger
from warehouse.shell import shell_word
from warehouse.store.digests import put_by_digest
from warehouse.store.snapshot import Snapshot
from warehouse.store.statements import quoted
from warehouse.store.transaction import Transaction

# This many statements are written at a time, which bounds the memory of a first run.
STATEMENTS_AT_A_TIME = 2000

# By ledger, the key that names its files, and what follows for a portfolio that the study does not have.
_FIGURES = {
    ACTUAL_PNL: ("actual_pnl", "The actual P&L of {} is not backtested"),
    NET_ASSETS: ("nav", "The net assets of {} are not used"),
}


@dataclass(frozen=True)
class PositionInputs:
    """`read` has the rows that the sources give each ledger, and `merged` those with the stored ones."""

    study: str
    read: dict[Ledger, pa.Table]
    merged: dict[Ledger, pa.Table]
    files: tuple[SourceReading, ...] = ()
    warnings: tuple[PriceWarning, ...] = ()
    # These are the sources of a ledger in which the study had nothing yet.
    new_files: tuple[SourceReading, ...] = ()
    instruments: Sequence[InstrumentRow] = ()

    def store(self, transaction: Transaction) -> None:
        """Add what is new, and replace what is restated. Nothing is removed."""
        if (statements := self.read.get(STATEMENTS)) is not None:

            def lots(places: np.ndarray) -> Iterator[pa.Array]:
                for first in range(0, len(places), STATEMENTS_AT_A_TIME):
                    yield statements["lots"].take(places[first : first + STATEMENTS_AT_A_TIME])

            put_by_digest(transaction, STATEMENTS, self.study, statements, lots, exclusive=False)
        for ledger in (ACTUAL_PNL, NET_ASSETS):
            if ledger in self.read:
                transaction.put(ledger, self.read[ledger])


def gather_positions(study: Study, snapshot: Snapshot | None) -> PositionInputs:
    """Read the study's positions, instruments, actual P&L and net assets, and join them to the stored."""
    read, merged = {}, {}
    files: list[SourceReading] = []
    new_files: list[SourceReading] = []
    warnings: list[PriceWarning] = []

    def take(ledger: Ledger, rows: pa.Table, reading: PositionReading | PnlReading) -> None:
        stored = _stored_besides(snapshot, ledger, study.name, rows)
        read[ledger] = merged[ledger] = rows
        if len(stored):
            merged[ledger] = pa.concat_tables([rows, stored]).sort_by(
                [("portfolio", "ascending"), ("date", "ascending")]
            )
        files.extend(reading.files)
        new_files.extend(() if _has_rows(snapshot, ledger, study.name) else reading.files)
        newest = pc.max(rows["date"]).as_py() or date.today()
        warnings.extend(
            PriceWarning(f"positions-{one.kind}", "", newest, one.message) for one in reading.warnings
        )
        warnings.extend(_not_in_files(rows, stored) if ledger is STATEMENTS else ())

    if (settings := study.positions) and settings.sources:
        positions = retried(read_positions)(settings.sources, settings.read_options)
        take(STATEMENTS, statements_of(study.name, positions), positions)
    stated = merged[STATEMENTS]["portfolio"].unique().to_pylist() if STATEMENTS in merged else []
    for ledger, reading in _figures_by_day(settings) if settings else ():
        rows, unknown = _figure_rows(study, ledger, reading, stated)
        take(ledger, rows, reading)
        warnings += unknown
    instruments: Sequence[InstrumentRow] = ()
    if settings and settings.instruments:
        table = retried(read_instruments)(list(settings.instruments), settings.read_options)
        instruments = table.rows
        files.extend(table.files)
        new_files.extend(() if _has_rows(snapshot, HOLDINGS, study.name) else table.files)
        warnings += [
            PriceWarning(f"positions-{one.kind}", "", date.today(), one.message) for one in table.warnings
        ]
    return PositionInputs(
        study.name, read, merged, tuple(files), tuple(warnings), tuple(new_files), instruments
    )


def _has_rows(snapshot: Snapshot | None, ledger: Ledger, study: str) -> bool:
    if snapshot is None or not snapshot.manifest.live(ledger.name):
        return False
    return bool(len(snapshot.query(f"SELECT 1 FROM {{{ledger.name}}} WHERE study = ? LIMIT 1", [study])))


def _stored_besides(snapshot: Snapshot | None, ledger: Ledger, study: str, read: pa.Table) -> pa.Table:
    """The study's stored rows that the `read` ones do not restate."""
    if snapshot is None or not snapshot.manifest.live(ledger.name):
        return ledger.schema.empty_table()
    rest = f"FROM (SELECT * FROM {{{ledger.name}}} WHERE study = ?) ANTI JOIN read USING (portfolio, date)"
    keys = read.select(["portfolio", "date"])
    # The keys alone are quick to read, and there is often nothing more.
    if not len(snapshot.query(f"SELECT 1 {rest} LIMIT 1", [study], read=keys)):
        return ledger.schema.empty_table()
    return ledger.conform(snapshot.query(f"SELECT {quoted(ledger.schema.names)} {rest}", [study], read=keys))


def _not_in_files(read: pa.Table, stored: pa.Table) -> Iterator[PriceWarning]:
    """Warn of stored statements among or after the files' dates. Older ones are meant to be continued."""
    doubtful = stored.select(["portfolio", "date"]).filter(
        pc.greater_equal(stored["date"], pc.min(read["date"]))
    )
    if len(doubtful):
        oldest = doubtful.sort_by([("date", "ascending"), ("portfolio", "ascending")])[:1].to_pylist()[0]
        first, names = oldest["date"], sorted(doubtful["portfolio"].unique().to_pylist())
        words = f"{shell_word(stored['study'][0].as_py())} {shell_word(oldest['portfolio'])}"
        message = (
            f"{listed(names)}: from {first} on, the study uses an earlier run's positions for "
            f"{counted(len(doubtful['date'].unique()), 'date')} that its files lack. If one is wrong, "
            f"withdraw it, as with: copulaflow forget --positions-of {words} --start {first} --end {first}"
        )
        yield PriceWarning("positions-not-in-files", "", first, message)


def _figures_by_day(settings: PositionSettings) -> Iterator[tuple[Ledger, PnlReading]]:
    options = PnlOptions.like(settings)
    if settings.actual_pnl:
        yield ACTUAL_PNL, retried(read_actual_pnl)(list(settings.actual_pnl), options)
    if settings.nav_files:
        own = {"pnl_column": settings.nav_column, "pnl_scale": settings.nav_scale}
        yield NET_ASSETS, retried(read_net_assets)(list(settings.nav_files), options.model_copy(update=own))


def _figure_rows(
    study: Study, ledger: Ledger, reading: PnlReading, stated: Sequence[str]
) -> tuple[pa.Table, list[PriceWarning]]:
    """The rows of the ledger, and a warning if some are for portfolios that the study does not have."""
    key, unused = _FIGURES[ledger]
    if study.currency and reading.currency not in (None, study.currency):
        raise InputError(f"positions.{key} is in {reading.currency}. Convert it to {study.currency}.")
    nodes = with_parents(stated)
    known, rows = sorted(nodes.union(study.portfolios)), reading.rows
    if rows["portfolio"].null_count:
        if len(tops := [name for name in known if name.rpartition("/")[0] not in nodes]) > 1:
            raise InputError(
                f"positions.{key} names no portfolio, and the study has {listed(tops)}. Add a column "
                "portfolio."
            )
        rows = rows.set_column(1, "portfolio", rows["portfolio"].fill_null(tops[0]))
        if len(rows.group_by(["portfolio", "date"]).aggregate([])) < len(rows):
            raise InputError(f"positions.{key} has two figures for a day of {tops[0]}. Keep one.")
    rows = rows.rename_columns([*rows.column_names[:-1], ledger.columns[-1].name])
    rows = ledger.conform(rows.append_column("study", pa.repeat(study.name, len(rows))))
    named = rows["portfolio"].unique().to_pylist()
    if not (unknown := sorted(set(named).difference(known))):
        return rows, []
    message = (
        f"{unused.format(listed(unknown))}, since the study has no such portfolio."
        f"{did_you_mean(unknown[0], known)} It has: {listed(known)}."
    )
    if len(unknown) == len(named):
        raise InputError(message)
    return rows, [PriceWarning("positions-unknown-portfolio", "", pc.max(rows["date"]).as_py(), message)]
