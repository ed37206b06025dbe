"""Which columns hold the prices, and whose prices they are."""

import re
from collections import defaultdict
from dataclasses import dataclass

import numpy as np

from warehouse.errors import InputError
from warehouse.prices import behaviour
from warehouse.prices.grid import NoPricesError, as_text, quoted
from warehouse.prices.header import Body, Column, Kind
from warehouse.prices.numbers import rough_values
from warehouse.prices.options import ReadOptions
from warehouse.prices.series import Floats, Integers, listed
from warehouse.prices.stamps import NO_DAY
from warehouse.prices.vocabulary import (
    ASSET_ROLES,
    NEVER_PRICES,
    PRICE_ROLES,
    Role,
    fold,
    is_date_filler,
    role_of,
    split_heading,
)

# Rows that show how a column behaves.
_TRIAL_ROWS = 250
_BAR_ROLES = (Role.OPEN, Role.HIGH, Role.LOW)


@dataclass(frozen=True)
class Pick:
    """A column of prices, the column of its dates, and its asset if a heading names one."""

    prices: Column
    dates: Column
    asset: str


@dataclass(frozen=True)
class Layout:
    """Either `asset_column` names each row's asset and there is one pick, or each pick is an asset."""

    picks: list[Pick]
    asset_column: Column | None


def choose_layout(body: Body, days: Integers, options: ReadOptions) -> Layout:
    """Choose by the user's word, else by the headings, else by how the values behave."""
    asset_column = _asset_column(body, days, options)
    if options.price_column:
        chosen = {
            c.index: _own_name(c) for c in _stated_columns(body, options.price_column, "--price-column")
        }
        if len(chosen) > 1:
            chosen = {index: name or body.columns[index].heading for index, name in chosen.items()}
    else:
        chosen = _Chooser(body, days, asset_column, options).choose()
    if asset_column and len(chosen) > 1:
        raise InputError(
            f"{body.grid.label} names its assets in {asset_column}, but has several columns that could be "
            f"the price: {listed([str(body.columns[index]) for index in chosen])}. Pass --price-column with "
            "one of them, or --asset-column none if each is an asset."
        )
    return Layout(
        [_pick(body, body.columns[i], name, len(chosen), options) for i, name in chosen.items()], asset_column
    )


def _pick(body: Body, column: Column, name: str, among: int, options: ReadOptions) -> Pick:
    if among == 1:
        return Pick(column, body.date_column, name)
    if not name and body.has_header:
        raise InputError(
            f"{body.grid.label}: column {column.index + 1} holds numbers but has no heading. "
            "Give it one, or name the columns to read with --price-column."
        )
    dates = body.date_column if options.date_column else _own_dates(body, column)
    return Pick(column, dates, name or f"{body.grid.stem}_{column.index + 1}")


def _own_dates(body: Body, column: Column) -> Column:
    """Series pasted side by side each keep their own dates, in a column to their left."""
    dates, after_prices = body.date_column, False
    for other in body.columns[dates.index + 1 : column.index]:
        if not _holds_dates(other, body):
            after_prices |= other.kind is Kind.NUMBER
        elif after_prices:
            dates = other
    words = re.findall(r"[^\W\d_]+", dates.heading)
    if dates is not body.date_column and words and not {Role.DATE, Role.TIME} & set(map(role_of, words)):
        raise InputError(
            f"{body.grid.label}: the prices in {column} may belong to the dates in {body.date_column} or to "
            f"those in {dates}. Pass --date-column, or head both columns Date."
        )
    return dates


def _holds_dates(column: Column, body: Body) -> bool:
    same_heading = column.heading and column.heading.split(".")[0] == body.date_column.heading
    return column.kind is Kind.DATE or bool(same_heading and column.kind is Kind.NUMBER)


def _own_name(column: Column) -> str:
    """The asset that a column's headings name. A field such as Close names none, nor does pandas' 0."""
    return column.asset or ("" if column.role or column.heading == "0" else column.heading)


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


