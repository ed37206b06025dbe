"""What a user can say about any table, and about price files, to override each guess of the reader."""

import codecs
from typing import Any, Literal
from zoneinfo import ZoneInfo, ZoneInfoNotFoundError

from pydantic import BaseModel, ConfigDict, Field, field_validator

DateOrder = Literal["dmy", "mdy", "ymd"]
ChangeKind = Literal["log", "absolute"]
ReturnKind = Literal["simple", "log", "percent", "log-percent"]

_MARK_NAMES = {
    "comma": ",",
    "point": ".",
    "dot": ".",
    "semicolon": ";",
    "tab": "\t",
    "\\t": "\t",
    "space": " ",
}


class FormatOptions(BaseModel):
    """Overrides for how a table and its dates and numbers are written, whatever it holds."""

    model_config = ConfigDict(frozen=True, extra="forbid", coerce_numbers_to_str=True)

    date_order: DateOrder | None = Field(
        default=None, description="Order of day, month and year in 03/04/2024."
    )
    decimal: Literal[".", ",", "point", "comma"] | None = Field(default=None, description="The decimal mark.")
    separator: str | None = Field(
        default=None, description="The column separator: one character, or comma, semicolon, tab or space."
    )
    encoding: str | None = Field(default=None, description="Encoding of text files, such as cp1250 or gbk.")
    sheet: str | None = Field(default=None, description="Sheet of a workbook, by name or number from 1.")
    header_line: int | None = Field(
        default=None,
        ge=0,
        le=10**6,
        description="Line that holds the column names, from 1; 0 if there is none.",
    )
    date_column: str | None = Field(default=None, description="Column of dates, by name or number from 1.")
    missing: tuple[str, ...] = Field(
        default=(), description="More marks for a missing value, such as 0 or -99.99."
    )
    timezone: str | None = Field(
        default=None,
        description="The market's zone, such as Asia/Tokyo, for the trading day of epoch and UTC times.",
    )
    year_offset: int | None = Field(
        default=None,
        ge=-5000,
        le=2200,
        description="Add this to each written year: 1911 for Taiwan's calendar, -543 for Thailand's.",
    )

    @field_validator("date_order", "returns", "changes", check_fields=False, mode="before")
    @classmethod
    def _ignore_case(cls, word: Any) -> Any:
        return word.lower() if isinstance(word, str) else word

    @field_validator("decimal", "separator", mode="before")
    @classmethod
    def _spell_mark(cls, mark: Any) -> Any:
        return _MARK_NAMES.get(mark.lower(), mark) if isinstance(mark, str) else mark

    @field_validator("separator")
    @classmethod
    def _check_separator(cls, separator: str | None) -> str | None:
        if separator is not None and (
            len(separator) != 1 or not separator.isascii() or separator in '"\r\n\0'
        ):
            raise ValueError("give one ASCII character, or comma, semicolon, tab or space")
        return separator

    @field_validator("encoding")
    @classmethod
    def _check_encoding(cls, encoding: str | None) -> str | None:
        if encoding is None:
            return None
        try:
            "date".encode(encoding)
        except (LookupError, ValueError):
            raise ValueError("no such encoding; try utf-8, utf-16, cp1252, cp1250, cp1251 or gbk") from None
        return codecs.lookup(encoding).name

    @field_validator("missing", mode="before")
    @classmethod
    def _list_marks(cls, marks: Any) -> Any:
        return (marks,) if isinstance(marks, str | int | float) else marks

    @field_validator("timezone")
    @classmethod
    def _check_timezone(cls, zone: str | None) -> str | None:
        if zone is not None:
            try:
                ZoneInfo(zone)
            except (ZoneInfoNotFoundError, ValueError, OSError):
                raise ValueError("no such zone; give a name like Europe/London or America/New_York") from None
        return zone


class ReadOptions(FormatOptions):
    """Overrides for reading price files. Whatever is left unset is recognised from each file.

    Each option is given by keyword and can be read back as an attribute. It is also a `[data]` key of the
    study file and, with hyphens, a flag: `date_order` is `--date-order`.

    Parameters
    ----------
    date_order : {"dmy", "mdy", "ymd"}, optional
        Order of day, month and year in 03/04/2024.
    decimal : {".", ",", "point", "comma"}, optional
        The decimal mark.
    separator : str, optional
        The column separator: one character, or comma, semicolon, tab or space.
    encoding : str, optional
        Encoding of text files, such as cp1250 or gbk.
    sheet : str, optional
        Sheet of a workbook, by name or number from 1.
    header_line : int, optional
        Line that holds the column names, from 1; 0 if there is none.
    date_column : str, optional
        Column of dates, by name or number from 1.
    price_column : str, optional
        Column of prices, by name or number from 1. Several: A,B or 2-5.
    asset_column : str, optional
        Column that names each row's asset, by name or number from 1; or none. Several: A,B.
    series_name : str, optional
        Name for the asset of a file that holds a single series.
    missing : tuple of str, optional
        More marks for a missing value, such as 0 or -99.99.
    timezone : str, optional
        The market's zone, such as Asia/Tokyo, for the trading day of epoch and UTC times.
    last_of_day : bool, default False
        The files hold times of day: take each day's last price.
    returns : {"simple", "log", "percent", "log-percent"}, optional
        The files hold returns of this kind, not prices. Percent is simple times 100.
    name_by_file : bool, default False
        Put the file's name before each asset's, where files use the same names for different assets.
    ignore_sign : bool, default False
        A minus sign before a price only marks it, as CRSP marks a quote: drop the sign.
    year_offset : int, optional
        Add this to each written year: 1911 for Taiwan's calendar, -543 for Thailand's.
    allow_future : bool, default False
        Accept dates that leap into the future, which are otherwise taken for typing errors.
    changes : {"log", "absolute"}, optional
        Absolute if the series change by differences and may be zero or negative, as yields do.

    Examples
    --------
    >>> from pathlib import Path
    >>> import warehouse
    >>> _ = Path("fund.csv").write_text("Date;Close\\n03/04/2024;10,5\\n04/04/2024;10,75\\n")
    >>> options = warehouse.ReadOptions(date_order="dmy", series_name="FUND")
    >>> warehouse.read_prices("fund.csv", options).prices.to_pylist()[0]
    {'asset': 'FUND', 'date': datetime.date(2024, 4, 3), 'price': 10.5}
    """

    price_column: str | None = Field(
        default=None, description="Column of prices, by name or number from 1. Several: A,B or 2-5."
    )
    asset_column: str | None = Field(
        default=None,
        description="Column that names each row's asset, by name or number from 1; or none. Several: A,B.",
    )
    series_name: str | None = Field(
        default=None, min_length=1, description="Name for the asset of a file that holds a single series."
    )
    last_of_day: bool = Field(
        default=False, description="The files hold times of day: take each day's last price."
    )
    returns: ReturnKind | None = Field(
        default=None,
        description="The files hold returns of this kind, not prices. Percent is simple times 100.",
    )
    name_by_file: bool = Field(
        default=False,
        description="Put the file's name before each asset's, where files use the same names for different "
        "assets.",
    )
    ignore_sign: bool = Field(
        default=False,
        description="A minus sign before a price only marks it, as CRSP marks a quote: drop the sign.",
    )
    allow_future: bool = Field(
        default=False,
        description="Accept dates that leap into the future, which are otherwise taken for typing errors.",
    )
    changes: ChangeKind | None = Field(
        default=None,
        description="Absolute if the series change by differences and may be zero or negative, as yields do.",
    )
