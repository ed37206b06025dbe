"""Parses one cell as a date and a time.

The module `dates` resolves what is ambiguous, from the whole column.
"""

import datetime
import re
from functools import lru_cache
from typing import NamedTuple

from warehouse.readers.vocabulary import is_date_filler, month_of

NO_DAY = -(2**31)
FIRST_YEAR, LAST_YEAR = 1700, 2200
# A two-digit year is at most this far ahead, which leaves room for simulated prices.
YEARS_AHEAD = 10

_TIME = re.compile(
    r"""(?:^|[T\s_]|,\s)\s*
    (?P<hour>\d\d?):(?P<minute>\d\d)(?::(?P<second>\d\d(?:[.,]\d+)?))?
    \s*(?P<half>[ap]\.?\s?m\b\.?)?
    \s*(?P<utc>(?:Z|UTC|GMT)\b)?\s*(?P<offset>[+-]\d\d?(?::?\d\d)?)?
    (?:\s*(?P<zone>\[[^]]*\]|\([^)]*\)|[a-z]+/[\w/]+|[a-z]{2,5}\b))?""",
    re.I | re.X | re.A,
)
_COMPACT = re.compile(r"(\d{4})(\d\d)(\d\d)(?:[T ](\d\d):?(\d\d):?(\d\d)?(.*))", re.A)
_NUMERIC = re.compile(
    r"(\d{4}|1\d\d(?! )|\d\d?)([-/. ]) ?(\d\d?)\2 ?(\d{4}|\d\d?)\.?(?:Z|[+-]\d\d:\d\d)?", re.A
)
_WORD = re.compile(r"[^\W\d_]+")
_PUNCTUATION = str.maketrans("年月년월‐‑–−\xa0\u202f", "--------  ", "日일'民國国")
_EPOCH = datetime.date(1970, 1, 1).toordinal()

BARE_NUMBER = re.compile(r"-?\d{1,19}(?:[.,]\d+)?(?:[eE]\+?\d\d?)?", re.A)


class Stamp(NamedTuple):
    """The day, from 1970-01-01, under each order of the fields; NO_DAY where that gives no date."""

    dmy: int
    mdy: int
    ymd: int
    seconds: float = 0.0
    # 1 for UTC, 0 for another zone or none.
    in_utc: int = 0
    short_year: int = 0
    has_zone: int = 0


@lru_cache(maxsize=2**16)
def parse_stamp(cell: str) -> Stamp | None:
    """None unless the cell has the shape of a date. A two-digit year is at most YEARS_AHEAD from now."""
    if not 5 <= len(cell) <= 80 or BARE_NUMBER.fullmatch(cell):
        return None
    text = cell.translate(_PUNCTUATION).strip()
    if compact := _COMPACT.fullmatch(text):
        text = "{}-{}-{} {}:{}:{}{}".format(*compact.groups("00"))
    seconds, in_utc, has_zone = 0.0, False, False
    if time := _TIME.search(text):
        hour = int(time["hour"])
        if time["half"]:
            hour = hour % 12 + 12 * (time["half"][0] in "pP")
        seconds = 3600 * hour + 60 * int(time["minute"]) + float((time["second"] or "0").replace(",", "."))
        in_utc = not time["offset"].strip("+-0:") if time["offset"] else bool(time["utc"])
        has_zone = any(time.group("utc", "offset", "zone"))
        text = f"{text[: time.start()]} {text[time.end() :]}".strip(" ,")
    readings = _readings(text)
    if readings is None:
        return None
    last_year = datetime.date.today().year + YEARS_AHEAD
    dmy, mdy, ymd = (_day(*fields, last_year) for fields in readings)
    return Stamp(dmy, mdy, ymd, seconds, in_utc, len(readings[0][0]) < 4, has_zone)


def could_be_date(cell: str) -> bool:
    """Whether the cell is a written date, or a number of the size of a serial, yyyymmdd or an epoch time."""
    if BARE_NUMBER.fullmatch(cell):
        number = abs(float(cell.replace(",", ".")))
        return 1e4 <= number < 8e4 or number >= 1e7
    return parse_stamp(cell) is not None


def is_time(cell: str) -> bool:
    """Whether the cell is a time of day and nothing else."""
    return _TIME.fullmatch(cell) is not None


def _readings(text: str) -> list[tuple[str, str, str]] | None:
    """Year, month and day, read day first, month first and year first."""
    words = _WORD.findall(text.removesuffix("Z"))
    # The last month name is taken, because a weekday comes first and Spanish "mar" also means Tuesday.
    month = next((word for word in reversed(words) if month_of(word)), None)
    if not all(word == month or is_date_filler(word) for word in words):
        return None
    if month is None:
        numeric = _NUMERIC.fullmatch(_WORD.sub("", text).strip(" ,.") if words else text)
        if not numeric:
            return None
        a, _, b, c = numeric.groups()
        if len(a) > 2:
            return [(a, b, c)] * 3
        return [(c, b, a), (c, a, b), (a, b, c)]

    numbers, m = re.findall(r"[0-9]+", text), str(month_of(month))
    if len(numbers) != 2 or not {len(number) for number in numbers} <= {1, 2, 4}:
        return None
    a, c = numbers
    if len(a) == 4:
        return [(a, m, c)] * 3
    # 24-Jan-15 may put the year first; Jan 24, 15 does not.
    either_end = len(c) < 4 and text.index(a) < text.rindex(month)
    return [(c, m, a), (c, m, a), (a, m, c) if either_end else (c, m, a)]


def _day(year: str, month: str, day: str, last_year: int) -> int:
    full_year = int(year) if len(year) == 4 else last_year - (last_year - int(year)) % 100
    if len(year) in (1, 3) or not FIRST_YEAR <= full_year <= LAST_YEAR:
        return NO_DAY
    try:
        return datetime.date(full_year, int(month), int(day)).toordinal() - _EPOCH
    except ValueError:
        return NO_DAY
