"""Reads a column of numbers as floats. The decimal mark is decided once, from all rows."""

import re
from collections.abc import Callable, Iterable
from dataclasses import dataclass, replace

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from warehouse.errors import InputError
from warehouse.readers.grid import Grid, as_text, quoted
from warehouse.readers.options import FormatOptions
from warehouse.readers.series import Floats, Mask

# The patterns are in the syntax that Python's re and Arrow's RE2 share.
_MISSING = (
    r"[-.?*_–—−…/\\]*|#.*|\\N|<?n[./ ]?[acdv]\.?>?|-?nan|nat|null|none|nil|missing|no data|k\. ?a\.|s/d|b/d"
    r"|holiday|bank holiday|closed|н/д|停牌"
)
_CURRENCY = (
    r"(?:[A-Z]{0,3}[$¢£¤¥₠-₿＄￡￥]|[A-Z]{3}|GBp|S?Fr\.?|Rs\.?|Rp|kr\.?|zł|Kč|Ft|lei|TL|руб\.?|元|円|원)"
)
_GROUPING = "'’ \xa0\u202f\u2009"
_SPACE = "[ \xa0\u202f\u2009]*"
_DECORATION = f"^([-+(]?){_SPACE}{_CURRENCY}{_SPACE}|{_SPACE}(?:{_CURRENCY}|%)(\\)?)$"
_LOOSE = re.compile(
    rf"['(+−-]?\s*{_CURRENCY}?\s*[+−-]?[.,]?\d[\d.,{_GROUPING}]*(?:[eE][+-]?\d+)?\s*(?:{_CURRENCY}|[%KMB])?\)?"
)
_IS_MISSING = re.compile(_MISSING, re.I)
_BLANKS = pa.array(["", "NA", "N/A", "#N/A", "null", ".", "-"])
_MARK_WORDS = {".": "point", ",": "comma"}


def _number_pattern(mark: str) -> str:
    """A number with this decimal mark, and perhaps groups of three digits, or of two in the Indian way."""
    group = f"[{'.' if mark == ',' else ','}{_GROUPING}]"
    whole = rf"\d+|[1-9]\d{{0,2}}(?:{group}\d{{3}})+|[1-9]\d?(?:,\d\d)+,\d{{3}}"
    return rf"^[-+]?(?:(?:{whole})(?:[{mark}]\d*)?|[{mark}]\d+)(?:[eE][-+]?\d+)?$"


_NUMBER = {mark: _number_pattern(mark) for mark in ".,"}


@dataclass(frozen=True)
class Numbers:
    """Each row's number, NaN if it has none; the rows that hold other text; the rows that carry a % sign."""

    values: Floats
    unreadable: Mask
    percent: Mask
    decimal: str = "."


def is_missing(cell: str, options: FormatOptions) -> bool:
    """Whether the cell is empty or holds a mark for a missing value."""
    return _IS_MISSING.fullmatch(cell) is not None or cell in options.missing


def looks_numeric(cell: str) -> bool:
    """Whether the cell is a number in any locale, perhaps with a currency, a % sign or a K, M or B."""
    return len(cell) < 80 and _LOOSE.fullmatch(cell) is not None


def marks_shown(cells: Iterable[str]) -> frozenset[str]:
    """Return each decimal mark that is the only possible reading of at least one cell."""
    digits = {re.sub(r"^[^\d.,]+|\D+$", "", cell) for cell in cells if looks_numeric(cell)}
    readings = ([mark for mark in ".," if re.match(_NUMBER[mark], cell)] for cell in digits)
    return frozenset(marks[0] for marks in readings if len(marks) == 1)


def rough_values(cells: list[str]) -> Floats:
    """Parse the cells roughly, with NaN for other text. This is good enough to tell the kind of a column."""
    comma = marks_shown(cells) == {","}
    digits = (re.sub(r"[^-\d,eE]" if comma else r"[^-\d.eE]", "", cell).strip("eE") for cell in cells)
    plain = (cell.replace(",", ".") for cell in digits)
    values = np.array([float(cell) if re.match(_NUMBER["."], cell) else np.nan for cell in plain])
    return np.where(np.abs(values) < 1e100, values, np.nan)


def read_numbers(
    grid: Grid, column: int, rows: Mask, options: FormatOptions, nearby: Callable[[], frozenset[str]]
) -> Numbers:
    """Parse these rows of a column, correctly rounded. `nearby` gives the marks that other columns prove."""
    cells = grid.columns[column]
    if not rows.all():
        cells = pc.if_else(rows, cells, "" if pa.types.is_string(cells.type) else None)
    nowhere = np.zeros(len(cells), dtype=bool)
    if not pa.types.is_string(cells.type):
        if pa.types.is_temporal(cells.type):
            return Numbers(np.full(len(cells), np.nan), ~nowhere, nowhere)
        found = Numbers(cells.cast(pa.float64(), safe=False).to_numpy(), nowhere, nowhere)
    elif grid.stored_numbers is not None:
        stored = grid.stored_numbers[column] & rows
        found = _read_text(grid, pc.if_else(stored, "", cells), options, nearby)
        exact = pc.if_else(stored, cells, None).cast(pa.float64()).to_numpy()
        found = replace(found, values=np.where(stored, exact, found.values))
    else:
        found = _read_text(grid, cells, options, nearby)
    if marks := list(filter(looks_numeric, options.missing)):
        return replace(
            found, values=np.where(np.isin(found.values, rough_values(marks)), np.nan, found.values)
        )
    return found


