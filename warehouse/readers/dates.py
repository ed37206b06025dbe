"""Reads a column of dates as trading days. The format is decided once, from all rows."""

import datetime
import re
from collections.abc import Callable
from dataclasses import dataclass

import numpy as np
import pyarrow as pa

from warehouse.errors import InputError
from warehouse.readers.eras import in_common_era
from warehouse.readers.grid import Grid, distinct_cells, quoted
from warehouse.readers.options import FormatOptions
from warehouse.readers.series import Floats, Integers, gather, to_date
from warehouse.readers.stamps import (
    BARE_NUMBER,
    FIRST_YEAR,
    LAST_YEAR,
    NO_DAY,
    YEARS_AHEAD,
    Stamp,
    parse_stamp,
)
from warehouse.readers.zones import SECONDS_A_DAY, from_unstated_zone, from_utc

_ORDERS = {"dmy": "day first", "mdy": "month first", "ymd": "year first"}
_FIRST_DAY, _LAST_DAY = np.array([f"{FIRST_YEAR}-01-01", f"{LAST_YEAR}-12-31"], "M8[D]").astype(int)
_NOT_A_DATE = Stamp(NO_DAY, NO_DAY, NO_DAY)
_SERIAL_OF_1970 = 25_569
_SERIAL_OF_1904 = 1_462


@dataclass(frozen=True)
class Dates:
    """Each row's day (NO_DAY if it has none), its time in seconds if any row has one, and the format."""

    days: Integers
    seconds: Floats | None
    format: str


@dataclass(frozen=True)
class _Cells:
    """The distinct cells of the column that have the shape of a date."""

    stamps: Floats  # (n, 7), the fields of Stamp
    where: Callable[[int], str]  # file, line and value of one of them

    def field(self, name: str) -> Floats:
        return self.stamps[:, Stamp._fields.index(name)]

    def days(self, order: str) -> Integers:
        return self.field(order).astype(np.int64)


def read_dates(grid: Grid, column: int, options: FormatOptions) -> Dates:
    """Parse each distinct cell once, settle the order of day, month and year, and keep the local day."""
    distinct, positions = distinct_cells(grid.columns[column])
    if not options.year_offset and (days := _iso_days(distinct)) is not None:
        return Dates(gather(days, positions), None, _ORDERS["ymd"])

    written = [cell.strip() for cell in distinct.to_pylist()]
    texts, number_format = spell_out_dates(
        written, options, grid.stored_numbers is not None, grid.counts_from_1904
    )
    stamps = [parse_stamp(text) for text in texts]
    shaped = np.flatnonzero([stamp is not None for stamp in stamps])
    table = np.array([stamp or _NOT_A_DATE for stamp in stamps], dtype=float)
    if not len(shaped):
        return Dates(np.full(len(grid), NO_DAY), None, "")

    def where(i: int) -> str:
        return f"{grid.place(np.argmax(positions == shaped[i]))}: {quoted(written[shaped[i]])}"

    cells = _Cells(table[shaped], where)
    order, in_words = _settle_order(cells, options)
    _refuse_half_converted(cells, order)
    found, seconds = _trading_days(cells, _settle_century(cells, order), options)

    days = np.full(len(stamps), NO_DAY, dtype=np.int32)
    days[shaped], table[shaped, 3] = found, seconds
    example = f"{quoted(written[shaped[0]])} is {to_date(found[0])}"
    return Dates(
        days[positions],
        table[positions, 3] if seconds.any() else None,
        f"{number_format or in_words} ({example})",
    )


def spell_out_dates(
    cells: list[str], options: FormatOptions, mixed: bool = False, from_1904: bool = False
) -> tuple[list[str], str]:
    """Write numbers and the years of another era as ordinary dates. Return the cells and what they were.

    A few numbers among written dates are left as they are, unless `mixed`: a workbook may hold both.
    """
    cells, offset = in_common_era(cells, options)
    cells, name = _spell_out_numbers(cells, options, mixed, from_1904)
    return cells, name or (f"years with {offset} added" if offset else "")


