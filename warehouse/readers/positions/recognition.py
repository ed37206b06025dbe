"""Tells files of positions from files of prices by their headings."""

from dataclasses import dataclass, field
from enum import Enum, auto
from pathlib import Path

from warehouse.errors import InputError
from warehouse.readers.positions.options import PositionOptions
from warehouse.readers.positions.reading import Remarks, TableReading
from warehouse.readers.positions.sources import read_sources
from warehouse.readers.positions.table import Sought, Table
from warehouse.readers.positions.vocabulary import AMOUNTS, NAMING, Field
from warehouse.readers.vocabulary import PRICE_ROLES, Role, role_of


class Holds(Enum):
    """Whether a file's headings say that it holds positions."""

    NO = auto()
    # It has units, but it may be a file of prices with the shares that were traded or are outstanding.
    PERHAPS = auto()
    YES = auto()


@dataclass(frozen=True)
class _Judged:
    holds: Holds
    reading: TableReading = field(default_factory=lambda: TableReading("", ()))
    remarks: Remarks = field(default_factory=Remarks)


def holds_positions(path: Path, options: PositionOptions) -> Holds:
    """Judge one file. If it cannot be opened, the reader of prices is left to say why."""
    try:
        (file,), tables = read_sources(path, "position", Sought((NAMING, AMOUNTS), "", options), _judge)
    except InputError:
        return Holds.NO
    verdicts = {table.holds for table in tables}
    if verdicts == {Holds.NO}:
        return Holds.NO
    return Holds.YES if verdicts == {Holds.YES} and not file.passed_over else Holds.PERHAPS


def _judge(table: Table) -> _Judged:
    prices = [column for column in table.columns if role_of(column.heading) in (*PRICE_ROLES, Role.RETURN)]
    amounts = table.headed(Field.UNITS, Field.VALUE, Field.NOTIONAL)
    # A heading such as "Value" stands above prices as often as above money.
    if all(column in prices for column in amounts):
        return _Judged(Holds.PERHAPS if amounts and table.headed(Field.PORTFOLIO) else Holds.NO)
    is_sure = not prices or not table.headed(Field.DATE) or table.headed(Field.PORTFOLIO)
    return _Judged(Holds.YES if is_sure else Holds.PERHAPS)