def _matches(cells: pa.ChunkedArray, pattern: str) -> Mask:
    return pc.match_substring_regex(cells, pattern).fill_null(False).to_numpy()


def _read_text(
    grid: Grid, cells: pa.ChunkedArray, options: FormatOptions, nearby: Callable[[], frozenset[str]]
) -> Numbers:
    if (plain := _read_plain(cells, options)) is not None:
        return plain
    written = pc.utf8_trim_whitespace(cells)
    missing = _matches(written, f"(?i)^(?:{_MISSING})$")
    missing |= pc.is_in(written, pa.array(options.missing, pa.string())).to_numpy()
    cells = pc.utf8_ltrim(pc.replace_substring(written, "−", "-"), "'")
    if _matches(cells, r"[^-+\d.,]")[~missing].any():
        cells = pc.replace_substring_regex(cells, _DECORATION, r"\1\2")
        cells = pc.replace_substring_regex(cells, r"^\((.*)\)$", r"-\1")
    valid = {mark: _matches(cells, _NUMBER[mark]) & ~missing for mark in ".,"}

    def read(mark: str) -> Floats:
        digits = pc.if_else(valid[mark], cells, None)
        digits = pc.replace_substring_regex(digits, f"[{'.' if mark == ',' else ','}{_GROUPING}]", "")
        return pc.replace_substring(digits, ",", ".").cast(pa.float64()).to_numpy()

    def where(row: int) -> str:
        return f"{grid.place(row)}: {quoted(written[row].as_py())}"

    mark = options.decimal or _proven_mark(valid, where)
    if mark is None:
        mark = _unproven_mark(grid, cells, read("."), read(","), nearby, where)
    return Numbers(read(mark), ~(valid[mark] | missing), pc.ends_with(written, "%").to_numpy(), mark)


def _read_plain(cells: pa.ChunkedArray, options: FormatOptions) -> Numbers | None:
    """Quickly parse bare numbers that are whole, or whose first rows show the decimal mark.

    Else return None.
    """
    cells = _without_blanks(cells, options)
    start = max(pc.index(cells.is_valid(), True).as_py(), 0) if cells.null_count else 0
    first = cells[start : start + 100]
    marks = marks_shown(as_text(first[:4])) or marks_shown(as_text(first))
    mark = options.decimal or ("," if marks == {","} else ".")
    if marks - {mark} or ((mark == "," or not marks) and pc.any(pc.match_substring(cells, ".")).as_py()):
        return None
    if mark == ",":
        cells = pc.replace_substring(cells, ",", ".")
    try:
        # A cast that fails is slow, so the first rows try it alone.
        cells[start : start + 100].cast(pa.float64())
        values = cells.cast(pa.float64()).to_numpy()
    except pa.ArrowInvalid:
        return None
    nowhere = np.zeros(len(cells), dtype=bool)
    return Numbers(values, nowhere, nowhere, mark)


def _without_blanks(cells: pa.ChunkedArray, options: FormatOptions) -> pa.ChunkedArray:
    """The cells with null for the commonest marks of a missing value."""
    marks = pa.concat_arrays([_BLANKS, pa.array(options.missing)]) if options.missing else _BLANKS
    blank = pc.is_in(cells, marks)
    return pc.if_else(blank, None, cells) if any(chunk.true_count for chunk in blank.chunks) else cells


def _proven_mark(valid: dict[str, Mask], where: Callable[[int], str]) -> str | None:
    """Return the decimal mark that some cell needs in order to be a number. Needing both is an error."""
    proof = {".": np.flatnonzero(valid["."] & ~valid[","]), ",": np.flatnonzero(valid[","] & ~valid["."])}
    rare, usual = sorted(proof, key=lambda mark: len(proof[mark]))
    if len(proof[rare]):
        raise InputError(
            f"{where(int(proof[rare][0]))} has a decimal {_MARK_WORDS[rare]}, but other rows have a decimal "
            f"{_MARK_WORDS[usual]}. Write all numbers of the column in one way."
        )
    return usual if len(proof[usual]) else None


def _unproven_mark(
    grid: Grid,
    cells: pa.ChunkedArray,
    with_point: Floats,
    with_comma: Floats,
    nearby: Callable[[], frozenset[str]],
    where: Callable[[int], str],
) -> str:
    """The mark of a column in which every number is whole or looks like 1,234 or 1.234."""
    doubtful = np.flatnonzero((with_point < with_comma) | (with_point > with_comma))
    if not len(doubtful):
        return "."
    if len(marks := nearby()) == 1:
        return next(iter(marks))
    # A point is the usual decimal mark, unless the file is continental or 998 stands beside 1.002.
    crosses_1000 = ((with_point == with_comma) & (with_point > 500)).any() and (
        with_point[doubtful] < 2
    ).any()
    continental = grid.separator == ";" or "," in marks
    if not (continental or crosses_1000 or pc.any(pc.match_substring(cells, ",")).as_py()):
        return "."
    row = int(doubtful[0])
    raise InputError(
        f"{where(row)} could be {with_point[row]:.15g} or {with_comma[row]:.15g}, and no other row settles "
        "it. Pass --decimal point or --decimal comma."
    )
