"""Reads a history of losses: a row for each event, with its date, its risk and its amount."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np
from pydantic import Field

from warehouse.errors import InputError
from warehouse.numerals import listed
from warehouse.readers.columns import Column, Kind
from warehouse.readers.dates import read_dates
from warehouse.readers.options import FormatOptions
from warehouse.readers.positions.coded import Coded, constant, stacked
from warehouse.readers.positions.currencies import read_currencies
from warehouse.readers.positions.figures import read_figures, refuse_scale_in_words
from warehouse.readers.positions.naming import check_names, joined_names
from warehouse.readers.positions.reading import Remarks, SourceReading, TableReading, gather_warnings
from warehouse.readers.positions.rows import check_widths, refuse_swallowed_rows, refuse_undated, skip_filler
from warehouse.readers.positions.sources import read_sources
from warehouse.readers.positions.table import Sought, Table
from warehouse.readers.positions.totals import Wording, wording_in_any_cell
from warehouse.readers.positions.vocabulary import meaning_of, plain_words
from warehouse.readers.series import Floats, Integers, Mask
from warehouse.readers.stamps import NO_DAY
from warehouse.readers.vocabulary import fold

# The risk of a file that names none.
DEFAULT_RISK = "losses"

# The headings of each column, without their currency and scale. Two of one column must be told apart.
_HEADINGS = {
    "date": "date day datum eventdate lossdate claimdate occurrencedate dateoccurrence dateloss",
    "risk": "risk risktype riskcategory eventtype category type line businessline peril",
    "loss": "loss losses lossamount amount claim claimamount cost severity",
}
_ROLES = {word: role for role, words in _HEADINGS.items() for word in words.split()}
_ADVICE = "a date and a loss. Head the columns date, risk and loss, or set date_column and loss_column"


class LossOptions(FormatOptions):
    """Overrides for reading files of losses."""

    risk_column: str | None = Field(None, description='Column of risks, or "none" if all are one risk.')
    loss_column: str | None = Field(None, description="Column of amounts, in which a loss is positive.")
    loss_scale: float | None = Field(
        None, allow_inf_nan=False, description="Multiply the amounts by this, as by 1000 or -1."
    )


@dataclass(frozen=True)
class LossReading:
    """The events of all sources, in their order. `days` are NumPy dates."""

    days: np.ndarray
    risks: Coded[str]
    amounts: Floats
    files: tuple[SourceReading, ...]
    warnings: tuple[str, ...]


@dataclass(frozen=True)
class _Events:
    """What one table holds."""

    days: Integers
    risks: Coded[str]
    amounts: Floats
    currencies: set[str]
    reading: TableReading
    remarks: Remarks


class _SoughtLosses(Sought):
    """Looks for a row of headings with a date and a loss."""

    def fit(self, cells: Sequence[str]) -> int:
        named = sum(fold(cell) in self.named and _role_of(cell) in (None, "risk") for cell in cells)
        return len({"date", "loss"}.intersection(map(_role_of, cells))) + named


def _role_of(heading: str) -> str | None:
    return _ROLES.get(fold(heading)) or _ROLES.get(plain_words(heading))


def read_losses(sources: Any, options: LossOptions | None = None) -> LossReading:
    """Read loss events. Anything wrong or ambiguous raises an InputError with the line and the remedy."""
    chosen = options or LossOptions()
    sought = _SoughtLosses((), _ADVICE, chosen)
    files, tables = read_sources(sources, "loss", sought, lambda table: _extract(table, chosen))
    paths = listed([file.path for file in files], 3)
    if len({file.sha256 for file in files}) < len(files):
        raise InputError(f"Two of {paths} are the same file, whose losses would count twice. Remove one.")
    if len(currencies := sorted(set().union(*(table.currencies for table in tables)))) > 1:
        raise InputError(
            f"The losses in {paths} are in {listed(currencies, last=' and ')}. Convert them to one currency."
        )
    return LossReading(
        np.concatenate([table.days for table in tables]).astype("datetime64[D]"),
        stacked([table.risks for table in tables]),
        np.concatenate([table.amounts for table in tables]),
        files,
        tuple(warning.message for warning in gather_warnings(table.remarks for table in tables)),
    )


def _column(table: Table, role: str, stated: str | None) -> Column | None:
    found = [column for column in table.columns if _role_of(column.heading) == role]
    return table.choose(stated, f"{role}_column", found, rank=lambda _: 0)


def _extract(table: Table, options: LossOptions) -> _Events:
    grid = table.grid
    refuse_swallowed_rows(table)
    date_column, column = (
        _column(table, "date", options.date_column),
        _column(table, "loss", options.loss_column),
    )
    if date_column is None or column is None:
        raise InputError(f"{grid.label} needs a column each for {_ADVICE}.")
    naming = _column(table, "risk", options.risk_column)
    others = [c for c in table.columns if c.kind is Kind.TEXT and c not in (date_column, column)]
    if naming is None and options.risk_column is None and others:
        raise InputError(
            f"{grid.label} has no column headed risk. Set risk_column to the heading of the risks, such as "
            f'{others[0]}, or to "none" if all losses are of one risk.'
        )
    days = read_dates(grid, date_column.index, options).days
    figures = read_figures(table, column, options, options.loss_scale)
    risks = joined_names(table, [naming], "") if naming else constant(DEFAULT_RISK, len(table))

    given, dated = ~np.isnan(figures.values), days != NO_DAY
    left = skip_filler(table, ~given)
    left &= ~(wording_in_any_cell(table, left & ~dated) > Wording.NONE)
    notes = left & ~dated & ~given
    rows = left & ~notes
    if not options.loss_scale and meaning_of(column.heading).scale == 1:
        texts = zip(grid.lines[notes], map(" ".join, table.cells(np.flatnonzero(notes))), strict=True)
        refuse_scale_in_words(table, [*table.titles.items(), *texts], "loss_scale")
    check_widths(table, rows & given)
    figures.check(table, rows, options)
    refuse_undated(table, date_column, days, rows)
    _check_events(table, column, figures.values, risks, rows)
    currencies = set(read_currencies(table, [column], rows)[0].present()) - {""}
    facts = (("dates", str(date_column)), ("risks", str(naming or "")), ("losses", str(column)))
    reading = TableReading(grid.label, facts)
    return _Events(days[rows], risks[rows], figures.values[rows], currencies, reading, table.remarks)


def _check_events(table: Table, column: Column, amounts: Floats, risks: Coded[str], rows: Mask) -> None:
    """Refuse a row that is no whole event, since to skip it would lower the count."""
    if not rows.any():
        raise InputError(f"{table.grid.label} has no loss in {column}. Check the export.")
    if (bad := rows & np.isnan(amounts)).any():
        raise InputError(
            f"{table.grid.place(bad.argmax())}: the loss is missing. Fill it in, or remove the row."
        )
    if (bad := rows & (amounts < 0.0)).any():
        raise InputError(
            f"{table.where(bad.argmax(), column)} is a gain. Net a recovery against its loss or, if the file "
            "writes all losses as negative, set loss_scale = -1."
        )
    if (bad := rows & ~risks.where(bool)).any():
        raise InputError(f"{table.grid.place(bad.argmax())}: the risk is missing. Name it on every row.")
    if (bad := wording_in_any_cell(table, rows & risks.where(lambda name: fold(name) == "total")) > 0).any():
        raise InputError(f"{table.grid.place(bad.argmax())} is a total, and no event. Remove the row.")
    check_names(table, risks, rows)
