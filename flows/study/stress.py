"""The [stress] table of a study."""

import datetime
import re
from typing import Annotated, Any, Self

from pydantic import BeforeValidator, Field, StrictInt, field_validator, model_validator

from flows.study.section import Name, Section, as_tuple

RISK_SCALE_YEARS = (5.0, 10.0, 25.0, 50.0, 75.0, 100.0)
MOST_PAIRS = 10
_PERCENT = re.compile(r"\s*([+-]?(?:\d{1,6}(?:\.\d*)?|\.\d+))\s*%\s*", re.ASCII)


def percent_in(text: Any) -> str | None:
    """The number in a move such as "-5%", or None. A bare 0.05 could be 5% or 0.05%, so it is no move."""
    found = _PERCENT.fullmatch(text.replace("−", "-")) if isinstance(text, str) else None
    return found[1] if found else None


def _checked_move(text: Any) -> str:
    if (percent := percent_in(text)) is None:
        raise ValueError(
            f'write a move as a change of the price in quotes and with %, such as "-5%" or "+2.5%", '
            f"not {text!r:.40}"
        )
    if float(percent) <= -100.0:
        raise ValueError(f'a price cannot fall by 100% or more; write a move above "-100%", not "{text}"')
    return f"{percent}%"


Move = Annotated[str, BeforeValidator(_checked_move)]
Years = Annotated[float, Field(gt=0, le=10_000, strict=True)]


class ScenarioSettings(Section):
    moves: dict[Name, Move] | None = Field(
        None, description='One-day changes of prices, such as { USD = "-5%" }. Other assets stay as they are.'
    )
    date: datetime.date | None = Field(None, description="Instead of moves: repeat this day, as 2008-10-24.")
    assets: tuple[Name, ...] | None = Field(
        None, min_length=1, description="With date: repeat only these assets' moves. Default: all."
    )

    _listed = field_validator("assets", mode="before")(as_tuple)

    @model_validator(mode="after")
    def _is_of_one_kind(self) -> Self:
        if (self.moves is None) == (self.date is None):
            raise ValueError('give either moves = { ASSET = "-5%" } or date = 2008-10-24')
        if self.moves is not None and self.assets is not None:
            raise ValueError("assets goes with date; moves names its own")
        if self.moves is not None and not any(self.fractions.values()):
            raise ValueError("it moves nothing; give a move other than 0%")
        return self

    @property
    def fractions(self) -> dict[str, float]:
        """`moves` as numbers: −0.05 for "-5%"."""
        return {asset: float(f"{move[:-1]}e-2") for asset, move in (self.moves or {}).items()}


class StressSettings(Section):
    scenarios: dict[Name, ScenarioSettings] = Field({}, description="One table for each named scenario.")
    worst_days: StrictInt | None = Field(
        None, ge=0, le=50, description="Add each portfolio's worst days. Default: 3 if no scenario is named."
    )
    block: StrictInt = Field(22, ge=2, le=1000, description="Trading days per block of extremes.")
    days_per_year: float | None = Field(
        None, ge=1, le=366, strict=True, description="Trading days in a year. Default: as in the data."
    )
    copula: Name = Field("hac-gumbel", description="For three assets or more: hac-gumbel or gumbel.")
    pair_copula: Name = Field("gumbel", description="For two assets: an extreme-value copula.")
    years: tuple[Years, ...] = Field(
        RISK_SCALE_YEARS, min_length=1, max_length=20, description="The return periods of the risk scales."
    )
    area_years: Years = Field(5.0, description="The return period of the failure areas.")
    pairs: tuple[tuple[Name, Name], ...] | None = Field(
        None,
        max_length=MOST_PAIRS,
        description='Pairs for failure areas, as [["USD", "JPY"]]. Default: the 6 most dependent.',
    )

    _listed = field_validator("years", mode="before")(as_tuple)

    @field_validator("pairs")
    @classmethod
    def _are_pairs(cls, pairs: tuple[tuple[str, str], ...] | None) -> tuple[tuple[str, str], ...] | None:
        if any(first == second for first, second in pairs or ()):
            raise ValueError("a pair needs two different assets")
        return pairs