def _spell_out_numbers(
    cells: list[str], options: FormatOptions, mixed: bool, from_1904: bool
) -> tuple[list[str], str]:
    """The cells with yyyymmdd, Excel serials or epoch times written as dates, and which they were."""
    at = [i for i, cell in enumerate(cells) if BARE_NUMBER.fullmatch(cell)]
    if not at or (not mixed and len(at) < sum(parse_stamp(cell) is not None for cell in cells)):
        return cells, ""
    numbers = np.array([float(cells[i].replace(",", ".")) for i in at])
    typical = np.median(np.abs(numbers))
    digits = [f"{number:.0f}" for number in numbers]
    order = options.date_order

    if order and typical < 1e6 and all(len(cells[i]) == 6 for i in at):
        spelt, name = [re.sub(r"(..)(..)(..)", r"\1-\2-\3", cells[i]) for i in at], ""
    elif 1e4 <= typical < 8e4:
        seconds = np.round((numbers + from_1904 * _SERIAL_OF_1904 - _SERIAL_OF_1970) * SECONDS_A_DAY)
        spelt, name = _as_iso(seconds, ""), f"Excel serial numbers{' from 1904' if from_1904 else ''}"
    elif typical < 1e6:
        return cells, ""
    elif _mostly_dates(spelt := [_punctuated(number) for number in digits]):
        name = "yyyymmdd"
    elif typical < 4e7:
        spelt, name = [re.sub(r"^(..)(..)(....)$", r"\1-\2-\3", number.zfill(8)) for number in digits], ""
    else:
        # In the next larger unit, the latest of these times would lie beyond the year 2200.
        unit = int(np.searchsorted([1e10, 1e13, 1e16], np.quantile(np.abs(numbers), 0.9)))
        spelt = _as_iso(np.floor(numbers / 1000**unit), "Z")
        name = f"{('seconds', 'milliseconds', 'microseconds', 'nanoseconds')[unit]} since 1970"
    replaced = dict(zip(at, spelt, strict=True))
    return [replaced.get(i, cell) for i, cell in enumerate(cells)], name


def _iso_days(cells: pa.Array) -> Integers | None:
    """The days of a column that holds yyyy-mm-dd and nothing else."""
    try:
        cells[:1].cast(pa.date32())
        days = cells.cast(pa.date32()).cast(pa.int32()).to_numpy()
    except pa.ArrowInvalid:
        return None
    return days if ((days >= _FIRST_DAY) & (days <= _LAST_DAY)).all() else None


def _punctuated(digits: str) -> str:
    if len(digits) not in (8, 12, 14):
        return digits
    return re.sub(r"(....)(..)(..)(..)(..)(..)", r"\1-\2-\3 \4:\5:\6", digits.ljust(14, "0"))


def _mostly_dates(texts: list[str]) -> bool:
    return sum((parse_stamp(text) or _NOT_A_DATE).ymd != NO_DAY for text in texts) >= 0.6 * len(texts)


def _as_iso(seconds: Floats, zone: str) -> list[str]:
    times = np.datetime_as_string(seconds.clip(-2e10, 2e10).astype(np.int64).astype("M8[s]"))
    return [f"{time}{zone}" for time in times]


