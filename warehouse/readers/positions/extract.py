"""Extracts the lots from one table, and describes how the table was read."""

import datetime
from dataclasses import dataclass

import numpy as np

from warehouse.errors import InputError
from warehouse.numerals import counted, listed
from warehouse.readers.columns import Column, Kind
from warehouse.readers.grid import quoted
from warehouse.readers.headings import tidy_name
from warehouse.readers.positions.amounts import Amounts
from warehouse.readers.positions.coded import Coded, constant
from warehouse.readers.positions.currencies import read_currencies
from warehouse.readers.positions.dating import read_days, without_dates
from warehouse.readers.positions.figures import refuse_scale_in_words
from warehouse.readers.positions.layout import choose_layout
from warehouse.readers.positions.naming import (
    Labels,
    check_names,
    filled_from,
    joined_names,
    nested_portfolios,
    read_labels,
)
from warehouse.readers.positions.options import DEFAULT_PORTFOLIO, PositionOptions
from warehouse.readers.positions.reading import Remarks, TableReading
from warehouse.readers.positions.rows import (
    check_widths,
    is_prose,
    read_notes,
    refuse_swallowed_rows,
    refuse_undated,
    skip_filler,
)
from warehouse.readers.positions.table import Table
from warehouse.readers.positions.totals import find_totals
from warehouse.readers.positions.vocabulary import meaning_of
from warehouse.readers.series import Floats, Integers, Mask, to_date
from warehouse.readers.stamps import NO_DAY


@dataclass(frozen=True)
class Lots:
    """One table's rows as it gives them. A row that only states an empty book has no amount."""

    label: str
    days: Integers
    portfolios: Coded[str]
    assets: Coded[str]
    units: Floats
    exposure: Floats
    currencies: Coded[str]
    labels: Coded[Labels]
    reading: TableReading
    remarks: Remarks


def extract(table: Table, options: PositionOptions) -> Lots:
    """Read a table of positions."""
    return _Extractor(table, options).extract()


