"""Estimation of the survival form of any model."""

from dataclasses import replace
from typing import Any

from copula_core.copulas.base import Copula
from copula_core.copulas.survival import Survival
from copula_core.fitting.estimator import Estimate, Estimator
from copula_core.numerics.arrays import Array, clip_unit
from copula_core.versions import Versioned


class SurvivalEstimator(Estimator):
    """Fits `base` to the reflected data 1 − u."""

    def __init__(self, name: str, base: Estimator) -> None:
        self.name, self.base = name, base
        self.methods, self.options, self.structured = base.methods, base.options, base.structured

    @property
    def components(self) -> tuple[Versioned, ...]:
        return self, *self.base.components

    def estimate(self, u: Array, method: str | None = None, **options: Any) -> Estimate:
        estimate = self.base.estimate(clip_unit(1.0 - u), method, **options)
        return replace(estimate, copula=Survival(estimate.copula))

    def improve(self, copula: Copula, u: Array, weights: Array) -> Copula:
        assert isinstance(copula, Survival)
        return Survival(self.base.improve(copula.copula, clip_unit(1.0 - u), weights))

    def check(self, dim: int, method: str | None = None) -> None:
        self.base.check(dim, method)
