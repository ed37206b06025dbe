"""The settings of an aggregation. What needs SciPy or a copula to check is checked in plan.py."""

from datetime import date
from pathlib import Path
from typing import Any, Literal, Self

from pydantic import Field, StrictInt, field_validator, model_validator

from flows.study.section import Amount, Name, Section, as_tuple
from flows.study.toml import read_toml, validated
from warehouse.paths import anchored_source
from warehouse.readers.losses import LossOptions

# The keys that make each kind of risk, with and without those that may be left out.
_KINDS = (
    {"frequency", "severity"},
    {"probability", "severity"},
    {"probability", "severity", "policies"},
    {"loss"},
)


class RiskSettings(Section):
    frequency: Any = Field(None, description="The distribution of the number of events in a year.")
    severity: Any = Field(
        None, description="The distribution of one event's or claim's cost, or a fixed amount."
    )
    probability: Amount | None = Field(None, description="The chance that a policy claims in a year.")
    policies: StrictInt | None = Field(None, ge=1, description="So many like policies or loans. Default: 1.")
    loss: Any = Field(None, description="The distribution of the whole year's loss.")

    def fault(self, has_history: bool) -> str | None:
        """What is wrong with this choice of keys, if anything."""
        given = {key for key, value in self if value is not None}
        if has_history:
            if given <= _KINDS[0] and isinstance(self.frequency, str | None):
                return None
            return 'with a history, give only frequency = "poisson" or "nbinom", and severity'
        if given in _KINDS:
            return None
        return (
            "give frequency and severity; or probability and severity, and perhaps policies; or loss "
            f"alone. It has {', '.join(sorted(given)) or 'none of these'}"
        )


class HistorySettings(LossOptions, Section):
    files: tuple[Path, ...] = Field(min_length=1, description="Files with a row for each loss.")
    period: Literal["year", "quarter", "month"] = Field("year", description="What losses are counted by.")
    start: date | None = Field(None, description="The first day on record. Default: from the first loss.")
    end: date | None = Field(None, description="The last day on record. Default: from the last loss.")
    threshold: Amount = Field(0.0, ge=0, description="Only losses above this amount are modelled.")
    frequency: Literal["poisson", "nbinom"] = Field("nbinom", description="The distribution of the counts.")
    severity: Name = Field("lognorm", description="The distribution of the amounts.")

    _listed = field_validator("files", mode="before")(as_tuple)

    @property
    def read_options(self) -> LossOptions:
        return LossOptions(**{name: getattr(self, name) for name in LossOptions.model_fields})


class AggregateSpec(Section):
    """Dependent yearly losses and how to simulate them: the keys of a spec file, as keyword arguments.

    Parameters
    ----------
    name : str
        Its name in the warehouse.
    years : int
        The number of years to simulate.
    levels : sequence of float
        The confidence levels.
    seed : int
        The seed of all random numbers.
    copula : dict, optional
        The `model` that joins the risks, and its parameters. A single risk needs none.
    risks : dict
        A table for each risk, in the copula's order: `frequency` and `severity`; or `probability`, `severity`
        and perhaps `policies`; or `loss`.
    history : dict, optional
        `files` of past losses, to which the risks and the copula are fitted, and how to count and fit them.

    Examples
    --------
    >>> import flows
    >>> fraud = {"frequency": {"distribution": "poisson", "mu": 12}, "severity": 5000}
    >>> flows.AggregateSpec(risks={"fraud": fraud}).levels
    (0.99, 0.999, 0.9997)
    """

    name: Name = Field("capital", description="Its name in the warehouse. Default: the file's stem.")
    years: StrictInt = Field(1_000_000, description="The number of years to simulate.")
    levels: tuple[Amount, ...] = Field((0.99, 0.999, 0.9997), description="Confidence levels.")
    seed: StrictInt = Field(0, ge=0, description="Seed of all random numbers.")
    copula: dict[str, Any] | None = Field(None, description="The copula's model and parameters.")
    risks: dict[Name, RiskSettings] = Field({}, description="A table for each risk, in the copula's order.")
    history: HistorySettings | None = Field(None, description="Past losses to fit the parameters to.")

    _listed = field_validator("levels", mode="before")(as_tuple)

    @field_validator("years", mode="before")
    @classmethod
    def _whole(cls, years: Any) -> Any:
        """TOML reads 2e7 as a float."""
        return int(years) if isinstance(years, float) and years.is_integer() else years

    @model_validator(mode="after")
    def _has_risks(self) -> Self:
        for name, risk in self.risks.items():
            if fault := risk.fault(self.history is not None):
                raise ValueError(f"risks.{name}: {fault}")
        if not self.risks and self.history is None:
            raise ValueError(
                "it has no [risks.NAME] table. `copulaflow aggregate --init NEW.toml` writes a spec"
            )
        return self

    @classmethod
    def load(cls, path: Path | str) -> Self:
        """Read a spec file.

        Parameters
        ----------
        path : str or path
            The .toml file.

        Returns
        -------
        AggregateSpec
            It is named after the file, unless that gives a name. A mistake raises `warehouse.InputError`.
        """
        spec = validated(cls, {"name": Path(path).stem, **read_toml(Path(path))}, path)
        if spec.history is None:
            return spec
        files = tuple(anchored_source(file, Path(path).parent.absolute()) for file in spec.history.files)
        return spec.model_copy(update={"history": spec.history.model_copy(update={"files": files})})
