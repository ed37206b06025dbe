"""Extracts each asset's series from one grid, and describes how the grid was read."""

import re
from collections.abc import Iterator
from dataclasses import dataclass
from functools import cache, cached_property
from itertools import pairwise

import numpy as np
import pyarrow.compute as pc

from warehouse.errors import InputError
from warehouse.numerals import listed
from warehouse.readers.behaviour import moves_like_price
from warehouse.readers.body import find_body
from warehouse.readers.changes import Changes, NotPositiveError, absolute_advice
from warehouse.readers.columns import Column, Kind
from warehouse.readers.daily import one_row_a_day
from warehouse.readers.dates import read_dates
from warehouse.readers.decoding import reads_as_western
from warehouse.readers.grid import Grid, NoPricesError, distinct_cells, quoted
from warehouse.readers.headings import is_error_mark, tidy_name
from warehouse.readers.identity import reused_names
from warehouse.readers.layout import Pick, choose_layout
from warehouse.readers.limits import MAX_NAME_LENGTH
from warehouse.readers.numbers import marks_shown, read_numbers
from warehouse.readers.options import ReadOptions
from warehouse.readers.reading import PriceWarning, Skipped, TableReading
from warehouse.readers.returns import BASE_LEVEL, compound, growth_factors
from warehouse.readers.rows import blank_rows, check_shortfall, check_surplus, check_undated
from warehouse.readers.series import Floats, Integers, Mask, Series, gather, to_date
from warehouse.readers.stamps import NO_DAY
from warehouse.readers.tenors import CURVE_ADVICE, tenor_families
from warehouse.readers.vocabulary import PRICE_ROLES

# No name holds this control character.
_JOINT = "\x1f"


@dataclass(frozen=True)
class Extract:
    """One table's series in the file's own order, the row of each price and the line of each row."""

    series: dict[str, Series]
    rows: dict[str, Integers]
    lines: Integers
    unit: str
    reading: TableReading
    warnings: tuple[PriceWarning, ...]
    # These series change by differences.
    absolute: frozenset[str]

    def place(self, asset: str, day: int) -> str:
        """The file and line of an asset's price."""
        # Rows are counted from the end, because an index built from returns begins with a base that has no
        # line.
        later = int((self.series[asset].days > day).sum())
        row = self.rows[asset][::-1].take(later, mode="clip")
        return f"{self.reading.label}, {self.unit} {self.lines[row]}"


def extract(grid: Grid, options: ReadOptions, changes: Changes) -> Extract:
    """Find the table in a grid and read it."""
    return _Extractor(grid, options, changes).extract()