def _asset_column(body: Body, days: Integers, options: ReadOptions) -> Column | None:
    if options.asset_column:
        if options.asset_column.lower() == "none":
            return None
        return _stated_columns(body, options.asset_column, "--asset-column")[0]

    def variety(column: Column) -> int:
        return len(set(as_text(body.grid.columns[column.index].filter(days != NO_DAY).unique()[:1000])))

    texts = [column for column in body.columns if column.kind is Kind.TEXT]
    # NA is a bank, and NAN a fund.
    blanks = [c for c in body.columns if c.kind is Kind.EMPTY and c.role is Role.TICKER]
    texts += [c for c in blanks if re.fullmatch("[A-Z]{2,3}", body.grid.cell(0, c.index))]
    # A column of prices may be headed CODE or NAME, but codes have no decimals and repeat.
    codes = [
        c
        for c in body.columns
        if c.kind is Kind.NUMBER and c.role in ASSET_ROLES and not re.search(r"[.,]\d", "".join(c.sample))
    ]
    headed = sorted(
        (c for c in texts + codes if c.role in ASSET_ROLES), key=lambda c: ASSET_ROLES.index(c.role)
    )
    if headed and len(set(headed[0].sample[:-1])) > 1:
        return headed[0]
    unheaded = [c for c in texts if c.role is None and not all(map(is_date_filler, c.sample))]
    if headed or unheaded:
        dated = days[days != NO_DAY]
        repeats = len(dated) - np.count_nonzero(np.bincount(dated - dated.min()))
        varied = [column for column in headed + unheaded if variety(column) > 1]
        if varied and (repeats > len(dated) / 10 or varied[0] in headed[:1]):
            return varied[0]
        if not body.has_header:
            # Without headings, a bar size such as D or a flag also stands in a column of its own.
            return next((column for column in unheaded if max(map(len, column.sample)) > 1), None)
    return headed[0] if headed else None


