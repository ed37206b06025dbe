"""The [diagnose] table of a study."""

from pydantic import Field, StrictInt, field_validator

from flows.study.section import Name, Section, as_tuple

# Between them they have tail dependence on neither side, on both, and on either alone.
USUAL_COPULAS = ("gaussian", "t", "clayton", "gumbel", "survival-gumbel", "frank")
MAX_REPLICATES = 1_000_000


class DiagnoseSettings(Section):
    tests: tuple[Name, ...] | None = Field(
        None, min_length=1, description="The goodness-of-fit tests, by name. Default: all."
    )
    replicates: StrictInt = Field(500, ge=1, le=MAX_REPLICATES, description="Bootstrap samples per copula.")
    compare: tuple[Name, ...] = Field(USUAL_COPULAS, description="Copulas to test beside the study's own.")
    significance: float = Field(0.05, gt=0, le=0.5, description="A p-value up to this rejects.")
    weight: float = Field(0.0, ge=0, le=50, description="The power of the B test's tail weight, such as 4.")
    lags: StrictInt | None = Field(None, ge=1, description="The lags of the Ljung-Box tests. Default: 10.")

    _listed = field_validator("tests", "compare", mode="before")(as_tuple)
