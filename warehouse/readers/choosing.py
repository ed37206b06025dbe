"""Chooses the price columns if the user has not named them: by their headings, or else by their values."""

import re
from collections import defaultdict

import numpy as np

from warehouse.errors import InputError
from warehouse.numerals import listed
from warehouse.readers import behaviour
from warehouse.readers.body import Body
from warehouse.readers.changes import Changes
from warehouse.readers.columns import Column, Kind
from warehouse.readers.grid import NoPricesError, as_text
from warehouse.readers.identity import is_numeric_code
from warehouse.readers.numbers import rough_values
from warehouse.readers.options import ReadOptions
from warehouse.readers.series import Floats, Integers
from warehouse.readers.stamps import NO_DAY
from warehouse.readers.tenors import point_of
from warehouse.readers.vocabulary import NEVER_PRICES, PRICE_ROLES, Role, fold, role_of, split_heading

# A column's behaviour is judged on this many of one asset's rows, out of the file's first ones.
_TRIAL_ROWS = 250
_SEARCHED_ROWS = 100_000
# In a table with this many other series, HIGH and LOW are taken for tickers.
_MANY_ASSETS = 50
# Beside a fund's value per share, a number above this and far above that value is the fund's size.
_LARGE_TOTAL = 1e5
_TOTAL_TO_PRICE = 5e3
_PER_SHARE = re.compile(
    r"\bnav\b|\bper (share|unit)\b|anteil(s?wert|spreis)|liquidative|净值|net asset value", re.I
)
_FUND_SIZE = re.compile(r"net assets|outstanding|\bsh(are|r)?s out\b|in issue|\baum\b", re.I)
_SPREAD = re.compile("spread", re.I)
_BAR_ROLES = (Role.OPEN, Role.HIGH, Role.LOW)
_NO_CLOSE = "no column is headed as a closing price"


