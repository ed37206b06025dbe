"""What a copula's model name stands for: a way to turn data into a copula."""

from abc import ABC, abstractmethod
from dataclasses import dataclass
from typing import Any

from copula_core.copulas.base import Copula
from copula_core.numerics.arrays import Array


@dataclass(frozen=True)
class Estimate:
    """A fitted copula. `status` is "ok", or a short phrase that is the same whenever the cause is."""

    copula: Copula
    loglik: float
    converged: bool = True
    status: str = "ok"


class Estimator(ABC):
    """Estimates one model, such as "t" or "hac-gumbel", from points strictly inside the unit cube."""

    name: str
    # The methods this model has of its own, beyond the cml, ifm, ml and gmm that `fit` gives any model.
    methods: tuple[str, ...] = ()
    # The keyword options that `estimate` takes.
    options: tuple[str, ...] = ()

    @abstractmethod
    def estimate(self, u: Array, method: str | None = None, **options: Any) -> Estimate:
        """Fit to `u` of shape (n, d) by one of `methods`; None is the model's default likelihood fit."""
