"""Finds the day of each row: in a column, or else in the title or in the name of the sheet or the file."""

import datetime
import re
from dataclasses import replace
from pathlib import PurePath

import numpy as np

from warehouse.errors import InputError
from warehouse.readers.columns import Column, Kind
from warehouse.readers.dates import Dates, read_dates
from warehouse.readers.grid import Grid, quoted, text_columns
from warehouse.readers.options import FormatOptions
from warehouse.readers.positions.options import PositionOptions
from warehouse.readers.positions.table import Table, field_of
from warehouse.readers.positions.vocabulary import Field
from warehouse.readers.series import to_date
from warehouse.readers.stamps import NO_DAY, parse_stamp
from warehouse.readers.vocabulary import fold

_YEAR, _MONTH = r"(?:19|20)\d\d", r"[^\W\d_]{3,12}\.?"
_DATE = re.compile(
    rf"""(?<!\d)(?:
        {_YEAR}(?P<mark>[-/._\ ])\d\d?(?P=mark)\d\d? | {_YEAR}年\d\d?月\d\d?
        | \d\d?(?P<other>[-/._])\d\d?(?P=other)(?:{_YEAR}|\d\d)
        | {_YEAR}[-_]{_MONTH}[-_]\d\d?
        | \d\d?(?:st|nd|rd|th|\.)?[-/_\ ]?(?:de\ )?{_MONTH}[-/_,\ ]{{0,2}}(?:de\ )?{_YEAR}
        | \d\d?-{_MONTH}-\d\d
        | (?<![^\W\d_]){_MONTH}[-_\ ]\d\d?(?:st|nd|rd|th)?[-_,\ ]{{1,2}}{_YEAR}
        | {_YEAR}[01]\d[0-3]\d(?=(?:\d{{4}}|\d{{6}})?(?!\d))(?P<time>\d*) | [0-3]\d[0-3]\d{_YEAR}
    )(?!\d)""",
    re.X,
)
# The words before a date in a title say whether it is the day of the positions.
_AS_OF = re.compile(
    r"\bas[ -]?(of|at)\b|holdings|positions|valuation|stichtag|bestand|\b(per|au|zum)\b", re.I
)
_ANOTHER_DAY = re.compile(
    r"inception|launch|generated|print|created|\brun\b|export|download|extract|produced|updated|matur|since"
    r"|opened|previous|prior|erstellt|gedruckt",
    re.I,
)


def dates_in(text: str) -> list[tuple[str, int, int]]:
    """Each date in a text, written so that the reader of dates takes it, with its start and end."""
    found, start = [], 0
    while match := _DATE.search(text, start):
        written = match[0][: len(match[0]) - len(match["time"] or "")].replace("_", "-")
        if written.isdigit():
            year_first = re.fullmatch(rf"({_YEAR})(0\d|1[0-2])(\d\d)", written)
            written = "-".join(
                year_first.groups() if year_first else (written[:2], written[2:4], written[4:])
            )
        stamp = parse_stamp(written)
        is_date = stamp is not None and max(stamp[:3]) != NO_DAY
        if is_date:
            found.append((written, *match.span()))
        start = match.end() if is_date else match.start() + 1
    return found


def without_dates(name: str) -> str:
    """A file's name without the date in it."""
    for _, start, end in reversed(dates_in(name)):
        name = name[:start].rstrip("-_. ") + name[end:]
    return name.strip("-_. ")


def date_column_of(table: Table, options: FormatOptions) -> Column | None:
    """The column that the user named, or else one headed as the day of the rows, or an index of dates."""
    # "Tag" and "Data" are words for a date, but in English they head something else.
    headed = [
        column
        for column in table.headed(Field.DATE)
        if column.kind in (Kind.DATE, Kind.NUMBER) or "dat" in fold(column.heading).removesuffix("data")
    ]
    unnamed = [column for column in table.columns if column.kind is Kind.DATE and not column.heading]
    return table.choose(options.date_column, "--date-column", headed or unnamed)


def read_days(table: Table, column: Column | None, options: PositionOptions) -> Dates:
    """Each row's day. The format says where it was found."""
    if column is not None:
        dates = read_dates(table.grid, column.index, options)
        dates = replace(dates, format=f"{column}, {dates.format}")
        days = np.unique(dates.days[dates.days != NO_DAY]).tolist() if options.date or table.titles else []
        if options.date is None:
            _refuse_dates_of_lots(table, column, days, options)
            return dates
        if len(days) > 1:
            raise InputError(
                f"{table.grid.label} has several days in {column}, so --date cannot date it. Drop that "
                "option, or add --date-column none if those are the days on which the lots were bought."
            )
    if options.date:
        day, source = (options.date - datetime.date(1970, 1, 1)).days, "as given"
    else:
        day, source = _day_of_table(table, options)
    if column is None and options.date_column is None:
        _refuse_unknown_dates(table, day)
    return Dates(np.full(len(table), day, np.int32), None, source)


