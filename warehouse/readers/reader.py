"""Reads price files into one clean table. Nothing is written."""

from collections import defaultdict
from collections.abc import Iterable
from dataclasses import replace
from pathlib import Path
from typing import Any

from warehouse.errors import InputError
from warehouse.readers.changes import Changes, NotPositiveError
from warehouse.readers.delimited import rate_by_dates
from warehouse.readers.extract import Extract, extract
from warehouse.readers.frames import FRAME_LABEL, fingerprint, grid_fingerprint
from warehouse.readers.future import future_warnings, refuse_leaps
from warehouse.readers.grid import NoPricesError
from warehouse.readers.loading import is_workbook, list_sources, load_file, load_grid, load_table
from warehouse.readers.options import ReadOptions
from warehouse.readers.reading import FileReading, PriceWarning, Reading
from warehouse.readers.series import Series, to_date, to_table
from warehouse.readers.sources import Document
from warehouse.readers.splice import differ, splice_levels, splice_prices, splice_returns
from warehouse.readers.tenors import curve_warnings
from warehouse.readers.workbook import ONE_SHEET_ADVICE, read_workbook

_NO_OVERRIDES = ReadOptions()
# Two downloads of one price may differ by this much where the vendor computes in single precision.
_SINGLE_PRECISION = 1e-6
# A price that differs from another by more than this is not taken for its correction.
_LARGEST_CORRECTION = 0.15


def read_prices(
    sources: str | Path | Iterable[str | Path] | Any, options: ReadOptions = _NO_OVERRIDES
) -> Reading:
    """Read prices from files, tables or databases into one table, and store nothing.

    The layout, the date format, the decimal mark and the encoding are recognised from each file.

    Parameters
    ----------
    sources : str, path, table or Query, or an iterable of them
        Files, folders, glob patterns, tables or queries. A file may be delimited text, a workbook or Parquet,
        and may be compressed. A table is a pandas DataFrame or Series, or has ``__arrow_c_stream__``, as
        those of pyarrow, Polars and DuckDB do.
    options : ReadOptions, optional
        Overrides for what the reader would otherwise recognise from each file.

    Returns
    -------
    Reading
        Its `assets` are the names in the order of the files. Its `prices` are an Arrow table with the columns
        asset, date and price, sorted by asset and date.

    Raises
    ------
    InputError
        If anything is wrong or ambiguous. The message gives the file, the line and the remedy.

    Examples
    --------
    >>> from pathlib import Path
    >>> import warehouse
    >>> _ = Path("closes.csv").write_text("date,B,A\\n2024-01-02,20.5,10.0\\n2024-01-03,20.25,10.5\\n")
    >>> reading = warehouse.read_prices("closes.csv")
    >>> reading.assets
    ('B', 'A')
    >>> reading.prices["price"].to_pylist()
    [10.0, 10.5, 20.5, 20.25]
    """
    return read_series(sources, options, Changes())


def read_series(sources: Any, options: ReadOptions, changes: Changes) -> Reading:
    """Do what `read_prices` does, given what a study and a warehouse say about how single series change."""
    if options.ignore_sign and options.returns:
        raise InputError("--ignore-sign would turn every loss into a gain. Drop it, or drop --returns.")
    if options.changes == "absolute" and (options.ignore_sign or options.returns):
        other = "--returns" if options.returns else "--ignore-sign"
        raise InputError(f"--changes absolute takes each value as it is written. Drop it, or drop {other}.")
    files: list[FileReading] = []
    warnings: list[PriceWarning] = []
    tables_by_asset: dict[str, list[Extract]] = defaultdict(list)
    for source in list_sources(sources, "price"):
        file, tables = (
            _read_file(source, options, changes)
            if isinstance(source, Path)
            else _read_table(source, options, changes)
        )
        files.append(file)
        for table in tables:
            warnings.extend(table.warnings)
            for asset in table.series:
                tables_by_asset[asset].append(table)
    from_returns = options.returns is not None
    absolute = frozenset(a for a, tables in tables_by_asset.items() if any(a in t.absolute for t in tables))
    series = {
        asset: _join(asset, tables, options, asset in absolute, warnings)
        for asset, tables in tables_by_asset.items()
    }
    if not options.allow_future:
        _refuse_mistyped_dates(series, tables_by_asset, from_returns)
    warnings.extend(future_warnings(series))
    declared_log = frozenset(series.keys() - absolute if options.changes == "log" else ())
    if not from_returns:
        warnings.extend(curve_warnings(series, series.keys() - absolute - declared_log - changes.log))
    return Reading(
        to_table(series), tuple(files), tuple(series), from_returns, tuple(warnings), absolute, declared_log
    )


def _refuse_mistyped_dates(
    series: dict[str, Series], tables: dict[str, list[Extract]], from_returns: bool
) -> None:
    """Look for leaps into the future once the files are joined, since each may hold a single day."""
    # An index built from returns begins with a base, whose day stands in no file.
    first = int(from_returns)

    def place(asset: str, day: int) -> str:
        holding = [table for table in tables[asset] if day in table.series[asset].days[first:]]
        return (holding or tables[asset])[0].place(asset, day)

    refuse_leaps({asset: own.days[first:] for asset, own in series.items()}, place)


