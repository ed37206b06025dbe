"""The [assets.NAME] tables of a study."""

from typing import Self

from pydantic import Field, model_validator

from flows.study.section import Currency, Name, Pair, Section


class AssetSettings(Section):
    proxy: Name | None = Field(None, description="The asset that stands in for the history that it lacks.")
    currency: Currency | None = Field(None, description="The currency of its price. Default: the study's.")
    pair: Pair | None = Field(
        None, description='For an exchange rate: "EUR/USD" if one EUR costs so many USD.'
    )

    @model_validator(mode="after")
    def _is_a_price_or_a_rate(self) -> Self:
        if self.pair and self.currency not in (None, self.pair.split("/")[1]):
            raise ValueError("a pair is quoted in its second currency; remove currency")
        return self
