"""The interface of a copula's estimator, and the estimate that it returns."""

import contextlib
from abc import ABC, abstractmethod
from collections.abc import Callable
from dataclasses import dataclass, field, replace
from typing import Any, Self

import numpy as np

from copula_core.copulas.base import Copula
from copula_core.numerics.arrays import Array
from copula_core.options import Option, option_names
from copula_core.status import OK, Status, joined_status
from copula_core.versions import Versioned

# "ml" and "gmm" keep a dense matrix over all parameters, of which a correlation matrix has d²/2.
MOST_COLUMNS_FOR_DENSE_METHODS = 50
STEP_LENGTHS = (1.0, 0.3, 0.1)
# An estimator raises one of these on data that it cannot fit. NumPy's LinAlgError is a ValueError.
FIT_ERRORS = (ValueError, ArithmeticError, RuntimeError)


@dataclass(frozen=True)
class Estimate:
    """A fitted copula, its log-likelihood, and a status that reports anything unusual in the fit."""

    copula: Copula
    loglik: float
    converged: bool = True
    status: Status = OK
    # Computes the covariance of an estimate that does not solve the likelihood's score equations. Its
    # argument says whether the data are ranks.
    covariance: Callable[[bool | None], Array] | None = field(default=None, compare=False, repr=False)

    def noting(self, status: Status) -> Self:
        """The same estimate, with `status` added to its own."""
        return replace(self, status=joined_status(self.status, status))


class Estimator(Versioned, ABC):
    """Estimates one model, such as "t" or "hac-gumbel", from points strictly inside the unit cube."""

    name: str
    # The methods this model has of its own, beyond the cml, ifm, ml and gmm that `fit` gives any model.
    methods: tuple[str, ...] = ()
    # The keyword options that `estimate` takes.
    options: tuple[Option, ...] = ()
    # Whether it chooses a tree or a vine as well as parameters.
    structured: bool = False

    @abstractmethod
    def estimate(self, u: Array, method: str | None = None, **options: Any) -> Estimate:
        """Fit to `u` of shape (n, d) by one of `methods`; None is the model's default likelihood fit."""

    def barely_shrinking(self) -> "Estimator":
        """The same estimator, but one that shrinks correlations only as far as it must to invert them.

        Shrinking moves every pair towards the mean of all, so the other columns bias the risk of a few.
        """
        return self

    def takes(self, option: str) -> bool:
        """Whether `estimate` has a keyword option of this name."""
        return option in option_names(self.options)

    @property
    def components(self) -> tuple[Versioned, ...]:
        """This estimator and whatever it is built from, whose versions all enter a result's key."""
        return (self,)

    def improve(self, copula: Copula, u: Array, weights: Array) -> Copula:
        """A copula like `copula` with a higher Σ weights·ln c(u), if one scoring step finds one."""
        if not copula.n_params:
            return copula
        free, scores = copula._free(copula.params), copula._scores(u)
        lower, upper = copula._free_bounds()
        step = np.linalg.lstsq(scores.T @ (weights[:, None] * scores), weights @ scores)[0]
        before = weights @ copula._logpdf(u)
        for length in STEP_LENGTHS:
            with contextlib.suppress(ValueError):
                trial = copula._with_free(np.clip(free + length * step, lower, upper))
                if weights @ trial._logpdf(u) > before:
                    return trial
        return copula

    def check(self, dim: int, method: str | None = None) -> None:
        """Raise ValueError, with the reason and the remedy, if the model cannot be fitted so."""
        if dim < 2:
            raise ValueError(f"A copula joins two or more series, but there is {dim}. Add another.")
        if method in ("ml", "gmm") and dim > MOST_COLUMNS_FOR_DENSE_METHODS:
            raise ValueError(
                f'The method "{method}" serves up to {MOST_COLUMNS_FOR_DENSE_METHODS} series, but there are '
                f'{dim}. Use "ifm" or "cml".'
            )