def _read_table(source: Any, options: ReadOptions, changes: Changes) -> tuple[FileReading, list[Extract]]:
    grid = load_table(source, options)
    table = extract(grid, options, changes)
    content = fingerprint(to_table(table.series)) if grid.form == FRAME_LABEL else grid_fingerprint(grid)
    return FileReading(grid.label, *content, (table.reading,)), [table]


def _read_file(path: Path, options: ReadOptions, changes: Changes) -> tuple[FileReading, list[Extract]]:
    file = load_file(path)
    tables: list[Extract] = []
    passed_over: list[str] = []
    for document in file.documents:
        if is_workbook(document):
            tables.extend(_read_sheets(document, options, changes, passed_over))
        else:
            tables.append(extract(load_grid(document, options, rate_by_dates), options, changes))
    readings = tuple(table.reading for table in tables)
    return FileReading(file.label, file.sha256, file.size, readings, tuple(passed_over)), tables


def _read_sheets(
    document: Document, options: ReadOptions, changes: Changes, passed_over: list[str]
) -> list[Extract]:
    """Every sheet with dated prices. If there is only one, a lone series in it is named after the file."""
    grids = read_workbook(document, options.sheet)

    def with_advice(error: InputError) -> InputError:
        return InputError(f"{error} {ONE_SHEET_ADVICE}" if grids[1:] else str(error))

    def named_by_file(position: int) -> Extract:
        try:
            return extract(replace(grids[position], stem=document.stem, workbook_stem=""), options, changes)
        except InputError as error:
            raise with_advice(error) from None

    tables, refusals, not_positive = {}, [], {}
    for position, grid in enumerate(grids):
        try:
            tables[position] = extract(grid, options, changes)
        except NoPricesError as refusal:
            refusals.append((len(grid), str(refusal)))
            passed_over.extend([grid.label] if len(grid) else [])
        except NotPositiveError as error:
            not_positive[position] = error
        except InputError as error:
            raise with_advice(error) from None
    for position, first_error in not_positive.items():
        if tables or len(not_positive) > 1:
            raise with_advice(first_error)
        # Under the file's name, the series may be one that changes by differences.
        return [named_by_file(position)]
    if not tables:
        raise InputError(
            max(refusals)[1] if refusals else f"{document.label} has no visible sheet. Pass --sheet."
        )
    if len(tables) == 1:
        [(position, table)] = tables.items()
        named_by_sheet = any(asset.startswith(grids[position].stem.strip()) for asset in table.series)
        if named_by_sheet or options.name_by_file:
            return [named_by_file(position)]
    return list(tables.values())


def _join(
    asset: str, tables: list[Extract], options: ReadOptions, absolute: bool, warnings: list[PriceWarning]
) -> Series:
    """Join one asset's prices from several tables into one series.

    They must agree where they overlap, unless they are an older and a newer download at a constant ratio.
    """
    from_returns = options.returns is not None
    spliced = splice_returns if from_returns else splice_levels if absolute else splice_prices
    first, *later = sorted(tables, key=lambda table: table.series[asset].days[-1])
    joined = first.series[asset]
    for position, table in enumerate(later):
        part = table.series[asset]
        splice = spliced(joined, part)
        here, there = part.overlap(joined)
        clashes = part.days[here][differ(joined.prices[there], part.prices[here], _SINGLE_PRECISION)]
        if from_returns or (splice.old_factor != 1 and part.days[-1] > joined.days[-1]):
            clashes = splice.restated
        else:
            splice = replace(splice, series=joined.overwritten_by(part), old_factor=1.0)
        if len(clashes):
            raise _conflict_error(asset, int(clashes[0]), [first, *later[:position]], table, options)
        if splice.old_factor != 1:
            date = to_date(part.days[0])
            message = (
                f"{asset}: the prices in {table.reading.label} are {splice.old_factor:.6g} times those of an "
                "older download, as after a dividend or a split. The older ones were rescaled to match."
            )
            warnings.append(PriceWarning("rebased", asset, date, message))
        joined = splice.series
    return joined


def _conflict_error(
    asset: str, day: int, earlier: list[Extract], table: Extract, options: ReadOptions
) -> InputError:
    from_returns = options.returns is not None
    other = next(other for other in reversed(earlier) if day in other.series[asset].days)
    sides = [
        t.place(asset, day)
        + ("" if from_returns else f" has {t.series[asset].prices[t.series[asset].days == day][0]}")
        for t in (other, table)
    ]
    sheets = ", choose a sheet with --sheet" if table.reading.form.startswith("workbook") else ""
    apart = "pass --name-by-file, which puts each file's name before its assets' names"
    if table.reading.form == FRAME_LABEL:
        apart = "give them different names"
    elif options.name_by_file:
        apart = "give the files different names"
    in_turn = ", or ingest the files one after the other, so that the later restates the earlier"
    return InputError(
        f"{asset} has two different {'returns' if from_returns else 'prices'} for {to_date(day)}: "
        f"{sides[0]} and {sides[1]}. If these are different assets, {apart}. Otherwise leave one out{sheets}"
        f"{in_turn if _may_correct(table.series[asset], other.series[asset]) else ''}."
    )


def _may_correct(one: Series, other: Series) -> bool:
    """Say whether two series differ on few enough days, or by so little, that they may be one asset's."""
    here, there = one.overlap(other)
    was, now = other.prices[there], one.prices[here]
    if len(was) == 1:
        return not differ(was, now, _LARGEST_CORRECTION)[0]
    return bool(2 * differ(was, now, _SINGLE_PRECISION).sum() <= len(was))
