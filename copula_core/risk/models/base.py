"""What a forecasting model must provide."""

from abc import ABC, abstractmethod
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, field, replace
from typing import Any, ClassVar, Self

import numpy as np

from copula_core.changepoint.breaks import BreakTest
from copula_core.copulas.base import Copula
from copula_core.margins.spec import MarginSpec
from copula_core.numerics.arrays import Array, IntArray, upper_pairs
from copula_core.options import Option, option_names
from copula_core.risk.measures import Risk
from copula_core.risk.scenarios import Sampling, Scenarios
from copula_core.risk.valuation import Valuation
from copula_core.risk.window import Window
from copula_core.status import OK, Status
from copula_core.versions import Versioned, raised_versions


@dataclass(frozen=True)
class ModelSpec:
    """A model by name, with its estimation method and the options that belong to that model alone."""

    name: str
    method: str | None = None
    options: Mapping[str, Any] = field(default_factory=dict)


@dataclass(frozen=True)
class FitState:
    """What a forecast needs of a fit. `state`, a short JSON text, and `params` rebuild it to the last bit."""

    state: str
    params: Array
    status: Status = field(default=OK, kw_only=True)


# What a model that fits no dependence is given.
NO_FIT = FitState("", np.empty(0))


@dataclass(frozen=True)
class Dependence(FitState):
    """A fitted dependence model, with all that is reported about it."""

    param_names: Sequence[str]
    n_obs: int
    loglik: float | None
    bic: float | None
    mean_tau: float | None = None
    min_tau: float | None = None
    max_tau: float | None = None
    structure: str | None = None
    steps: Sequence[BreakTest] = ()

    def with_taus_of(self, copula: Copula) -> Self:
        """Add Kendall's tau: its mean over all pairs, and that of the weakest and the strongest pair."""
        pairs = copula.tau()[upper_pairs(copula.dim)]
        return replace(
            self, mean_tau=float(pairs.mean()), min_tau=float(pairs.min()), max_tau=float(pairs.max())
        )


class Model(Versioned):
    """Forecasts from one window, as a `ScenarioModel`, a `TailoredModel` or a `BookModel`.

    A model keeps nothing from day to day, so threads may share it.
    """

    # What users call it. A class that serves many names overrides `names` instead.
    name: ClassVar[str]
    # The keyword arguments of its constructor. Those with a `kind` are also keys of the study file.
    options: ClassVar[tuple[Option, ...]] = ()
    uses_margins: ClassVar[bool] = False
    # A model that fits no dependence is shown each portfolio's holdings alone, wherever others could matter.
    fits_dependence: ClassVar[bool] = False
    # Whether its dependence changes between refits. Each of those days then stores the result of `update`.
    moves_daily: ClassVar[bool] = False
    # Whether it draws random numbers, so that its results depend on the seed and the number of draws.
    simulates: ClassVar[bool] = False
    # Figures that are no forecast of the days ahead are not backtested, ranked or blended.
    is_forecast: ClassVar[bool] = True

    @classmethod
    def names(cls) -> list[str]:
        """The names under which it is offered to users."""
        return [cls.name]

    @classmethod
    def serves(cls, spec: ModelSpec) -> bool:
        """Whether `spec` asks for this class."""
        return spec.name in cls.names()

    @classmethod
    def all_options(cls) -> list[Option]:
        """The options that it takes under any of its names."""
        return list(cls.options)

    @classmethod
    def build(cls, spec: ModelSpec) -> Self:
        """The model of a `spec` that it serves. Raises ValueError for a method or option that it lacks."""
        if spec.method is not None:
            reason = "is estimated in one way only" if cls.fits_dependence else "fits no copula"
            raise ValueError(
                f'{spec.name} {reason}, so the method "{spec.method}" does not apply. Remove it.'
            )
        known = option_names(cls.options)
        for option in spec.options:
            if option not in known:
                raise ValueError(
                    f'{spec.name} has no option "{option}". It takes {", ".join(known) or "none"}.'
                )
        return cls(**spec.options)

    @property
    def components(self) -> tuple[Versioned, ...]:
        """The model and whatever it is built from, margins apart."""
        return (self,)

    @property
    def revisions(self) -> dict[str, int | str]:
        """What has changed in its maths since the first release. It enters the keys of stored results."""
        return {**raised_versions(self.components)}

    def check(
        self, dim: int, margins: Sequence[MarginSpec], horizon: int, assets: Sequence[str] | None = None
    ) -> None:
        """Raise ValueError, with the reason and the remedy, if the model cannot serve such a study.

        The names of the `assets` are needed where an option, such as a HAC's structure, refers to them.
        """

    def volatility_of(self, returns: Array) -> float | None:
        """Tomorrow's volatility of one series, if the model has no margins but favours recent days."""
        return None

    def fit(self, window: Window) -> Dependence:
        """Fit the dependence. A bad window gives a simpler model and a status, never an exception."""
        raise TypeError(f"{type(self).__name__} has no dependence to fit.")

    def update(self, window: Window, fit: FitState) -> Dependence:
        """The dependence after this window, with the parameters of a `fit` to an earlier one."""
        raise TypeError(f"The dependence of {type(self).__name__} does not move between refits.")


class ScenarioModel(Model, ABC):
    """The usual kind of model, which gives scenarios of price changes and never sees a portfolio."""

    @abstractmethod
    def scenarios(self, window: Window, fit: FitState, sampling: Sampling) -> Scenarios:
        """Finite scenarios for the days after the window, given a `fit` to this or an earlier window."""


# Given the columns of the series that one portfolio depends on, and its valuation on those, their scenarios.
Tailor = Callable[[IntArray, Valuation], Scenarios]


class TailoredModel(Model, ABC):
    """A model that gives each portfolio its own scenarios, which are then valued like any others."""

    @abstractmethod
    def tailor(self, window: Window, fit: FitState, sampling: Sampling) -> Tailor:
        """Do the work that all portfolios share, and return the function that does the rest for one."""


class BookModel(Model, ABC):
    """A model whose figures are not those of one set of scenarios, and which so needs the valuation."""

    # Whether it takes only the valuation's first-order sensitivities.
    is_first_order: ClassVar[bool] = False

    @abstractmethod
    def risk(
        self, window: Window, valuation: Valuation, levels: Sequence[float], horizon: int
    ) -> tuple[Risk, Status]:
        """Finite risk figures for the `horizon` days after the window, and whatever is in doubt about them.

        A portfolio's figures are the same to the last bit whatever other portfolios or levels are asked for.
        """
