"""Rewrites dates whose years count from another era, such as Taiwan's 113/01/15 for 2024-01-15."""

import re

from warehouse.readers.options import FormatOptions

# Of the eras in use, only the Republic of China's has years of three digits.
_TAIWAN = 1911
_SHORT_YEAR_FIRST = re.compile(r"(?:民[國国] ?)?(1?\d\d)[-/.年] ?\d\d?[-/.月] ?\d\d?(?!\d).*", re.A)
_SHORT_YEAR_COMPACT = re.compile(r"(1\d\d|0?[4-9]\d)(?:0[1-9]|1[0-2])[0-3]\d", re.A)
_COMPACT = re.compile(r"(\d{2,4})(\d\d)(\d\d)", re.A)
_COMPACT_YEAR_LAST = re.compile(r"(\d\d?)(\d\d)(\d{4})", re.A)
_FULL_YEAR = re.compile(r"(?<![\d:+])\d{4}(?![\d:])", re.A)
_FIELD = re.compile(r"(?<![\d:+])\d{1,3}(?![\d:])", re.A)


def in_common_era(cells: list[str], options: FormatOptions) -> tuple[list[str], int]:
    """Return the cells with their years in the common era, and the number that was added to the years."""
    if options.year_offset is not None:
        year_last = options.date_order in ("dmy", "mdy")
        return [_shifted(cell, options.year_offset, year_last) for cell in cells], options.year_offset
    if not any(cell.startswith(("1", "民")) and len(_short_year(cell)) == 3 for cell in cells):
        return cells, 0
    years = [_short_year(cell) for cell in cells]
    found = [int(year) for year in years if year]
    # Among other dates, 113/01/15 is a slip of the hand. A first field up to 31 may be a day.
    if min(found) <= 31 or 2 * len(found) <= sum(cell[:1].isdigit() for cell in cells):
        return cells, 0
    return [_shifted(c, _TAIWAN, False) if year else c for c, year in zip(cells, years, strict=True)], _TAIWAN


def _short_year(cell: str) -> str:
    """The year of a date that begins with one of two or three digits; else ''."""
    found = _SHORT_YEAR_FIRST.fullmatch(cell) or _SHORT_YEAR_COMPACT.fullmatch(cell)
    return found[1] if found else ""


def _shifted(cell: str, offset: int, year_last: bool) -> str:
    if compact := (_COMPACT_YEAR_LAST if year_last else _COMPACT).fullmatch(cell):
        cell = "-".join(compact.groups())
    fields = list(_FIELD.finditer(cell))[:3]
    year = _FULL_YEAR.search(cell) or (fields[-1 if year_last else 0] if len(fields) > 1 else None)
    return f"{cell[: year.start()]}{int(year[0]) + offset:04}{cell[year.end() :]}" if year else cell
