"""The [positions] table of a study."""

from pathlib import Path
from typing import Literal, Self

from pydantic import Field, StrictInt, field_validator, model_validator

from flows.study.database import DatabaseKeys
from flows.study.section import as_tuple
from warehouse.readers.positions.options import PositionOptions
from warehouse.readers.query import Query


class PositionSettings(PositionOptions, DatabaseKeys):
    files: tuple[Path, ...] = Field((), description="Files, folders or globs, ingested before every run.")
    instruments: tuple[Path, ...] = Field((), description="Tables of instruments: a name, then their terms.")
    actual_pnl: tuple[Path, ...] = Field((), description="Files of date, portfolio and pnl, to backtest too.")
    unpriced: Literal["refuse", "skip"] = Field(
        "refuse", description="What to do with a position without prices."
    )
    max_stale: StrictInt | None = Field(
        None,
        ge=0,
        description="Alert when the positions lag the prices by more days. Default: data.max_stale.",
    )

    _listed = field_validator("files", "instruments", "actual_pnl", mode="before")(as_tuple)

    @model_validator(mode="after")
    def _names_something(self) -> Self:
        if not (self.sources or self.instruments or self.actual_pnl):
            raise ValueError('give files = ["FILE"], or a database and a query')
        return self

    @property
    def sources(self) -> list[Path | Query]:
        return [*self.files, *self.queries]

    @property
    def read_options(self) -> PositionOptions:
        return PositionOptions(
            **self.model_dump(include=set(PositionOptions.model_fields), exclude_none=True)
        )
