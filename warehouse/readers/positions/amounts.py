"""Turns the columns of amounts into each position's signed units and exposure."""

import re

import numpy as np
import pyarrow as pa

from warehouse.errors import InputError
from warehouse.numerals import listed
from warehouse.readers.grid import as_text, quoted
from warehouse.readers.positions.coded import Coded
from warehouse.readers.positions.figures import read_figures
from warehouse.readers.positions.layout import Layout, Pair
from warehouse.readers.positions.options import PositionOptions
from warehouse.readers.positions.sides import check_sides, short_rows
from warehouse.readers.positions.table import Table
from warehouse.readers.series import Floats, Mask

_SHORT_CAPTION = re.compile(r"shorts?( (positions|holdings|book))?:?", re.I)
_FUTURE = re.compile(r"((index|equity|bond|commodity) )?(futures?|fut)( contracts?)?", re.I)


class Amounts:
    """The amounts in every row of a table, totals included. An amount that a row does not give is NaN."""

    def __init__(self, table: Table, layout: Layout, options: PositionOptions) -> None:
        self._table, self._layout, self._options = table, layout, options
        self._figures = {
            column.index: read_figures(
                table,
                column,
                options,
                options.units_scale if column in layout.units.columns else options.exposure_scale,
            )
            for column in layout.amounts
        }
        self._short = short_rows(table, layout.side)
        self.units, self.value = self._signed(layout.units), self._signed(layout.value)
        self._notional = self._signed(Pair(layout.notional))
        self.given: Mask = ~(np.isnan(self.units) & np.isnan(self.value) & np.isnan(self._notional))
        self.held: Mask = (np.abs(self.units) > 0) | (np.abs(self.value) > 0) | (np.abs(self._notional) > 0)
        self.unreadable: Mask = np.logical_or.reduce([f.unreadable for f in self._figures.values()])

    def _signed(self, pair: Pair) -> Floats:
        net = self._figures[pair.long.index].values if pair.long else np.full(len(self._table), np.nan)
        if pair.short:
            short = np.abs(self._figures[pair.short.index].values)
            return np.where(np.isnan(short), net, np.nan_to_num(net) - short)
        return np.where(self._short, -np.abs(net), net)

    def check_numbers(self, rows: Mask) -> None:
        for figures in self._figures.values():
            figures.check(self._table, rows, self._options)

    def of_positions(self, rows: Mask, assets: Coded[str]) -> tuple[Floats, Floats]:
        """Check the signs in these rows, and return their units and exposures."""
        self._check_shorts(rows)
        exposure = self._with_notionals(rows, assets)
        self._warn_of_failed_values(rows & np.isnan(exposure), assets)
        # Where both are given the value is the exposure, and a value of 0 would hide the position's risk.
        if (unvalued := rows & (exposure == 0) & (np.abs(self.units) > 0)).any():
            exposure = np.where(unvalued, np.nan, exposure)
            self._warn(
                "no-value", unvalued, assets, "units but a market value of 0, so only the units were taken"
            )
        return self.units[rows], self._with_sign_of_units(exposure, rows, assets)[rows]

    def _warn_of_failed_values(self, unvalued: Mask, assets: Coded[str]) -> None:
        """Warn of a value such as n/a or #REF!. A mark that the user named is meant, like an empty field."""
        grid, places = self._table.grid, np.flatnonzero(unvalued)
        # The reader of workbooks gives an empty cell for an error, so there an empty cell is in doubt too.
        meant = self._options.missing if grid.stored_numbers is not None else ("", *self._options.missing)
        for column in self._layout.value.columns:
            if not len(places) or not pa.types.is_string((cells := grid.columns[column.index]).type):
                continue
            failed = np.zeros_like(unvalued)
            failed[places] = [cell not in meant for cell in as_text(cells.take(places))]
            if failed.any():
                mark = grid.cell(int(failed.argmax()), column.index)
                what = (
                    f"{quoted(mark) if mark else 'an error or nothing'} in {column}, so only the units were "
                    f"taken. Correct it, or pass {quoted(mark)} to --missing if that is meant"
                )
                self._warn("no-value", failed, assets, what)

    def _warn(self, kind: str, rows: Mask, assets: Coded[str], what: str) -> None:
        names = assets[rows].present()
        place, verb = self._table.grid.place(rows.argmax()), "have" if names[1:] else "has"
        self._table.remarks.warn(kind, f"{place}: {listed(names)} {verb} {what}.", listed(names))

    def _check_shorts(self, rows: Mask) -> None:
        table, layout = self._table, self._layout
        for pair in (layout.units, layout.value):
            if pair.short:
                shorts = self._figures[pair.short.index].values
                if (negative := rows & (shorts < 0)).any() and (rows & (shorts > 0)).any():
                    raise InputError(
                        f"{table.where(negative.argmax(), pair.short)} is negative, but other rows are "
                        "positive. Write all short positions with one sign."
                    )
        captions = filter(_SHORT_CAPTION.fullmatch, [table.grid.stem, *table.titles.values()])
        if (caption := next(captions, None)) and not (
            layout.side or (self.units < 0).any() or (self.value < 0).any()
        ):
            raise InputError(
                f"{table.grid.label} is called {quoted(caption)}, but has no negative amount. Write short "
                "positions with a minus sign, or add a column of sides."
            )
        if layout.side:
            single = [pair.long for pair in (layout.units, layout.value) if pair.long and not pair.short]
            check_sides(table, layout.side, rows, [self._figures[column.index].values for column in single])

    def _with_notionals(self, rows: Mask, assets: Coded[str]) -> Floats:
        """Return the market values, but the notional value of a future, whose market value is about 0."""
        if (column := self._layout.notional) is None:
            return self.value
        is_future = ~(np.abs(self.value) > 0)
        for label in self._layout.labels:
            is_future |= self._table.text(label).where(_FUTURE.fullmatch)
        if (taken := rows & is_future & (np.abs(self._notional) > 0)).any():
            self._table.remarks.note(f"the exposure of {listed(assets[taken].present())} is from {column}")
        if (apart := rows & ~taken & (np.abs(self._notional) > 3 * np.abs(self.value))).any():
            what = f"a far larger {column} than market value. The latter was taken; see --exposure-column"
            self._warn("notional", apart, assets, what)
        return np.where(taken, self._notional, self.value)

    def _with_sign_of_units(self, exposure: Floats, rows: Mask, assets: Coded[str]) -> Floats:
        """Return the exposures, made negative for short units if the file writes all values without sign."""
        if (unsigned := rows & (self.units < 0) & (exposure > 0)).any():
            if (rows & (self.units < 0) & (exposure < 0)).any():
                raise InputError(
                    f"{self._table.grid.place(unsigned.argmax())}: {assets.at(unsigned.argmax())} has "
                    "negative units but a positive value, unlike other short rows. Correct it, or pass "
                    "--exposure-column none to go by the units."
                )
            self._warn(
                "sign", unsigned, assets, "negative units but a positive value, which was made negative"
            )
        if (opposed := rows & (self.units > 0) & (exposure < 0)).any():
            self._warn("sign", opposed, assets, "positive units but a negative value, which is the exposure")
        return np.where(unsigned, -exposure, exposure)