def _settle_order(cells: _Cells, options: FormatOptions) -> tuple[str, str]:
    """The one order under which every cell is a date, and how to describe it."""
    days = {order: cells.days(order) for order in _ORDERS}
    invalid = {order: np.flatnonzero(days[order] == NO_DAY) for order in _ORDERS}
    never_valid = np.flatnonzero((cells.stamps[:, :3] == NO_DAY).all(axis=1))
    if len(never_valid):
        remedy = "Correct or remove that row."
        if len(never_valid) == len(cells.stamps):
            remedy = "Correct it, or pass --year-offset if the years are those of another calendar."
        raise InputError(
            f"{cells.where(never_valid[0])} is not a valid date in the years {FIRST_YEAR} to {LAST_YEAR}. "
            f"{remedy}"
        )
    if (days["dmy"] == days["mdy"]).all() and (days["dmy"] == days["ymd"]).all():
        return "ymd", "unambiguous"
    if order := options.date_order:
        if len(invalid[order]):
            raise InputError(
                f"{cells.where(invalid[order][0])} is not a date with the {_ORDERS[order]}. "
                "Correct that row, or change --date-order."
            )
        return order, _ORDERS[order]

    possible = _drop_scattered([order for order in _ORDERS if not len(invalid[order])], days)
    if not possible:
        usual = min(_ORDERS, key=lambda order: len(invalid[order]))
        raise InputError(
            f"{cells.where(invalid[usual][0])} is not a date with the {_ORDERS[usual]}, as other rows are. "
            "Write all dates in one format."
        )
    for other in possible[1:]:
        if len(differ := np.flatnonzero(days[possible[0]] != days[other])):
            one, another = (to_date(days[order][differ[0]]) for order in (possible[0], other))
            raise InputError(
                f"{cells.where(differ[0])} could be {one.day} {one:%B %Y} or {another.day} {another:%B %Y}, "
                f"and no other row settles it. Pass --date-order {possible[0]} or --date-order {other}."
            )
    return possible[0], _ORDERS[possible[0]]


def _drop_scattered(orders: list[str], days: dict[str, Integers]) -> list[str]:
    """Rule out the orders that mistake a two-digit year for the day, which makes rows jump over decades.

    Spacing never decides between day first and month first, since it could not tell daily from monthly data.
    """
    others = [order for order in orders if order != "ymd"]
    if "ymd" not in orders or not others:
        return orders
    total_steps = {order: np.abs(np.diff(days[order])).sum() for order in orders}
    least = min(total_steps[order] for order in others)
    if 3 * least < total_steps["ymd"]:
        return others
    return ["ymd"] if 3 * total_steps["ymd"] < least else orders


def _refuse_half_converted(cells: _Cells, order: str) -> None:
    """Refuse dates that a spreadsheet has partly converted.

    In the wrong locale it swaps day and month where it can, and leaves the other dates as text.
    """
    dmy, mdy = cells.days("dmy"), cells.days("mdy")
    converted, left = (dmy == mdy), (dmy == NO_DAY) | (mdy == NO_DAY)
    if order == "ymd" or not left.any() or not (converted | left).all():
        return
    dates = [to_date(day) for day in dmy[converted]]
    swappable = [i for i, date in enumerate(dates) if date.day != date.month]
    if swappable and all(date.day <= 12 for date in dates):
        typed = cells.days(order)[left]
        # If day and month had not been swapped, the converted dates would lie among the others.
        if (
            max(typed.min() - dmy[converted].min(), dmy[converted].max() - typed.max()) > 20
            or len(dates) > 24
        ):
            raise InputError(
                f"{cells.where(np.flatnonzero(converted)[swappable[0]])} may have its day and month swapped: "
                "a spreadsheet converted the dates up to the 12th and left the others as text. "
                "Use the original file, or write all dates in one format."
            )


def _settle_century(cells: _Cells, order: str) -> Integers:
    """Return the days, with two-digit years moved back a century where the series shows that they are past.

    Such a year is first read as at most YEARS_AHEAD from now. If the series spans the whole hundred years
    that this allows, its future dates belong to the century before.
    """
    days = cells.days(order)
    short = cells.field("short_year") > 0
    years = days.astype("M8[D]").astype("M8[Y]").astype(int) + 1970
    this_year = datetime.date.today().year
    if short.any() and np.ptp(years[short]) == 99 and years.max() == this_year + YEARS_AHEAD:
        for i in np.flatnonzero(short & (years > this_year)):
            date = to_date(days[i])
            days[i] -= (date - date.replace(year=date.year - 100)).days
    return days


def _trading_days(cells: _Cells, days: Integers, options: FormatOptions) -> tuple[Integers, Floats]:
    """The local days and times. A time with a zone other than UTC is local already."""
    seconds = cells.field("seconds")
    if cells.field("in_utc").all():
        return from_utc(days, seconds, options.timezone, cells.where)
    if not cells.field("has_zone").any():
        return from_unstated_zone(days, seconds, options.timezone, cells.where)
    return days, seconds
