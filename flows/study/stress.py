"""The [stress] table of a study."""

import datetime
import math
import re
from contextlib import suppress
from typing import Annotated, Any, NamedTuple, Self

from pydantic import BeforeValidator, Field, StrictBool, StrictInt, field_validator, model_validator

from flows.study.section import Name, Section, as_tuple

RISK_SCALE_YEARS = (5.0, 10.0, 25.0, 50.0, 75.0, 100.0)
MOST_PAIRS = 10
EVERY_PORTFOLIO = "*"
# The kinds of move, each by the text that follows its number.
PLAIN, PERCENT, OF_LEVEL = "", "%", "% of level"
# What a basis point and a percentage or volatility point are as fractions.
STEP_SIZES = {"bp": 1e-4, "pt": 1e-2}
HOW_TO_MOVE = (
    'a change of a price with %, such as "-5%"; of a yield or a volatility as "+50bp" or "+10pt"; '
    'or a difference with its sign, as "-20"'
)
_MOVE = re.compile(
    r"\s*([+-]?(?:\d{1,9}(?:\.\d{0,20})?|\.\d{1,20}))\s*(?:(%)(\s*of\s+level)?|(bp|pt)s?)?\s*",
    re.ASCII | re.IGNORECASE,
)


class Move(NamedTuple):
    """A move as it was written: a number, and the `kind` that follows it."""

    number: str
    kind: str

    @classmethod
    def parse(cls, text: Any) -> Self:
        """Raises ValueError for text that is no move. A bare 0.05 could be 5% or 0.05%, so it is none."""
        found = _MOVE.fullmatch(text.replace("−", "-")) if isinstance(text, str) else None
        if not found or not (found[2] or found[4] or found[1][0] in "+-"):
            raise ValueError(f"write a move as {HOW_TO_MOVE}; not {text!r:.40}")
        move = cls(found[1], OF_LEVEL if found[3] else (found[2] or found[4] or PLAIN).lower())
        if move.kind in (PERCENT, OF_LEVEL) and move.size <= -100.0:
            raise ValueError(
                f'a price cannot fall by 100% or more; write a move above "-100%", not "{move}". '
                'A series that may turn negative takes a difference, as "-20"'
            )
        return move

    @property
    def size(self) -> float:
        return float(self.number)

    @property
    def fraction(self) -> float:
        """A percentage as a number: −0.05 for "-5%"."""
        return float(f"{self.number}e-2")

    def __str__(self) -> str:
        return self.number + self.kind


def _checked_move(text: Any) -> str:
    if isinstance(text, int | float):
        raise ValueError(f"write a move in quotes, as {HOW_TO_MOVE}; not {text!r:.40}")
    return str(Move.parse(text))


def checked_loss(size: Any) -> float | str:
    """A loss to reverse: an amount of money, or a share of the gross exposure such as "5%"."""
    is_share = isinstance(size, str) and size.strip().endswith("%")
    with suppress(TypeError, ValueError, OverflowError):
        number = float(size.strip()[:-1] if is_share else size)
        if 0.0 < number < math.inf and not isinstance(size, bool):
            return f"{number:.12g}%" if is_share else number
    raise ValueError(
        f'write a loss as an amount above 0, such as 1e6, or as a share of gross exposure, such as "5%"; '
        f"not {size!r:.40}"
    )


Loss = Annotated[float | str, BeforeValidator(checked_loss)]
MoveText = Annotated[str, BeforeValidator(_checked_move)]
Years = Annotated[float, Field(gt=0, le=10_000, strict=True)]


class ScenarioSettings(Section):
    moves: dict[Name, MoveText] | None = Field(
        None, description='One-day changes of series or curves, such as { USD = "-5%", UST = "+50bp" }.'
    )
    date: datetime.date | None = Field(None, description="Instead of moves: repeat this day, as 2008-10-24.")
    period: tuple[datetime.date, datetime.date] | None = Field(
        None, description="Or repeat a run of days, both ends included, as [2008-10-06, 2008-10-10]."
    )
    assets: tuple[Name, ...] | None = Field(
        None, min_length=1, description="With date or period: repeat only these assets' moves. Default: all."
    )

    _listed = field_validator("assets", mode="before")(as_tuple)

    @model_validator(mode="after")
    def _is_of_one_kind(self) -> Self:
        if [self.moves, self.date, self.period].count(None) != 2:
            raise ValueError(
                'give either moves = { ASSET = "-5%" } or date = 2008-10-24 or '
                "period = [2008-10-06, 2008-10-10]"
            )
        if self.moves is not None and self.assets is not None:
            raise ValueError("assets goes with date or period; moves names its own")
        if self.moves is not None and not any(move.size for move in self.parsed_moves.values()):
            raise ValueError("it moves nothing; give a move other than 0%")
        if self.period and self.period[0] > self.period[1]:
            raise ValueError("the period ends before it begins; give the earlier day first")
        return self

    @property
    def parsed_moves(self) -> dict[str, Move]:
        return {asset: Move.parse(move) for asset, move in (self.moves or {}).items()}


class StressSettings(Section):
    scenarios: dict[Name, ScenarioSettings] = Field({}, description="One table for each named scenario.")
    worst_days: StrictInt | None = Field(
        None, ge=0, le=50, description="Add each portfolio's worst days. Default: 3 if no scenario is named."
    )
    conditional: StrictBool = Field(
        False, description="Let the series that a scenario leaves out move as the copula expects."
    )
    reverse: dict[Name, Loss] = Field(
        {}, description='Find the typical moves behind a loss: 1e6 or "5%" for all, or { PORTFOLIO = 1e6 }.'
    )
    model: Name | None = Field(
        None, description="The study's model for those two. Default: its first t or Gaussian copula, else t."
    )
    block: StrictInt = Field(22, ge=2, le=1000, description="Trading days per block of extremes.")
    peaks: float | None = Field(
        None, ge=0.001, le=0.25, strict=True, description="Also fit peaks: the share of days that is extreme."
    )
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

    @field_validator("reverse", mode="before")
    @classmethod
    def _accept_one_loss(cls, losses: Any) -> Any:
        return losses if isinstance(losses, dict) else {EVERY_PORTFOLIO: checked_loss(losses)}

    @field_validator("pairs")
    @classmethod
    def _are_pairs(cls, pairs: tuple[tuple[str, str], ...] | None) -> tuple[tuple[str, str], ...] | None:
        if any(first == second for first, second in pairs or ()):
            raise ValueError("a pair needs two different assets")
        return pairs
