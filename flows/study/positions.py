"""The [positions] table of a study."""

from pathlib import Path
from typing import Any, Literal, Self

from pydantic import Field, StrictInt, field_validator, model_validator

from flows.study.database import DatabaseKeys
from flows.study.limits import Positive
from flows.study.section import as_tuple
from warehouse.readers.positions.options import PositionOptions
from warehouse.readers.query import Query


class PositionSettings(PositionOptions, DatabaseKeys):
    files: tuple[Path, ...] = Field((), description="Files, folders or globs, ingested before every run.")
    instruments: tuple[Path, ...] = Field((), description="Tables of instruments: a name, then their terms.")
    actual_pnl: tuple[Path, ...] = Field((), description="Files of date, portfolio and pnl, to backtest too.")
    nav: Positive | tuple[Path, ...] | None = Field(
        None, description="Files of date, portfolio and nav; or one number for the net assets of all."
    )
    nav_column: str | None = Field(None, min_length=1, description="The column of net assets in those files.")
    nav_scale: Positive | None = Field(None, description="Multiply those net assets by this, as by 1000.")
    unpriced: Literal["refuse", "skip"] = Field(
        "refuse", description="What to do with a position without prices."
    )
    max_stale: StrictInt | None = Field(
        None,
        ge=0,
        description="Alert when the positions lag the prices by more days. Default: data.max_stale.",
    )

    _listed = field_validator("files", "instruments", "actual_pnl", mode="before")(as_tuple)

    @field_validator("nav", mode="before")
    @classmethod
    def _list_nav_files(cls, nav: Any) -> Any:
        return nav if isinstance(nav, int | float) else as_tuple(nav)

    @property
    def nav_files(self) -> tuple[Path, ...]:
        return self.nav if isinstance(self.nav, tuple) else ()

    @property
    def fixed_nav(self) -> float | None:
        return None if isinstance(self.nav, tuple) else self.nav

    @model_validator(mode="after")
    def _names_something(self) -> Self:
        if not (self.sources or self.instruments or self.actual_pnl or self.nav):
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