class _Extractor:
    """The state of reading one table: its layout, and the day, names and amounts of each of its rows."""

    def __init__(self, table: Table, options: PositionOptions) -> None:
        refuse_swallowed_rows(table)
        self._table, self._grid, self._options = table, table.grid, options
        self._layout = layout = choose_layout(table, options)
        self._dates = read_days(table, layout.date, options)
        self._amounts = Amounts(table, layout, options)
        self._tickers = joined_names(table, layout.asset, " ")
        self._assets = filled_from(table, self._tickers, layout.other_names)
        self._portfolios = constant(DEFAULT_PORTFOLIO, len(table))
        if layout.portfolio:
            self._portfolios = joined_names(table, layout.portfolio, "/")
        self._books = (
            self._dates.days.astype(np.int64) * len(self._portfolios.values) + self._portfolios.codes
        )

    def extract(self) -> Lots:
        table, layout, options = self._table, self._layout, self._options
        rows = self._find_rows()
        held = rows & self._amounts.held
        portfolios = self._final_portfolios(rows)
        check_names(table, self._assets, held)
        units, exposure = np.full((2, len(table)), np.nan)
        units[held], exposure[held] = self._amounts.of_positions(held, self._assets)
        currencies, currency_column = read_currencies(
            table, layout.value.columns, ~np.isnan(exposure), options.currency, options.currency_column
        )
        self._refuse_times_of_day(held)
        self._warn_of_names(held)
        self._warn_of_trades(held)
        days = self._dates.days[rows]
        if (last := to_date(days.max())) > datetime.date.today() + datetime.timedelta(1):
            table.remarks.warn(
                "future", f"{self._grid.label} has positions of {last}, which lies in the future."
            )
        reading = self._describe(days, held, portfolios[rows], currencies, currency_column)
        return Lots(
            self._grid.label,
            days,
            portfolios[rows],
            self._assets[rows],
            units[rows],
            exposure[rows],
            currencies[rows],
            read_labels(table, layout.labels)[rows],
            reading,
            table.remarks,
        )

    def _skip(self, what: str, rows: Mask | list[int]) -> None:
        self._table.remarks.skip(what, self._grid.lines[rows], self._grid.unit)

    def _find_rows(self) -> Mask:
        """Mark the positions and the rows that state an empty book. Skip or refuse every other row."""
        table, layout, amounts = self._table, self._layout, self._amounts
        table.remarks.skip("of titles", table.titles, self._grid.unit)
        left = skip_filler(table, ~amounts.given)
        left &= ~self._unwanted(left)
        named, dated = self._assets.where(bool), self._dates.days != NO_DAY
        complete = dated & self._portfolios.where(bool)
        # A row with no name and no amount can only be an empty book, or a note in another column.
        says_empty = complete & ~named & ~amounts.held & ~amounts.unreadable
        if not layout.date:
            is_name = ~self._portfolios.where(is_prose) & bool(layout.portfolio)
            says_empty &= amounts.given | is_name
        kept = self._assets.where(self._options.keep.__contains__)
        sums = [amounts.value, amounts.units]
        totals = find_totals(
            table, self._assets, left & ~kept, complete, [self._dates.days, self._books], sums
        )
        self._skip("of totals", totals)
        left &= ~totals

        in_column = dated & bool(layout.date)
        notes = read_notes(
            table, layout, left & ~amounts.given & ~says_empty, left & amounts.given, in_column
        )
        self._skip("of notes", list(notes))
        left[list(notes)] = False
        # A second row of headings such as "(USD 000)" passes for an amount of 0.
        if says_empty[0]:
            notes[0] = " ".join(self._grid.row(0))
        self._check_scale({int(self._grid.lines[row]): text for row, text in notes.items()})

        check_widths(table, left & ~says_empty)
        amounts.check_numbers(left)
        refuse_undated(table, layout.date, self._dates.days, left)
        if (bad := left & named & ~amounts.given).any():
            raise InputError(
                f"{self._grid.place(bad.argmax())}: {quoted(self._assets.at(bad.argmax()))} has no amount. "
                "Give it one, or 0 if it is not held. If the row is no position, pass its name to --skip."
            )
        if (bad := left & ~named & amounts.held).any():
            raise InputError(
                f"{self._grid.place(bad.argmax())} has an amount but nothing in {layout.asset[0]}. Name the "
                "asset, or for cash its currency. If the row is a total, write Total there."
            )
        if not left.any():
            raise InputError(
                f"{self._grid.label} has no positions. Check the export. To say that a portfolio holds "
                "nothing, give it a row with an amount of 0."
            )
        return left

    def _unwanted(self, rows: Mask) -> Mask:
        """Mark the comments, and the rows that the user asked to skip."""
        table, first = self._table, self._table.columns[0]
        asked = rows & self._assets.where(self._options.skip.__contains__)
        self._skip("as asked", asked)
        if first not in (self._layout.date, *self._layout.portfolio, *self._layout.asset):
            return asked
        comments = rows & table.text(first).where(lambda cell: cell.startswith("# "))
        self._skip("of comments", comments)
        return asked | comments

    def _check_scale(self, notes: dict[int, str]) -> None:
        options, headed = self._options, (meaning_of(column.heading).scale for column in self._layout.amounts)
        if not (options.units_scale or options.exposure_scale or any(scale != 1 for scale in headed)):
            flags = "--exposure-scale or --units-scale"
            refuse_scale_in_words(self._table, (self._table.titles | notes).items(), flags)

    def _final_portfolios(self, rows: Mask) -> Coded[str]:
        grid, options, names = self._grid, self._options, self._portfolios
        if options.portfolio:
            if len(found := names[rows].present()) > 1:
                raise InputError(
                    f"{grid.label} holds the portfolios {listed(found, 3)}, so --portfolio cannot name it. "
                    "Drop that option, or add --portfolio-column none to make them one."
                )
            names = constant(options.portfolio, len(grid))
        if options.name_by_file:
            stems = (without_dates(tidy_name(stem)) for stem in (grid.workbook_stem, grid.stem))
            if not (stem := "/".join(dict.fromkeys(filter(None, stems)))):
                raise InputError(f"{grid.label} has no name but a date. Drop --name-by-file, or rename it.")
            is_named = bool(self._layout.portfolio or options.portfolio)
            names = names.mapped(lambda name: name and (f"{stem}/{name}" if is_named else stem))
        return nested_portfolios(self._table, names, rows)

    def _first_clash(self, rows: Mask, other: np.ndarray) -> int | None:
        """Return a row whose asset is also in its book with another value of `other`, if there is one."""
        at = np.flatnonzero(rows)
        keys = self._books[at] * len(self._assets.values) + self._assets.codes[at]
        order = np.argsort(keys, kind="stable")
        clash = (np.diff(keys[order]) == 0) & (np.diff(other[at[order]]) != 0)
        return int(at[order[clash.argmax() + 1]]) if clash.any() else None

    def _refuse_times_of_day(self, rows: Mask) -> None:
        """Refuse several states of one book within a day, which would be added up."""
        seconds = self._dates.seconds
        if seconds is not None and (row := self._first_clash(rows, seconds)) is not None:
            raise InputError(
                f"{self._grid.place(row)}: {self._assets.at(row)} is stated at several times of "
                f"{to_date(self._dates.days[row])}. Keep the day's last positions only, or remove the times "
                "if these are lots to be added up."
            )

    def _warn_of_names(self, held: Mask) -> None:
        table, layout = self._table, self._layout
        if (renamed := held & ~self._tickers.where(bool)).any():
            names = listed([quoted(name) for name in self._assets[renamed].present()])
            message = (
                f"rows with nothing in {layout.asset[0]} were kept under another of their names: {names}"
            )
            table.remarks.note(message)
            table.remarks.warn("no-ticker", f"{self._grid.place(renamed.argmax())}: {message}.", names)
        for column in layout.other_names[:1]:
            others = table.text(column)
            if (row := self._first_clash(held & others.where(bool), others.codes)) is not None:
                table.remarks.warn(
                    "shared-ticker",
                    f"{self._grid.place(row)}: the rows of {self._assets.at(row)} differ in {column}, but "
                    "count as one asset. If they are not, pass --asset-column with columns that tell them "
                    "apart.",
                    self._assets.at(row),
                )
        if layout.portfolio and not self._options.portfolio_column:
            portfolios = self._portfolios[held].present()
            as_many = 2 < len(portfolios) == len(self._assets[held].present())
            if as_many and len(np.unique(self._books[held])) == held.sum():
                table.remarks.warn(
                    "portfolio",
                    f"{self._grid.label}: each portfolio in {layout.portfolio[0]} holds one asset. If that "
                    "column names the assets, pass --portfolio-column none.",
                )

    def _warn_of_trades(self, held: Mask) -> None:
        side, days = self._layout.side, self._dates.days[held]
        is_traded = side and {"buy", "sell"} & {word.lower() for word in self._table.text(side).values}
        if is_traded and (days != days[:1]).any():
            self._table.remarks.warn(
                "trades",
                f"{self._grid.label} has buys and sells on several days. Each day's rows were taken for the "
                "whole portfolio. If they are trades, add them up to positions first.",
            )

    def _describe(
        self,
        days: Integers,
        held: Mask,
        portfolios: Coded[str],
        currencies: Coded[str],
        column: Column | None,
    ) -> TableReading:
        layout, assets = self._layout, self._assets[held].present()
        used = [*layout.used, column]
        unused = [str(c) for c in self._table.columns if c not in used and c.kind is not Kind.EMPTY]

        def origin(columns: list[Column]) -> str:
            return f" (from {', '.join(map(str, columns))})" if columns else ""

        first, last = to_date(days.min()), to_date(days.max())
        headline = (
            f"{self._grid.label}: {counted(int(held.sum()), 'position')} in {counted(len(assets), 'asset')}, "
            f"{first if first == last else f'{first} to {last}'}"
        )
        codes = listed(sorted(filter(None, currencies.present()))) or "not stated"
        facts = [
            ("format", self._grid.form),
            ("dates", self._dates.format),
            ("portfolios", listed(portfolios.present()) + origin(layout.portfolio)),
            ("assets", (listed(assets) or "none") + origin(layout.asset)),
            ("units", str(layout.units)),
            ("exposure", str(layout.value)),
            ("currency", codes + origin([column] if column else []) if layout.value.columns else ""),
            ("side", str(layout.side or "")),
            ("labels", listed([str(label) for label in layout.labels], 20)),
            ("not used", listed(unused, 20)),
            *self._table.remarks.facts(),
        ]
        return TableReading(headline, tuple(facts))