def _day_of_table(table: Table, options: PositionOptions) -> tuple[int, str]:
    grid = table.grid
    titled, named = _title_day(table, options), _names_with_dates(grid)
    if titled:
        for what, name in named[:1]:
            readings = {day for text, *_ in dates_in(name) for day in (parse_stamp(text) or ())[:3]}
            if titled[0] not in readings:
                table.remarks.warn(
                    "date",
                    f"{grid.label}: the title's date, {to_date(titled[0])}, was taken, but {what} has "
                    "another.",
                )
        return titled[:2]
    for what, name in named[:1]:
        days = {_read_day(f"{grid.label}, in {what}", text, options) for text, *_ in dates_in(name)}
        if len(days) > 1:
            raise InputError(f"{grid.label} has several dates in {what}. Pass --date, or leave one there.")
        return days.pop(), f"from {what}"
    others = [str(column) for column in table.columns if column.kind is Kind.DATE]
    hint = (
        f" If {others[0]} holds the day on which the positions were held, pass --date-column."
        if others
        else ""
    )
    raise InputError(
        f"{grid.label} has no date in a column, a title or its name. Pass --date, or put the day in the "
        f"file's name, as in positions-2024-01-31.csv.{hint}"
    )


def _names_with_dates(grid: Grid) -> list[tuple[str, str]]:
    """Those of the sheet's, the file's and the folder's names that hold a date."""
    names = [("the file's name", grid.workbook_stem or grid.stem)]
    if grid.workbook_stem:
        names.insert(0, ("the sheet's name", grid.stem))
    if grid.stem:
        names.append(("the folder's name", PurePath(grid.label).parent.name))
    # A folder such as "backup 2024-02-01" says nothing about the files in it.
    return [(what, n) for what, n in names if dates_in(n) and not ("folder" in what and without_dates(n))]


def _title_day(table: Table, options: PositionOptions) -> tuple[int, str, bool] | None:
    """Return the titles' day, where it stands, and whether they call it the day of the positions."""
    found: dict[bool, list[tuple[int, str]]] = {True: [], False: []}
    for line, title in table.titles.items():
        after = 0
        for text, start, end in dates_in(title):
            words, after = title[after:start], end
            last_other = max((match.end() for match in _ANOTHER_DAY.finditer(words)), default=0)
            if (is_sure := bool(_AS_OF.search(words, last_other))) or not last_other:
                found[is_sure].append((line, text))
    grid = table.grid
    days = {
        _read_day(f"{grid.label}, {grid.unit} {line}", text, options): (line, text)
        for line, text in found[True] or found[False]
    }
    if len(days) > 1:
        one, other, *_ = (quoted(text) for _, text in days.values())
        raise InputError(f"{grid.label} has the dates {one} and {other} in its title. Pass --date.")
    for day, (line, text) in days.items():
        return (
            day,
            f"from the title in {grid.unit} {line} ({quoted(text)} is {to_date(day)})",
            bool(found[True]),
        )
    return None


def _read_day(place: str, text: str, options: FormatOptions) -> int:
    """Read one date by the rules for a column, so that 03/04/2024 is refused unless its order is given."""
    cell = Grid("", "", "", text_columns(place, [[text]]), np.array([1]))
    try:
        return int(read_dates(cell, 0, options).days[0])
    except InputError as error:
        problem = str(error).removeprefix(cell.place(0)).replace(", and no other row settles it", "")
        raise InputError(place + problem) from None


def _refuse_dates_of_lots(table: Table, column: Column, days: list[int], options: PositionOptions) -> None:
    """Refuse a statement of one day whose column of dates may tell when each lot was bought."""
    if options.date_column or len(days) < 2:
        return
    try:
        titled = _title_day(table, options)
    except InputError:
        # A title with several dates names a period, and the column needs no help from it.
        return
    if titled and titled[2] and titled[0] not in days:
        raise InputError(
            f"{table.grid.label} is as of {to_date(titled[0])} by its title, but {column} has other days. "
            "Pass --date-column none if the lots were bought then, or --date-column with that heading if the "
            "file holds the whole portfolio of each."
        )


def _refuse_unknown_dates(table: Table, day: int) -> None:
    """Refuse dates under an unknown heading: if they are the books' days, all days would be added up."""
    for column in table.columns:
        is_compact = column.kind is Kind.NUMBER and all(len(c) == 8 and dates_in(c) for c in column.sample)
        if (column.kind is Kind.DATE or is_compact) and field_of(column) is None:
            cells = table.text(column).values
            written = [text for cell in cells for text, *_ in dates_in(cell)] if is_compact else cells
            stamps = filter(None, map(parse_stamp, written))
            if any(day not in stamp[:3] for stamp in stamps):
                raise InputError(
                    f"{table.grid.label} has dates in {column}. Pass --date-column with that heading if the "
                    f"positions were held on those days, or --date-column none if all are of {to_date(day)}."
                )
