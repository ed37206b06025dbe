"""What a user can say about files of positions and of actual P&L, to override each guess of the reader."""

import datetime
import re
from typing import Any

from pydantic import Field, field_validator

from warehouse.readers.options import FormatOptions

# The portfolio of a file that names none. It cannot come from the file's name, which changes every day.
DEFAULT_PORTFOLIO = "portfolio"


def nested_name(name: str) -> str | None:
    """Return a portfolio's name without blanks around its slashes, or None if a part of it is empty."""
    parts = [part.strip() for part in name.split("/")]
    return "/".join(parts) if all(parts) else None


def _column(holding: str) -> Any:
    return Field(default=None, min_length=1, description=f"Column of {holding}.")


def _scale(what: str) -> Any:
    return Field(default=None, gt=0, allow_inf_nan=False, description=f"Multiply {what} by this, as by 1000.")


class PositionOptions(FormatOptions):
    """Overrides for reading position files. Whatever is left unset is recognised from each file.

    A column is given by its heading or its number from 1, and "none" says that there is no such column.
    """

    date: datetime.date | None = Field(
        default=None, description="The day of the positions, as YYYY-MM-DD, for a file of one day."
    )
    portfolio: str | None = Field(default=None, description="The name for a file of one portfolio.")
    name_by_file: bool = Field(
        default=False, description="Name each portfolio after its file or sheet, without the date."
    )
    portfolio_column: str | None = _column("portfolios. Several, as in FIRM,DESK, are nested")
    asset_column: str | None = _column("assets. Several, as in SYMBOL,EXCHANGE, are joined")
    units_column: str | None = _column("units, such as shares or contracts")
    exposure_column: str | None = _column("market values")
    short_units_column: str | None = _column("units held short, where they stand apart")
    short_exposure_column: str | None = _column("market values held short, where they stand apart")
    notional_column: str | None = _column("notional values, which are the exposure of futures")
    side_column: str | None = _column("long and short, or buy and sell")
    currency_column: str | None = _column("the currency that each market value is in")
    label_columns: str | None = _column("labels to split risk by. Several: SECTOR,COUNTRY")
    currency: str | None = Field(default=None, description="The currency of all market values, such as EUR.")
    units_scale: float | None = _scale("the units")
    exposure_scale: float | None = _scale("the market values")
    keep: tuple[str, ...] = Field(
        default=(), description="Assets that look like totals but are positions, such as TOTAL."
    )
    skip: tuple[str, ...] = Field(
        default=(), description="Names of rows that look like positions but are totals or notes."
    )

    @field_validator("keep", "skip", mode="before")
    @classmethod
    def _list_names(cls, names: Any) -> Any:
        return (names,) if isinstance(names, str | int) else names

    @field_validator("portfolio")
    @classmethod
    def _check_portfolio(cls, name: str | None) -> str | None:
        if name is not None and nested_name(name) is None:
            raise ValueError("give a name, with one on both sides of each slash, as in firm/equities")
        return name and nested_name(name)

    @field_validator("currency")
    @classmethod
    def _check_currency(cls, code: str | None) -> str | None:
        if code is not None and not re.fullmatch("[A-Za-z]{3}", code):
            raise ValueError("give a code of three letters, such as EUR, or GBp for pence")
        return code and ("GBp" if code == "GBp" or code.upper() == "GBX" else code.upper())


class PnlOptions(FormatOptions):
    """Overrides for reading files of actual P&L."""

    portfolio_column: str | None = _column("portfolios. Several, as in FIRM,DESK, are nested")
    pnl_column: str | None = _column("the day's profit, with a loss negative")
    pnl_scale: float | None = _scale("the P&L")

    @classmethod
    def like(cls, options: FormatOptions) -> "PnlOptions":
        """Take over how other files write dates, numbers and text, but not where their columns are."""
        shared = {"date_order", "decimal", "encoding", "missing", "timezone", "year_offset"}
        return cls(**options.model_dump(include=shared))
