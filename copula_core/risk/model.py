"""What the pipeline asks of a forecasting model."""

from abc import ABC, abstractmethod
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field, replace
from typing import Any, Self

import numpy as np

from copula_core.changepoint.breaks import BreakTest
from copula_core.copulas.base import Copula
from copula_core.margins.result import MarginFit
from copula_core.margins.spec import MarginSpec
from copula_core.numerics.arrays import Array
from copula_core.status import OK, Cause, Status, joined_status


@dataclass(frozen=True)
class Window:
    """All that a day's forecast may know: log returns (n, d) and, if the model uses them, the margins."""

    assets: Sequence[str]
    returns: Array
    margins: Sequence[MarginFit] = ()


@dataclass(frozen=True)
class Dependence:
    """A fitted dependence model. `state` (JSON text, small) and `params` rebuild it to the last bit."""

    state: str
    params: Array
    param_names: Sequence[str]
    n_obs: int
    loglik: float | None
    bic: float | None
    mean_tau: float | None = None
    min_tau: float | None = None
    max_tau: float | None = None
    status: Status = OK
    structure: str | None = None
    steps: Sequence[BreakTest] = ()

    def with_taus_of(self, copula: Copula) -> Self:
        """With Kendall's tau: its mean over all pairs, and that of the weakest and the strongest pair."""
        pairs = copula.tau()[np.triu_indices(copula.dim, 1)]
        return replace(
            self, mean_tau=float(pairs.mean()), min_tau=float(pairs.min()), max_tau=float(pairs.max())
        )


@dataclass(frozen=True)
class Question:
    """What to forecast: money in each asset (portfolios, d), at which confidence levels, how far ahead."""

    exposures: Array
    levels: Sequence[float]
    simulations: int
    horizon: int = 1


@dataclass(frozen=True)
class Risk:
    """VaR and ES (portfolios, levels), positive for losses, and the shares of ES (portfolios, levels, d)."""

    var: Array
    es: Array
    contributions: Array
    status: Status = OK
    # The levels beyond which there lay less than one scenario.
    unreached: tuple[float, ...] = ()

    def noting(self, status: Status) -> Self:
        """The same figures, with `status` before their own."""
        return self if status == "ok" else replace(self, status=joined_status(status, self.status))

    def status_at(self, level: float) -> Status:
        too_few = Cause.TOO_FEW_SCENARIOS.status(f"{100 * level:.10g}")
        return joined_status(self.status, too_few) if level in self.unreached else self.status


@dataclass(frozen=True)
class ModelSpec:
    """A model by name, with its estimation method and the options that belong to that model alone."""

    name: str
    method: str | None = None
    options: Mapping[str, Any] = field(default_factory=dict)


class Model(ABC):
    """Forecasts risk from one window. It keeps nothing from day to day, so threads may share it."""

    uses_margins: bool = False
    fits_dependence: bool = False
    # Whether `forecast` draws random numbers, so that its results depend on the seed and the draws.
    simulates: bool = False
    # The keyword options that a benchmark's constructor takes.
    options: tuple[str, ...] = ()

    def check(  # noqa: B027
        self, dim: int, margins: Sequence[MarginSpec], horizon: int, assets: Sequence[str] | None = None
    ) -> None:
        """Raise ValueError, with the reason and the remedy, if the model cannot serve such a study.

        The names of the `assets` are needed where an option, such as a HAC's structure, refers to them.
        """

    def fit(self, window: Window) -> Dependence:
        """Fit the dependence. A bad window gives a simpler model and a status, never an exception."""
        raise TypeError(f"{type(self).__name__} has no dependence to fit.")

    @abstractmethod
    def forecast(
        self, window: Window, state: str, params: Array, question: Question, rng: np.random.Generator
    ) -> Risk:
        """Finite risk figures, given the `state` and `params` of a fit to this or an earlier window.

        A portfolio's figures are the same to the last bit whatever other portfolios or levels are asked for.
        """
