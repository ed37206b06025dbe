"""The [assets.NAME] tables of a study."""

from typing import Literal, Self

from pydantic import Field, model_validator

from flows.study.section import Currency, Name, Pair, Section

Unit = Literal["fraction", "percent", "bp"]
# What a series' number 1 is worth as a fraction.
UNIT_SIZES: dict[Unit, float] = {"fraction": 1.0, "percent": 1e-2, "bp": 1e-4}


class AssetSettings(Section):
    proxy: Name | None = Field(None, description="The asset that stands in for the history that it lacks.")
    implied_volatility: Name | None = Field(
        None, description="The series, such as the VIX, that enters the forecast of its volatility."
    )
    currency: Currency | None = Field(None, description="The currency of its price. Default: the study's.")
    pair: Pair | None = Field(
        None, description='For an exchange rate: "EUR/USD" if one EUR costs so many USD.'
    )
    changes: Literal["log", "absolute"] | None = Field(
        None,
        description='"absolute" if it changes by differences, and may be zero or negative. Default: "log".',
    )
    unit: Unit | None = Field(
        None, description='Of a yield, spread or volatility: "percent", "bp" or "fraction".'
    )

    @model_validator(mode="after")
    def _is_a_price_or_a_rate(self) -> Self:
        if self.pair and self.currency not in (None, self.pair.split("/")[1]):
            raise ValueError("a pair is quoted in its second currency; remove currency")
        if self.pair and self.changes == "absolute":
            raise ValueError("an exchange rate changes by ratios; remove changes")
        return self