class Chooser:
    """Chooses the price columns of one table. `choose` maps each index to the asset's name, or to ''."""

    def __init__(
        self, body: Body, days: Integers, naming: list[Column], options: ReadOptions, changes: Changes
    ) -> None:
        self._body, self._days, self._naming, self._returns = body, days, naming, options.returns is not None
        self._wanted = (Role.RETURN, *PRICE_ROLES) if self._returns else PRICE_ROLES
        self._columns = _without_fund_sizes([c for c in body.columns if self._may_hold_prices(c)])
        # These are the headings of the columns that change by differences if they are series.
        self._absolute = changes.absolute_among([c.heading for c in self._columns], options.changes)
        # Those that are known by name, and the points of curves, are series whatever their values.
        self._known = {
            heading
            for heading in self._absolute
            if heading in changes.absolute or heading in changes.stored or point_of(heading)
        }

    def choose(self) -> dict[int, str]:
        if not self._columns:
            raise NoPricesError(
                f"{self._body.grid.label} has dates but no column of numbers. Check the file, or pass "
                "--separator or --price-column."
            )
        return self._by_field() or self._by_joined_heading() or self._side_by_side()

    def _by_field(self) -> dict[int, str]:
        """Choose among headings that name fields, such as Close and Volume, perhaps once for each asset."""
        roles = [column.role for column in self._columns]
        has_close = Role.CLOSE in roles
        by_asset = defaultdict(list)
        for role, column in zip(roles, self._columns, strict=True):
            if role is None and has_close and split_heading(column.heading)[0] is Role.ADJUSTED:
                role = Role.ADJUSTED
            by_asset[column.asset].append((role, column))

        has_bars = Role.HIGH in roles and Role.LOW in roles and roles.count(None) < _MANY_ASSETS
        fields = [column for column in self._columns if column.role in self._wanted]
        # Among other assets, NAV or Value is one more asset.
        weak = all(column.role is Role.VALUE or _could_be_ticker(column) for column in fields)
        if weak and None in roles and not (has_bars or self._naming or len(by_asset) > 1):
            return {}
        best = {asset: self._best(columns) for asset, columns in by_asset.items()}
        only_fields = len(roles) > 1 and all(role in NEVER_PRICES for role in roles)
        if (has_bars or only_fields) and not any(best.values()):
            raise self._undecided(_NO_CLOSE)
        return {column.index: asset for asset, column in best.items() if column}

    def _by_joined_heading(self) -> dict[int, str]:
        """Choose among headings that join an asset and a field, such as AAPL.Open and MSFT.Close."""
        by_asset = defaultdict(list)
        for column in self._columns:
            role, asset = (column.role, column.heading) if column.role else split_heading(column.heading)
            by_asset[asset].append((role, column))
        roles = {role for columns in by_asset.values() for role, _ in columns}
        if self._returns or not roles & {Role.ADJUSTED, Role.CLOSE}:
            return {}
        if {"bid", "ask"} <= set(map(fold, by_asset)):
            raise self._undecided("there is a close for the bid and one for the ask")
        chosen = {}
        for asset, columns in by_asset.items():
            if (best := self._best(columns)) is not None:
                # Splitting "Closing Value" leaves "Value", which is not an asset's name.
                chosen[best.index] = "" if role_of(asset) in PRICE_ROLES and not asset.isupper() else asset
            else:
                chosen |= {c.index: c.heading for _, c in columns if c.heading == asset and self._is_asset(c)}
        return dict(sorted(chosen.items()))

    def _side_by_side(self) -> dict[int, str]:
        """Take each column for an asset, except volumes and changes.

        Of one asset's bars, take only the close.
        """
        columns = [column for column in self._columns if self._is_asset(column)]
        if not columns:
            raise self._undecided(_NO_CLOSE)
        if len(columns) == 1:
            [column] = columns
            # pandas heads a series without a name with 0.
            unnamed = column.role in self._wanted or column.heading == "0"
            return {column.index: column.asset or ("" if unnamed else column.heading)}
        if not self._returns and (close := self._close_of_bars(columns)):
            return {close.index: ""}
        return {column.index: column.heading for column in columns}

    def _close_of_bars(self, columns: list[Column]) -> Column | None:
        """The close, if the columns behave like one asset's open, high, low and close."""
        # The points of a flat curve bound each other as closely as bars do.
        if len(columns) > behaviour.MAX_BAR_COLUMNS or any(c.heading in self._known for c in columns):
            return None
        values = [self._values(column) for column in columns]
        bars = behaviour.find_bars(values, behaviour.MIN_ROWS if self._body.has_header else 1)
        if bars is None:
            return None
        close = behaviour.find_close(values, bars)
        others = [v for i, v in enumerate(values) if i not in (bars.high, bars.low, *bars.inner)]
        # One more column that moves like a price may be the adjusted close.
        has_rival = any(behaviour.moves_like_price(v) and len(np.unique(v)) > 1 for v in others)
        if close is None or has_rival or self._body.has_header:
            raise self._undecided("the columns look like one asset's open, high, low and close")
        return columns[close]

    def _may_hold_prices(self, column: Column) -> bool:
        if column in self._naming or self._body.holds_dates(column) or is_numeric_code(self._body, column):
            return False
        if column.kind is Kind.TEXT:
            # Prices with an unknown sign or suffix must raise an error with their line, and not be skipped.
            digits = all(re.match(r"\D{0,4}\d+[.,]\d", cell) for cell in column.sample)
            return digits or (column.role in PRICE_ROLES and any(re.search(r"\d", c) for c in column.sample))
        return column.kind is Kind.NUMBER and not self._is_index_or_time(column)

    def _is_index_or_time(self, column: Column) -> bool:
        """Whether the column is an index of the rows, or a time of day."""
        is_counter = column.role is Role.COUNTER or not fold(column.heading)
        if column.role in (Role.DATE, Role.TIME) or (
            is_counter and column.index < self._body.date_column.index
        ):
            return behaviour.is_whole(self._values(column))
        return is_counter and bool(column.heading) and behaviour.counts_rows(self._values(column))

    def _is_asset(self, column: Column) -> bool:
        role = column.role or split_heading(column.heading)[0]
        if column.heading in self._known:
            return True
        if column.heading in self._absolute and _SPREAD.search(column.heading):
            return behaviour.moves_like_level(self._values(column))
        if role not in NEVER_PRICES or (self._returns and role is Role.RETURN):
            return self._returns or not self._is_unnamed_volume(column)
        # Lowe's is LOW, and there are funds called High Yield and Low Vol: for these the values decide.
        among_many = role in _BAR_ROLES and len(self._columns) > 6
        if column.role and not (_could_be_ticker(column) or among_many):
            return False
        values = self._values(column)
        if role is Role.VOLUME and behaviour.is_whole(values):
            return False
        if column.heading in self._absolute and behaviour.moves_like_level(values):
            return True
        return self._returns or behaviour.moves_like_price(values)

    def _is_unnamed_volume(self, column: Column) -> bool:
        whole = all(re.fullmatch(r"\d+(\.0+)?", cell) for cell in column.sample)
        # A spread in whole basis points moves like a volume when it is near zero, but it is not large.
        if column.heading in self._absolute and not (
            whole and behaviour.is_large_and_whole(self._values(column))
        ):
            return False
        if self._body.has_header:
            return whole and behaviour.moves_like_volume(self._values(column))
        if not whole and len(self._columns) > behaviour.MAX_BAR_COLUMNS:
            return False
        values = self._values(column)
        return bool((values == 0).all()) or behaviour.moves_like_volume(values)

    def _best(self, columns: list[tuple[Role | None, Column]]) -> Column | None:
        for role in self._wanted:
            found = [column for its_role, column in columns if its_role is role]
            if len(found) > 1:
                raise self._undecided(f"both {found[0]} and {found[1]} could be the price")
            if found:
                return found[0]
        return None

    def _values(self, column: Column) -> Floats:
        """The column's first values for one asset, forward in time."""
        cells = self._body.grid.columns
        rows = np.flatnonzero(self._days[:_SEARCHED_ROWS] != NO_DAY)
        for naming in self._naming:
            names = np.array(as_text(cells[naming.index][:_SEARCHED_ROWS].take(rows)))
            rows = rows[names == names[:1]]
        rows = rows[np.argsort(self._days[rows], kind="stable")][:_TRIAL_ROWS]
        return rough_values(as_text(cells[column.index][:_SEARCHED_ROWS].take(rows)))

    def _undecided(self, reason: str) -> InputError:
        choices = listed([f"{c.index + 1} ({c.heading or c.sample[0]})" for c in self._columns], 12)
        has_returns = not self._returns and any(column.role is Role.RETURN for column in self._columns)
        hint = ", or --returns if the file holds returns" if has_returns else ""
        return InputError(
            f"{self._body.grid.label}: {reason}. Pass --price-column{hint}. The columns: {choices}."
        )


def _without_fund_sizes(columns: list[Column]) -> list[Column]:
    """Drop a fund's net assets and its number of shares, which move like prices, from beside its NAV."""

    def size(column: Column) -> float:
        values = rough_values(column.sample)
        return float(np.median(values[values > 0])) if (values > 0).any() else 0.0

    # Among many assets, NAV is a ticker.
    if len(columns) > behaviour.MAX_BAR_COLUMNS:
        return columns
    per_share = [
        size(c)
        for c in columns
        if _PER_SHARE.search(c.heading.replace("_", " "))
        and (c.role or split_heading(c.heading)[0]) not in NEVER_PRICES
    ]
    if not any(per_share):
        return columns
    largest = max(_LARGE_TOTAL, _TOTAL_TO_PRICE * min(filter(None, per_share)))
    return [
        column
        for column in columns
        if size(column) <= largest and not _FUND_SIZE.search(column.heading.replace("_", " "))
    ]


def _could_be_ticker(column: Column) -> bool:
    return re.fullmatch(r"[A-Z]{1,4}", column.heading) is not None
