"""Decides which column of a table of positions holds what."""

from dataclasses import dataclass

from warehouse.errors import InputError
from warehouse.readers.columns import Column, Kind
from warehouse.readers.positions.currencies import currency_labels
from warehouse.readers.positions.dating import date_column_of
from warehouse.readers.positions.options import PositionOptions
from warehouse.readers.positions.sides import side_column_of
from warehouse.readers.positions.table import Table, field_of
from warehouse.readers.positions.vocabulary import NAMING, Field, meaning_of
from warehouse.readers.vocabulary import fold


@dataclass(frozen=True)
class Pair:
    """The columns of one amount: a signed or long one, and one that holds the short positions apart."""

    long: Column | None = None
    short: Column | None = None

    @property
    def columns(self) -> list[Column]:
        return [column for column in (self.long, self.short) if column]

    def __str__(self) -> str:
        return f"{self.long or 0} less {self.short}" if self.short else str(self.long or "")


@dataclass(frozen=True)
class Layout:
    """The columns by their use. `other_names` name a row that has nothing in `asset`, the surest first."""

    date: Column | None
    portfolio: list[Column]
    asset: list[Column]
    other_names: list[Column]
    units: Pair
    value: Pair
    notional: Column | None
    side: Column | None
    labels: list[Column]

    @property
    def amounts(self) -> list[Column]:
        return [*self.units.columns, *self.value.columns, *filter(None, [self.notional])]

    @property
    def used(self) -> list[Column]:
        return [
            *filter(None, [self.date, self.side]),
            *self.portfolio,
            *self.asset,
            *self.amounts,
            *self.labels,
        ]


def portfolio_columns_of(table: Table, stated: str | None, taken: list[Column]) -> list[Column]:
    if stated is not None:
        return table.stated(stated, "--portfolio-column")
    headed = [column for column in table.headed(Field.PORTFOLIO) if column not in taken]
    return list(filter(None, [table.choose(None, "--portfolio-column", headed)]))


def choose_layout(table: Table, options: PositionOptions) -> Layout:
    """Take the columns that the user named, and find the others by their headings."""
    claimed = [
        column
        for key, value in options
        if key.endswith("_column") and value
        for column in table.stated(value, f"--{key.replace('_', '-')}")
    ]
    date = date_column_of(table, options)
    portfolio = portfolio_columns_of(table, options.portfolio_column, claimed)
    units, value, notional = _amount_columns(table, options, claimed)
    names = [column for column in table.headed(*NAMING) if column not in claimed]
    # "Holding" heads a number of shares in one file and a company's name in another.
    names += [c for c in table.headed(Field.UNITS) if fold(c.heading).startswith("holding") and _is_text(c)]
    asset = _asset_columns(table, options, names)
    taken = [*claimed, *filter(None, [date]), *portfolio, *asset, *units.columns, *value.columns]
    free = [column for column in table.columns if column not in taken]
    side = side_column_of(table, options.side_column, free)
    if options.label_columns is not None:
        labels = table.stated(options.label_columns, "--label-columns")
    else:
        currencies = list(filter(_is_text, currency_labels(table, value.columns)))
        labels = [column for column in free if column != side and (_is_label(column) or column in currencies)]
    other_names = [column for column in names if column not in taken]
    return Layout(date, portfolio, asset, other_names, units, value, notional, side, labels)


def _is_text(column: Column) -> bool:
    return column.kind is Kind.TEXT


def _is_label(column: Column) -> bool:
    """Say whether a column sorts positions into groups, as a sector or a second kind of portfolio does."""
    return (
        bool(column.heading) and _is_text(column) and field_of(column) in (None, Field.PORTFOLIO, Field.DATE)
    )