class _Chooser:
    """Chooses the price columns of one table. `choose` maps each to its asset's name, or to ''."""

    def __init__(self, body: Body, days: Integers, asset_column: Column | None, options: ReadOptions) -> None:
        self.body, self.days, self.asset_column = body, days, asset_column
        self.returns = options.returns is not None
        self.wanted = (Role.RETURN, *PRICE_ROLES) if self.returns else PRICE_ROLES
        self.columns = [column for column in body.columns if self._may_hold_prices(column)]

    def choose(self) -> dict[int, str]:
        if not self.columns:
            raise NoPricesError(
                f"{self.body.grid.label} has dates but no column of numbers. Check the file, or pass "
                "--separator or --price-column."
            )
        chosen = self._by_field() or self._by_compound_heading() or self._side_by_side()
        if not chosen:
            raise self._undecided("no column is headed as a closing price")
        return chosen

    def _may_hold_prices(self, column: Column) -> bool:
        if column in (self.asset_column, self.body.date_column):
            return False
        if column.kind is Kind.TEXT:
            # Prices with an unknown sign or suffix are to fail with their line, not to be left out.
            digits = all(re.match(r"\D{0,4}\d+[.,]\d", cell) for cell in column.sample)
            return digits or (column.role in PRICE_ROLES and any(re.search(r"\d", c) for c in column.sample))
        if column.kind is not Kind.NUMBER or _holds_dates(column, self.body):
            return False
        before_dates = column.index < self.body.date_column.index
        if column.role in (Role.COUNTER, Role.DATE, Role.TIME, *ASSET_ROLES) or not fold(column.heading):
            values = self._values(column)
            numbering = before_dates or column.role not in (None, Role.COUNTER)
            return not (
                behaviour.is_whole(values) if numbering else column.heading and behaviour.counts_rows(values)
            )
        return True

    def _values(self, column: Column) -> Floats:
        """The column's first values for one asset, forward in time."""
        grid = self.body.grid
        rows = np.flatnonzero(self.days[:100_000] != NO_DAY)
        if self.asset_column:
            names = np.array(as_text(grid.columns[self.asset_column.index][:100_000].take(rows)))
            rows = rows[names == names[0]]
        rows = rows[np.argsort(self.days[rows], kind="stable")][:_TRIAL_ROWS]
        return rough_values(as_text(grid.columns[column.index][:100_000].take(rows)))

    def _undecided(self, reason: str) -> InputError:
        choices = listed([f"{c.index + 1} ({c.heading or c.sample[0]})" for c in self.columns], 12)
        hint = (
            ", and --returns if it holds returns" if any(c.role is Role.RETURN for c in self.columns) else ""
        )
        return InputError(
            f"{self.body.grid.label}: {reason}. Pass --price-column{hint}. The columns: {choices}."
        )

    def _best(self, columns: list[tuple[Role | None, Column]]) -> Column | None:
        for role in self.wanted:
            found = [column for its_role, column in columns if its_role is role]
            if len(found) > 1:
                raise self._undecided(f"both {found[0]} and {found[1]} could be the price")
            if found:
                return found[0]
        return None

    def _by_field(self) -> dict[int, str]:
        """Headings that are fields: Close, Adj Close, Volume; perhaps once for each asset."""
        by_asset = defaultdict(list)
        for column in self.columns:
            role = column.role
            if role is None and split_heading(column.heading)[0] is Role.ADJUSTED and not column.asset:
                role = Role.ADJUSTED if any(other.role is Role.CLOSE for other in self.columns) else None
            by_asset[column.asset].append((role, column))
        fields = [column for column in self.columns if column.role in self.wanted]
        unknown = [column for column in self.columns if column.role is None]
        bars = {Role.HIGH, Role.LOW} <= {column.role for column in self.columns} and len(unknown) < 50
        # Among other assets, NAV or Value is one more asset.
        weak = all(column.role is Role.VALUE or _could_be_ticker(column) for column in fields)
        if weak and unknown and not (bars or self.asset_column or len(by_asset) > 1):
            return {}
        best = {asset: self._best(columns) for asset, columns in by_asset.items()}
        if bars and not any(best.values()):
            raise self._undecided("no column is headed as a closing price")
        return {column.index: asset for asset, column in best.items() if column}

    def _by_compound_heading(self) -> dict[int, str]:
        """Headings that join an asset and a field: AAPL.Open, AAPL.Close, MSFT.Close."""
        by_asset = defaultdict(list)
        for column in self.columns:
            role, asset = split_heading(column.heading)
            by_asset[asset].append((role, column))
        closes = {role for columns in by_asset.values() for role, _ in columns} & {Role.ADJUSTED, Role.CLOSE}
        if not closes or self.returns:
            return {}
        chosen = {}
        for asset, columns in by_asset.items():
            if (best := self._best(columns)) is not None:
                chosen[best.index] = asset
            else:
                chosen |= {c.index: c.heading for role, c in columns if role is None and self._is_asset(c)}
        return dict(sorted(chosen.items()))

    def _side_by_side(self) -> dict[int, str]:
        """Each column an asset, but for volumes and changes, and unless the columns are one asset's bars."""
        columns = [column for column in self.columns if self._is_asset(column)]
        if len(columns) == 1:
            return {
                columns[0].index: _own_name(columns[0])
                if columns[0].role in self.wanted
                else _label(columns[0])
            }
        values = (
            [self._values(column) for column in columns] if len(columns) <= behaviour.MAX_BAR_COLUMNS else []
        )
        bars = behaviour.find_bars(values, behaviour.MIN_ROWS if self.body.has_header else 1)
        if self.returns or bars is None:
            return {column.index: column.heading for column in columns}

        close = behaviour.find_close(values, bars)
        in_bars = (bars.high, bars.low, *bars.inner)
        # One more column that follows the close may be the adjusted close.
        rivals = [
            v
            for i, v in enumerate(values)
            if i not in in_bars and np.nanstd(v) and behaviour.moves_like_price(v)
        ]
        if close is None or rivals or self.body.has_header:
            raise self._undecided("the columns look like one asset's open, high, low and close")
        return {columns[close].index: ""}

    def _is_asset(self, column: Column) -> bool:
        role = column.role or split_heading(column.heading)[0]
        if role not in NEVER_PRICES or (self.returns and role is Role.RETURN):
            if self.returns or not all(re.fullmatch(r"\d+(\.0+)?", cell) for cell in column.sample):
                return True
            values = self._values(column)
            unused = not self.body.has_header and not np.nansum(values)
            return not (unused or behaviour.moves_like_volume(values))
        # Lowe's is LOW, and there are funds called High Yield and Low Vol: the values decide.
        if (
            column.role
            and not _could_be_ticker(column)
            and not (role in _BAR_ROLES and len(self.columns) > 6)
        ):
            return False
        if self.returns:
            return role in _BAR_ROLES or role is Role.OTHER or not behaviour.is_whole(self._values(column))
        values = self._values(column)
        return behaviour.moves_like_price(values) and not (role is Role.VOLUME and behaviour.is_whole(values))


def _label(column: Column) -> str:
    return "" if column.heading == "0" else column.heading


def _could_be_ticker(column: Column) -> bool:
    return re.fullmatch(r"[A-Z]{1,4}", column.heading) is not None
