"""A table's layout: the columns of prices, the dates of each, and the column that names the assets."""

import re
from dataclasses import dataclass

import numpy as np

from warehouse.errors import InputError
from warehouse.numerals import listed
from warehouse.readers.body import Body
from warehouse.readers.changes import Changes
from warehouse.readers.choosing import Chooser
from warehouse.readers.columns import Column, Kind
from warehouse.readers.grid import as_text, quoted
from warehouse.readers.identity import is_numeric_code
from warehouse.readers.options import ReadOptions
from warehouse.readers.series import Integers
from warehouse.readers.stamps import NO_DAY
from warehouse.readers.vocabulary import ASSET_ROLES, Role, fold, is_date_filler, role_of


@dataclass(frozen=True)
class Pick:
    """A column of prices, the column of its dates, and its asset if a heading names one."""

    prices: Column
    dates: Column
    asset: str


@dataclass(frozen=True)
class Layout:
    """Either the `naming` columns give each row's asset and there is one pick, or each pick is an asset."""

    picks: list[Pick]
    naming: list[Column]


def choose_layout(body: Body, days: Integers, options: ReadOptions, changes: Changes) -> Layout:
    """Choose the columns by the user's options, else by the headings, else by how the values behave."""
    if options.asset_column is None:
        naming = list(filter(None, [_find_asset_column(body, days)]))
    elif options.asset_column.lower() == "none":
        naming = []
    else:
        stated = _stated_columns(body, options.asset_column, "--asset-column")
        # Of several columns with one heading, the first is meant.
        naming = [c for i, c in enumerate(stated) if str(c) not in map(str, stated[:i])]

    if options.price_column:
        stated = _stated_columns(body, options.price_column, "--price-column")
        # A lone field such as Close does not name its asset.
        chosen = {c.index: c.asset or ("" if c.role and len(stated) == 1 else c.heading) for c in stated}
    else:
        chosen = Chooser(body, days, naming, options, changes).choose()

    if len(chosen) == 1:
        [(index, name)] = chosen.items()
        return Layout([Pick(body.columns[index], _dates_of(body, options, [index])[index], name)], naming)
    if not (naming or options.asset_column or options.price_column):
        # Beside one security's code, the columns are more likely its fields than several assets.
        naming = [column for column in body.columns if is_numeric_code(body, column)]
    if naming:
        raise InputError(
            f"{body.grid.label} names its assets in {naming[0]}, but has several columns that could be "
            f"the price: {listed([str(body.columns[index]) for index in chosen])}. Pass --price-column with "
            "one of them, or --asset-column none if each is an asset."
        )
    if body.has_header and (unnamed := [index for index, name in chosen.items() if not name]):
        raise InputError(
            f"{body.grid.label}: column {unnamed[0] + 1} holds numbers but has no heading that names an "
            "asset. Give it one, or name the columns to read with --price-column."
        )
    dates, stem = _dates_of(body, options, list(chosen)), body.grid.stem
    return Layout(
        [Pick(body.columns[i], dates[i], name or f"{stem}_{i + 1}") for i, name in chosen.items()], []
    )


def _dates_of(body: Body, options: ReadOptions, indices: list[int]) -> dict[int, Column]:
    """The dates of these columns. Series pasted side by side each keep their own, to their left."""
    dates, after_prices = body.date_column, False
    found = dict.fromkeys(indices, dates)
    for column in [] if options.date_column else body.columns[dates.index + 1 :]:
        if column.index in found:
            found[column.index] = dates
        if not body.holds_dates(column):
            after_prices |= column.kind is Kind.NUMBER
        elif after_prices:
            dates = column
    for index, dates in found.items():
        roles = {role_of(word) for word in re.findall(r"[^\W\d_]+", dates.heading)}
        if dates is not body.date_column and roles and not roles <= {Role.DATE, Role.TIME}:
            raise InputError(
                f"{body.grid.label}: the prices in {body.columns[index]} may belong to the dates in "
                f"{body.date_column} or to those in {dates}. Pass --date-column, or head both columns Date."
            )
    return found


def _stated_columns(body: Body, wanted: str, flag: str) -> list[Column]:
    """The columns for a heading, a number, a range of numbers, or a list of these with commas."""
    columns = body.columns
    for same in (str.strip, fold):
        found = [c for c in columns if same(wanted) and same(wanted) in (same(c.heading), same(str(c)))]
        if found and (same is str.strip or not re.fullmatch(r"[\d, -]+", wanted)):
            return found
    if "," in wanted:
        return [column for part in wanted.split(",") for column in _stated_columns(body, part, flag)]
    if span := re.fullmatch(r"([0-9]{1,6})(?:-([0-9]{1,6}))?", wanted.strip()):
        first, last = int(span[1]), int(span[2] or span[1])
        if 1 <= first <= last <= len(columns):
            return columns[first - 1 : last]
    raise InputError(
        f"{body.grid.label} has no column {quoted(wanted)}. Pass {flag} with a number from 1 to "
        f"{len(columns)}, or with one of: {listed([str(column) for column in columns], 20)}."
    )


def _find_asset_column(body: Body, days: Integers) -> Column | None:
    """The best column headed as a ticker, code or name; else the text that tells rows of one date apart."""
    headed = [c for role in ASSET_ROLES for c in body.columns if c.role is role and _may_name(body, c)]
    # The last cell of the sample may be a footer.
    if headed and headed[0].kind is Kind.TEXT and len(set(headed[0].sample[:-1])) > 1:
        return headed[0]
    texts = (column for column in body.columns if column.kind is Kind.TEXT and column.role is None)
    unheaded = [column for column in texts if not all(map(is_date_filler, column.sample))]
    codes = [column for column in body.columns if is_numeric_code(body, column)]
    if not headed and not unheaded and not codes:
        return None

    dated = days != NO_DAY
    dates_repeat = len(np.unique(days[dated])) < 0.9 * dated.sum()
    for column in headed + unheaded:
        cells = body.grid.columns[column.index].filter(dated)
        variety = len(set(as_text(cells.unique()[:1000])))
        if column.kind is Kind.NUMBER and not dates_repeat and 2 * variety > max(len(cells), 2):
            # These are whole-number prices under a heading such as Stock or Fund, since codes would repeat.
            headed.remove(column)
        elif variety > 1 and (dates_repeat or column in headed[:1]):
            return column
    for column in codes if dates_repeat else []:
        if len(body.grid.columns[column.index].filter(dated).unique()) > 1:
            return column
    if body.has_header:
        return headed[0] if headed else None
    # A lone letter, such as D for daily bars, is no ticker.
    return next((column for column in unheaded if max(map(len, column.sample)) > 1), None)


def _may_name(body: Body, column: Column) -> bool:
    if column.kind is Kind.EMPTY:
        # NA is a bank and NAN a fund, though both also mark a missing value.
        return re.fullmatch("[A-Z]{2,3}", body.grid.cell(0, column.index)) is not None
    return column.may_name_assets
