"""A portfolio's limits on VaR and ES, as the study file gives them."""

from collections.abc import Sequence
from typing import Annotated, Literal, Self

from pydantic import Field, StrictInt, model_validator

from flows.study.section import Name, Section
from flows.study.toml import did_you_mean
from warehouse.numerals import counted, exact, measure_name

Positive = Annotated[float, Field(gt=0, allow_inf_nan=False, strict=True)]


class LimitSettings(Section):
    measure: Literal["var", "es"] = Field("var", description="What is limited.")
    model: Name | None = Field(None, description="The model whose figure counts. Default: every model.")
    level: float | None = Field(None, ge=0.5, lt=1, description="As 0.99. Default: the study's highest.")
    horizon: StrictInt | None = Field(None, ge=1, description="One of the study's. Default: the shortest.")
    amount: Positive | None = Field(None, description="The limit in the study's currency.")
    share_of_nav: Positive | None = Field(None, description="The limit as a share of net assets, as 0.2.")
    times: Positive | None = Field(None, description="The limit as a multiple of the reference's figure.")
    reference: Name | None = Field(None, description="The portfolio that times multiplies.")

    @model_validator(mode="after")
    def _is_of_one_kind(self) -> Self:
        if sum(size is not None for size in (self.amount, self.share_of_nav, self.times)) != 1:
            raise ValueError("give each limit exactly one of amount, share_of_nav and times")
        if (self.times is None) != (self.reference is None):
            raise ValueError('times and reference go together, as in times = 2 with reference = "benchmark"')
        if self.share_of_nav and self.share_of_nav > 1:
            raise ValueError(
                f"share_of_nav is a fraction up to 1, not {self.share_of_nav:g}; for 20% write 0.2"
            )
        return self


class Limit(LimitSettings):
    """A limit whose level and horizon are filled in."""

    level: float
    horizon: StrictInt

    @property
    def size(self) -> float:
        """The amount, or else the factor by which the net assets or the reference's figure is multiplied."""
        return self.amount or self.share_of_nav or self.times or 0.0

    @property
    def rule(self) -> str:
        """Its size in words, by which the view `limits` tells it from others on the same figure."""
        if self.share_of_nav:
            return f"{100 * self.share_of_nav:.12g}% of net assets"
        return f"{exact(self.size)} times {self.reference}" if self.reference else exact(self.size)

    def lacks(self, levels: Sequence[float], horizons: Sequence[int], models: Sequence[str]) -> str:
        """What a study with these forecasts lacks to check the limit, and the remedy; or else ""."""
        if self.level not in levels:
            return (
                f"the study has no level {self.level:g}. Add it to forecast.levels, or choose one of "
                f"{', '.join(f'{level:g}' for level in levels)}"
            )
        if self.horizon not in horizons:
            return (
                f"the study has no horizon of {counted(self.horizon, 'day')}. Under [forecast], write "
                f"horizons = {sorted({*horizons, self.horizon})} in place of any horizon"
            )
        if self.model is not None and self.model not in models:
            return (
                f'the study has no model "{self.model}".{did_you_mean(self.model, models)} Add it under '
                f"[models], or choose one of {', '.join(models)}"
            )
        return ""

    def applies_to(self, model: str) -> bool:
        return self.model in (None, model)

    def __str__(self) -> str:
        return f"{measure_name(self.measure, self.level, self.horizon)} up to {self.rule}"
