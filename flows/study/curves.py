"""The [curves.NAME] tables of a study."""

from typing import Literal

from pydantic import Field

from flows.study.assets import Unit
from flows.study.section import Currency, Name, Section


class CurveSettings(Section):
    kind: Literal["par", "zero"] = Field(description='Whether the series are "par" yields or "zero" rates.')
    points: dict[Name, str] = Field(
        min_length=1, description='The tenor of each series, as in { "2 Yr" = "2Y" }.'
    )
    unit: Unit = Field("fraction", description='How the yields are quoted: "percent", "bp" or "fraction".')
    frequency: Literal[0, 1, 2, 3, 4, 6, 12] | None = Field(
        None, description="Coupons a year (default 2); for zero rates, compoundings (default 0, continuous)."
    )
    currency: Currency | None = Field(None, description="The currency of its bonds. Default: the study's.")