class _Extractor:
    """The state of reading one table: its body and layout, and what has been taken and skipped so far."""

    def __init__(self, grid: Grid, options: ReadOptions, changes: Changes) -> None:
        self._options = options
        self._body = body = find_body(grid, options)
        self._grid = body.grid
        self._dates = {body.date_column.index: read_dates(body.grid, body.date_column.index, options)}
        self._days = self._dates[body.date_column.index].days
        if (self._days == NO_DAY).all():
            raise NoPricesError(
                f"{body.grid.place(0)}: {quoted(body.grid.cell(0, body.date_column.index))} is not a date. "
                "Write dates like 2024-01-31, or pass --date-column."
            )
        check_surplus(body, self._days != NO_DAY)
        self._layout = choose_layout(body, self._days, options, changes)
        self._assets = [asset for pick in self._layout.picks for asset in self._assets_of(pick)]
        self._absolute = changes.absolute_among(self._assets, options.changes)
        self._nearby_marks = cache(
            lambda: marks_shown(c for column in self._numeric() for c in column.sample)
        )
        self._skipped: dict[str, list[Integers]] = {}
        self._notes: dict[str, None] = {}
        self._used = np.zeros(len(body.grid), dtype=bool)
        self._series: dict[str, Series] = {}
        self._rows: dict[str, Integers] = {}

    def extract(self) -> Extract:
        self._read()
        grid, layout = self._grid, self._layout
        reused = reused_names(self._body, layout.naming, self._rows, self._days, self._options)
        warnings = () if layout.picks[1:] else tuple(reused)
        absolute = frozenset(self._absolute.intersection(self._series))
        reading = self._table_reading(absolute)
        return Extract(self._series, self._rows, grid.lines, grid.unit, reading, warnings, absolute)

    def _numeric(self) -> list[Column]:
        return [column for column in self._body.columns if column.kind is Kind.NUMBER]

    def _skip(self, reason: str, rows: Integers) -> None:
        if len(rows):
            self._skipped.setdefault(reason, []).append(rows)

    def _read(self) -> None:
        grid, layout = self._grid, self._layout
        for pick in layout.picks:
            if pick.dates.index not in self._dates:
                self._dates[pick.dates.index] = read_dates(grid, pick.dates.index, self._options)
        dated = np.logical_or.reduce([dates.days != NO_DAY for dates in self._dates.values()])
        undated = np.flatnonzero(~dated)
        blank = blank_rows(grid, undated)
        check_shortfall(self._body, layout, dated)
        check_undated(
            self._body, layout, undated[~blank], len(dated) - 1 - int(dated[::-1].argmax()), self._options
        )

        for pick in layout.picks:
            self._take(pick, self._values(pick, dated))
        if not self._series:
            raise NoPricesError(
                f"{grid.label} has dates but no prices. Check the file, or pass --price-column."
            )
        self._skip("without a price", np.flatnonzero(dated & ~self._used))
        self._skip("of notes or totals", undated[~blank])
        self._skip("empty", undated[blank])

    def _values(self, pick: Pick, dated: Mask) -> Floats:
        """Each dated row's price or growth factor, NaN elsewhere."""
        grid, options = self._grid, self._options
        numbers = read_numbers(grid, pick.prices.index, dated, options, self._nearby_marks)
        values = numbers.values

        def where(row: int) -> str:
            return f"{grid.place(row)}: {quoted(grid.cell(row, pick.prices.index))} in {pick.prices}"

        if numbers.decimal == ",":
            self._notes["numbers have a decimal comma"] = None
        if (bad := numbers.unreadable | np.isinf(values)).any():
            mark = f" with the decimal mark {quoted(options.decimal)}" if options.decimal else ""
            raise InputError(
                f"{where(int(bad.argmax()))} is not a number{mark}. Correct it, or pass it to "
                "--missing if it marks a day without a price."
            )
        is_absolute = self._absolute_rows(pick)
        if options.returns:
            if (bad := is_absolute & ~np.isnan(values)).any():
                raise InputError(
                    f"{grid.label}: {self._asset_at(pick, int(bad.argmax()))} changes by differences, so it "
                    "cannot be read as returns. Drop --returns, or pass --changes log."
                )
            note = f"{options.returns} returns, compounded from {BASE_LEVEL:g} on the day before the first"
            self._notes[note] = None
            return growth_factors(values, numbers.percent, options.returns, where)
        if options.ignore_sign and (signed := (values < 0) & ~is_absolute).any():
            self._notes["minus signs before prices were dropped"] = None
            values = np.where(signed, -values, values)
        if (bad := ((values <= 0) | numbers.percent) & ~is_absolute).any():
            row = int(bad.argmax())
            remedy = self._remedy(pick, values, row, bool(numbers.percent[row]))
            raise NotPositiveError(f"{where(row)} is not a positive price. {remedy}")
        if numbers.percent.any():
            self._notes["% signs were dropped, so the values are in percent"] = None
        # Adding zero turns -0.0 into 0.0.
        return values + 0.0 if self._absolute else values

    def _absolute_rows(self, pick: Pick) -> Mask:
        """Mark the rows in which the column holds a series that changes by differences."""
        if not self._absolute:
            return np.zeros(len(self._grid), bool)
        marks = np.array([asset in self._absolute for asset in self._assets_of(pick)])
        return marks[self._names[1]] if self._layout.naming else marks.repeat(len(self._grid))

    def _remedy(self, pick: Pick, values: Floats, row: int, is_percent: bool) -> str:
        """Say what to do about a value that is no price, with the likeliest cause first."""
        asset = self._asset_at(pick, row)
        if any(asset in family for family in tenor_families(self._assets)):
            return f"The file looks like a yield curve. If it is one, {CURVE_ADVICE}."
        remedy = "Correct it, or pass it to --missing if it marks a day without a price."
        if not is_percent and self._sign_is_a_mark(pick, values, row):
            remedy = (
                "If the minus sign only marks a quote, as in CRSP's files, pass --ignore-sign. "
                "Otherwise correct it, or pass it to --missing."
            )
        elif is_percent or (values < 0).sum() > (values > 0).sum() / 4:
            remedy = "If the file holds returns, pass --returns simple, log or percent."
        return f"{remedy} {absolute_advice(asset)}"

    def _sign_is_a_mark(self, pick: Pick, values: Floats, row: int) -> bool:
        """Say whether a negative number, without its sign, would fit among its asset's other prices."""
        if values[row] == 0:
            return False
        own = np.abs(values) > 0
        if self._layout.naming:
            _, codes = self._names
            own &= codes == codes[row]
        sizes, at = np.abs(values[own]), int(own[:row].sum())
        if len(sizes) == 1:
            return pick.prices.role in PRICE_ROLES
        neighbours = np.r_[sizes[:at][-1:], sizes[at + 1 :][:1]]
        return moves_like_price(sizes) and bool((np.abs(np.log(neighbours / sizes[at])) < 0.3).any())

    def _take(self, pick: Pick, values: Floats) -> None:
        """Add the series of one column of prices."""
        dates, priced = self._dates[pick.dates.index], ~np.isnan(values)
        if (lost := priced & (dates.days == NO_DAY)).any():
            place = self._grid.place(lost.argmax())
            raise InputError(f"{place}: the price in {pick.prices} has no date. Correct that row.")
        if not priced.any():
            return
        self._used |= priced
        rows, parts = self._group(pick, priced)
        grouped = Series(gather(dates.days, rows), gather(values, rows))
        for name, part in parts.items():
            asset = self._with_file_name(name) if self._options.name_by_file else name
            self._check_name(asset, name)
            series, kept = grouped[part], rows[part]
            if not (series.days[1:] > series.days[:-1]).all():
                kept, dropped = one_row_a_day(
                    asset, kept, dates, values, self._body, self._layout.naming, self._options
                )
                self._skip(
                    "earlier in the day" if self._options.last_of_day else "repeating another", dropped
                )
                series = Series(dates.days[kept], values[kept])
            self._series[asset] = compound(self._grid.label, series) if self._options.returns else series
            self._rows[asset] = kept

    def _written_names(self, pick: Pick) -> list[str]:
        """The names of a column's series. With naming columns, there is one for each of `_names`."""
        stated = self._options.series_name
        if self._layout.naming:
            return [stated or name for name in self._names[0]]
        return [stated or pick.asset or tidy_name(self._grid.stem) or pick.prices.heading or "series"]

    def _assets_of(self, pick: Pick) -> list[str]:
        names = self._written_names(pick)
        return list(map(self._with_file_name, names)) if self._options.name_by_file else names

    def _asset_at(self, pick: Pick, row: int) -> str:
        return self._assets_of(pick)[self._names[1][row] if self._layout.naming else 0]

    def _group(self, pick: Pick, priced: Mask) -> tuple[Integers, dict[str, slice]]:
        """The rows with a price, one asset after another, and each asset's part of them."""
        naming, stated = self._layout.naming, self._options.series_name
        if not naming:
            if stated and len(self._layout.picks) > 1:
                raise self._several_series()
            return np.flatnonzero(priced), {self._written_names(pick)[0]: slice(None)}

        names, codes = self._names
        if not priced.all():
            codes = np.where(priced, codes, np.int32(len(names)))
        # Arrow sorts small integers by counting: stable, and in linear time.
        rows = pc.sort_indices(codes).to_numpy().view(np.int64)
        starts = np.searchsorted(codes, np.arange(len(names) + 1, dtype=np.int32), sorter=rows)
        parts = {name: slice(a, b) for name, (a, b) in zip(names, pairwise(starts), strict=True) if a < b}
        if stated and len(parts) > 1:
            raise self._several_series()
        if "" in parts and not stated:
            place = self._grid.place(rows[parts[""]][0])
            raise InputError(f"{place}: {naming[0]} is empty. Name the asset on every row.")
        return rows, {stated or name: part for name, part in parts.items()}

    @cached_property
    def _names(self) -> tuple[list[str], Integers]:
        """The distinct names of the assets, and each row's position among them.

        The cells of several naming columns are joined with spaces.
        """
        parts = [self._grid.columns[column.index] for column in self._layout.naming]
        if parts[1:]:
            parts = [pc.binary_join_element_wise(*(p.cast("string").fill_null("") for p in parts), _JOINT)]
        cells, positions = distinct_cells(parts[0])
        tidied = (" ".join(filter(None, map(tidy_name, cell.split(_JOINT)))) for cell in cells.to_pylist())
        names: dict[str, int] = {}
        renumbered = [names.setdefault(name, len(names)) for name in tidied]
        return list(names), positions if len(names) == len(cells) else np.array(renumbered, np.int32)[
            positions
        ]

    def _with_file_name(self, name: str) -> str:
        """The name after those of its file and sheet, unless it was made from them."""
        stem = tidy_name(self._grid.stem)
        own = [name] if re.fullmatch(rf"{re.escape(stem)}(_\d+)?", name) else [stem, name]
        return " ".join(filter(None, dict.fromkeys([tidy_name(self._grid.workbook_stem), *own])))

    def _several_series(self) -> InputError:
        return InputError(
            f"{self._grid.label} holds several assets, so --series-name cannot name it. Drop that option, or "
            "choose one column with --price-column."
        )

    def _check_name(self, asset: str, written: str) -> None:
        """Check an asset's name, of which `written` is the part that --name-by-file did not add."""
        label, encoding = self._grid.label, self._grid.assumed_encoding
        if asset in self._series:
            raise InputError(f"{label} has two columns for {asset}. Rename one, or pass --price-column.")
        if len(asset) > MAX_NAME_LENGTH:
            raise InputError(
                f"{label}: the name {quoted(asset)} is over {MAX_NAME_LENGTH} characters. Shorten it."
            )
        if encoding and not written.isascii() and written not in (self._grid.stem, self._options.series_name):
            if not reads_as_western(written):
                raise InputError(
                    f"{label} is not UTF-8, and in {encoding} an asset would be called {quoted(asset)}. "
                    "Pass --encoding, such as cp1250, cp1251, gbk or cp1252."
                )
            self._notes[f"the file names no encoding; if {asset} looks wrong, pass --encoding"] = None

    def _table_reading(self, absolute: frozenset[str]) -> TableReading:
        body, layout = self._body, self._layout
        taken = {column.index for pick in layout.picks for column in (pick.prices, pick.dates)}
        taken |= {column.index for column in layout.naming}
        left = [column for column in body.columns if column.index not in taken]
        skipped = (
            [Skipped("of titles", len(body.title_lines), body.title_lines[0])] if body.title_lines else []
        )
        for reason, parts in self._skipped.items():
            rows = np.unique(np.concatenate(parts))
            skipped.append(Skipped(reason, len(rows), int(body.grid.lines[rows[0]])))
        if body.footer_lines:
            skipped.append(Skipped("of another table", len(body.footer_lines), body.footer_lines[0]))
        empty = [str(column) for column in left if column.kind is Kind.EMPTY and column.heading]
        if absolute:
            names = listed([asset for asset in self._series if asset in absolute])
            self._notes[f"changes are differences, and any sign is allowed: {names}"] = None
        return TableReading(
            label=body.grid.label,
            form=body.grid.form,
            date_column=str(body.date_column),
            date_format=self._dates[body.date_column.index].format,
            price_columns=tuple(str(pick.prices) for pick in layout.picks),
            asset_column=", ".join(map(str, layout.naming)) or None,
            unused_columns=tuple(str(column) for column in left if column.kind is not Kind.EMPTY),
            assets=tuple(self._series),
            n_prices=sum(map(len, self._series.values())),
            first_date=to_date(min(series.days[0] for series in self._series.values())),
            last_date=to_date(max(series.days[-1] for series in self._series.values())),
            skipped=tuple(skipped),
            notes=(*self._notes, *_vendor_errors(left), *_remarks(self._series, empty)),
        )


def _vendor_errors(unused: list[Column]) -> Iterator[str]:
    """Yield a note on each column in which the vendor reports an error in place of a series."""
    for column in unused:
        if column.kind is Kind.TEXT and (is_error_mark(column.heading) or is_error_mark(column.sample[0])):
            yield f"{column} holds an error in place of prices: {quoted(column.sample[0])}"


def _remarks(series: dict[str, Series], empty_columns: list[str]) -> Iterator[str]:
    """Yield notes on what may surprise the user but is not an error."""
    longest = max(series.values(), key=len)
    if empty_columns:
        yield f"no values in {listed(empty_columns)}"
    if len(longest) > 5 and (step := np.median(np.diff(longest.days))) > 4:
        yield f"the dates are not daily but about {step:.0f} days apart; each step counts as one day"
    if len(longest) > 5 and (strays := [asset for asset in series if len(series[asset]) == 1]):
        yield f"one price only for {listed(strays)}; check the spelling"
