"""Reads files of actual P&L or of net assets: a row for each day and portfolio."""

from dataclasses import dataclass
from typing import Any

import numpy as np
import pyarrow as pa

from warehouse.errors import InputError
from warehouse.numerals import counted, listed
from warehouse.readers.columns import Kind
from warehouse.readers.dates import read_dates
from warehouse.readers.positions.coded import Coded, constant, stacked
from warehouse.readers.positions.currencies import read_currencies
from warehouse.readers.positions.dating import date_column_of
from warehouse.readers.positions.figures import read_figures, refuse_scale_in_words
from warehouse.readers.positions.layout import portfolio_columns_of
from warehouse.readers.positions.naming import joined_names, nested_portfolios
from warehouse.readers.positions.options import PnlOptions
from warehouse.readers.positions.reading import PNL, PnlReading, Remarks, TableReading, gather_warnings
from warehouse.readers.positions.rows import check_widths, refuse_swallowed_rows, refuse_undated, skip_filler
from warehouse.readers.positions.sources import read_sources
from warehouse.readers.positions.table import Sought, Table
from warehouse.readers.positions.totals import Wording, wording_in_any_cell
from warehouse.readers.positions.vocabulary import Field, meaning_of
from warehouse.readers.series import Floats, Integers, to_date
from warehouse.readers.stamps import NO_DAY


@dataclass(frozen=True)
class _Figure:
    """The kind of figure that a file has for each day and portfolio, as its messages call it."""

    field: Field
    noun: str
    heading: str
    # What settles a file that has two such columns, or whose title names a scale.
    column_flag: str
    scale_flag: str

    @property
    def advice(self) -> str:
        return f"a date and a {self.noun}. Head the columns date, portfolio and {self.heading}"


_PNL = _Figure(Field.PNL, "P&L", "pnl", "--pnl-column", "--pnl-scale")
_NAV = _Figure(Field.NET_ASSETS, "NAV", "nav", "positions.nav_column", "positions.nav_scale")


@dataclass(frozen=True)
class _Days:
    """One table's rows that have a P&L. `place` followed by a row's line says where it stands."""

    place: str
    lines: Integers
    days: Integers
    portfolios: Coded[str]
    pnl: Floats
    currencies: set[str]
    reading: TableReading
    remarks: Remarks


def read_actual_pnl(sources: Any, options: PnlOptions | None = None) -> PnlReading:
    """Read each day's actual P&L, with a loss negative. A day may be repeated only with the same figure."""
    return _read(sources, options or PnlOptions(), _PNL)


def read_net_assets(sources: Any, options: PnlOptions | None = None) -> PnlReading:
    """Read each portfolio's net assets by date, as P&L is read. They stand in the column `pnl`."""
    return _read(sources, options or PnlOptions(), _NAV)


def _read(sources: Any, options: PnlOptions, figure: _Figure) -> PnlReading:
    sought = Sought(((Field.DATE,), (figure.field,)), figure.advice, options)
    files, tables = read_sources(sources, figure.noun, sought, lambda table: _extract(table, options, figure))
    if len(currencies := sorted(set().union(*(table.currencies for table in tables)))) > 1:
        raise InputError(
            f"The {figure.noun} in {listed([file.path for file in files], 3)} is in "
            f"{listed(currencies, last=' and ')}. Convert it all to the study's currency."
        )
    portfolios = stacked([table.portfolios for table in tables]).in_order()
    days = np.concatenate([table.days for table in tables]).astype(np.int32)
    pnl = np.concatenate([table.pnl for table in tables])
    order = np.lexsort([days, portfolios.codes])
    repeats = (np.diff(days[order]) == 0) & (np.diff(portfolios.codes[order]) == 0)
    if (clash := repeats & (np.diff(pnl[order]) != 0)).any():
        places = [f"{table.place} {line}" for table in tables for line in table.lines]
        one, other = order[clash.argmax() :][:2]
        raise InputError(
            f"{portfolios.at(one) or 'The portfolio'} has two different {figure.noun}s for "
            f"{to_date(days[one])}: {places[one]} has {pnl[one]:.15g} and {places[other]} has "
            f"{pnl[other]:.15g}. Keep one row for each date and portfolio."
        )
    rows = order[np.r_[True, ~repeats]]
    names = portfolios[rows].mapped(lambda name: name or None).to_arrow(pa.string())
    table = pa.table([pa.array(days[rows]).view(pa.date32()), names, pnl[rows]], schema=PNL)
    return PnlReading(table, files, gather_warnings(t.remarks for t in tables), next(iter(currencies), None))


def _extract(table: Table, options: PnlOptions, figure: _Figure) -> _Days:
    grid, remarks = table.grid, table.remarks
    refuse_swallowed_rows(table)
    date_column = date_column_of(table, options)
    column = table.choose(options.pnl_column, figure.column_flag, table.headed(figure.field))
    if date_column is None or column is None:
        raise InputError(f"{grid.label} needs a column each for {figure.advice}.")
    naming = portfolio_columns_of(table, options.portfolio_column, [])
    dates, figures = (
        read_dates(grid, date_column.index, options),
        read_figures(table, column, options, options.pnl_scale),
    )
    names = joined_names(table, naming, "/") if naming else constant("", len(table))

    given, dated = ~np.isnan(figures.values), dates.days != NO_DAY
    left = skip_filler(table, ~given)
    totals = wording_in_any_cell(table, left & ~dated) > Wording.NONE
    notes = left & ~dated & ~given & ~totals
    left &= ~totals & ~notes
    if not options.pnl_scale and meaning_of(column.heading).scale == 1:
        texts = zip(grid.lines[notes], map(" ".join, table.cells(np.flatnonzero(notes))), strict=True)
        refuse_scale_in_words(table, [*table.titles.items(), *texts], figure.scale_flag)
    check_widths(table, left & given)
    figures.check(table, left, options)
    refuse_undated(table, date_column, dates.days, left)
    if not (rows := left & given).any():
        raise InputError(f"{grid.label} has no {figure.noun} in {column}. Check the export.")
    if figure is _NAV and (empty := rows & (figures.values <= 0)).any():
        raise InputError(
            f"{table.where(empty.argmax(), column)} is not above 0. Correct it, or remove the row."
        )
    if naming:
        names = nested_portfolios(table, names, rows)
    currencies = set(read_currencies(table, [column], rows)[0].present()) - {""}

    remarks.skip("of titles", table.titles, grid.unit)
    for what, skipped in (
        ("of totals", totals),
        ("of notes", notes),
        (f"without a {figure.noun}", left & ~given),
    ):
        remarks.skip(what, grid.lines[skipped], grid.unit)
    days, used = dates.days[rows], (date_column, column, *naming)
    span = f"{to_date(days.min())} to {to_date(days.max())}"
    headline = f"{grid.label}: {counted(len(days), 'row')} of {figure.noun}, {span}"
    facts = [
        ("format", grid.form),
        ("dates", f"{date_column}, {dates.format}"),
        ("portfolios", listed(names[rows].present())),
        (figure.noun, str(column)),
        ("not used", listed([str(c) for c in table.columns if c not in used and c.kind is not Kind.EMPTY])),
        *remarks.facts(),
    ]
    reading, place = TableReading(headline, tuple(facts)), f"{grid.label}, {grid.unit}"
    return _Days(
        place, grid.lines[rows], days, names[rows], figures.values[rows], currencies, reading, remarks
    )