def _asset_columns(table: Table, options: PositionOptions, names: list[Column]) -> list[Column]:
    stated = options.asset_column
    if not (found := names[:1] if stated is None else table.stated(stated, "--asset-column")):
        raise InputError(
            f"{table.grid.label} has no column of assets, such as asset, ticker or symbol. Pass "
            "--asset-column. A file needs a row for each asset, not a column."
        )
    if stated is None and fold(found[0].heading) == "asset":
        for ticker in (column for column in names[1:] if field_of(column) is Field.TICKER):
            if len(table.text(ticker).values) > len(table.text(found[0]).values):
                raise InputError(
                    f"{table.grid.label} has more names in {ticker} than in {found[0]}, which may hold "
                    "classes of assets. Pass --asset-column with the heading of the one that names them."
                )
    return found


def _amount_columns(
    table: Table, options: PositionOptions, claimed: list[Column]
) -> tuple[Pair, Pair, Column | None]:
    """Return the columns of units and of market values, and that of notional values beside the latter."""

    def headed(field: Field) -> list[Column]:
        found = [column for column in table.headed(field) if column not in claimed]
        # Words under "Position" or "Holding" are sides or names. Under "Shares" they are mistakes.
        return [c for c in found if not (_is_text(c) and fold(c.heading).startswith(("pos", "hold", "size")))]

    units = _pair(table, "units", options.units_column, options.short_units_column, headed(Field.UNITS))
    value = _pair(
        table, "exposure", options.exposure_column, options.short_exposure_column, headed(Field.VALUE)
    )
    notional = None
    if options.notional_column or options.exposure_column is None:
        notional = table.choose(options.notional_column, "--notional-column", headed(Field.NOTIONAL))
    vague = [column for column in headed(Field.AMOUNT) if column.kind is Kind.NUMBER]
    sided = [column for column in vague if meaning_of(column.heading).side]
    if sided and value.columns and not value.short and not units.columns and options.units_column is None:
        units, sided = _pair(table, "units", None, None, sided), []
    if notional and not value.columns:
        value, notional = Pair(notional), None
    if sided and not (
        units.short or value.short or options.short_units_column or options.short_exposure_column
    ):
        raise InputError(
            f"{table.grid.label}: {sided[-1]} may hold units or money. Name the long and the short column "
            "with --units-column and --short-units-column, or with --exposure-column and "
            "--short-exposure-column."
        )
    if not units.columns and not value.columns:
        raise _no_amounts(table, vague)
    return units, value, notional


def _pair(table: Table, name: str, stated: str | None, stated_short: str | None, found: list[Column]) -> Pair:
    def rank(column: Column) -> tuple[bool, int, int]:
        """Put a net amount before a long one, and one in a single currency before one in many."""
        heading = meaning_of(column.heading)
        basis = 2 if heading.basis == "local" else 0 if heading.basis or heading.currency else 1
        return bool(heading.side), basis, heading.rank

    shorts = sorted((column for column in found if meaning_of(column.heading).side == "short"), key=rank)
    others = sorted((column for column in found if column not in shorts), key=rank)
    long = table.choose(stated, f"--{name}-column", others, rank)
    is_paired = meaning_of(long.heading).side == "long" if long else stated is None
    # Beside a long and a short column, a third is their net. Beside a short one alone, it is in doubt.
    has_long = any(meaning_of(column.heading).side for column in others)
    if shorts and long and not has_long and stated is None and stated_short is None:
        raise InputError(
            f"{table.grid.label} has {shorts[0]} beside {long}. Pass --short-{name}-column with that "
            f"heading if it is to be subtracted, or with none if {long} is net of it."
        )
    return Pair(long, table.choose(stated_short, f"--short-{name}-column", shorts if is_paired else [], rank))


def _no_amounts(table: Table, vague: list[Column]) -> InputError:
    label = table.grid.label
    if vague:
        return InputError(
            f"{label}: {vague[0]} may hold units or money. Pass that heading to --units-column or to "
            "--exposure-column."
        )
    if weights := table.headed(Field.WEIGHT):
        return InputError(
            f"{label} has weights in {weights[0]} but no units or market values. Export those too, or pass "
            "that heading to --exposure-column, with --exposure-scale set to the money that a weight of 1 "
            "stands for."
        )
    return InputError(
        f"{label} has no column of units or market values. Pass --units-column or --exposure-column."
    )
