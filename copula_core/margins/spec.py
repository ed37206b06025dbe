"""Which model a margin follows."""

from collections.abc import Collection
from dataclasses import dataclass
from itertools import product
from numbers import Integral
from typing import Any, Literal

from copula_core.checks import did_you_mean
from copula_core.margins.registry import DISTRIBUTIONS, VOLATILITIES

# A week of lags. Daily returns never support more, and the likelihood fills with local maxima.
MAX_ARMA_ORDER = 5
# "bic" tries every p and q up to this.
MAX_BIC_ORDER = 2


@dataclass(frozen=True)
class MarginSpec:
    """An ARMA order (p, q) or "bic", a volatility model and a distribution of innovations."""

    arma: tuple[int, int] | Literal["bic"] = (0, 0)
    volatility: str = "gjr"
    distribution: str = "skew-t"

    def __post_init__(self) -> None:
        object.__setattr__(self, "arma", _checked_order(self.arma))
        _check_name("volatility", self.volatility, VOLATILITIES)
        _check_name("distribution", self.distribution, DISTRIBUTIONS)

    @property
    def parametric(self) -> bool:
        """False where the distribution is fitted afterwards, to the residuals of a quasi-likelihood fit."""
        return DISTRIBUTIONS[self.distribution].parametric

    @property
    def orders(self) -> list[tuple[int, int]]:
        """The ARMA orders that a fit chooses from."""
        if self.arma == "bic":
            return [(p, q) for p, q in product(range(MAX_BIC_ORDER + 1), repeat=2)]
        return [self.arma]

    def __str__(self) -> str:
        mean = "arma(bic)" if self.arma == "bic" else "arma({},{})".format(*self.arma)
        return f"{mean} {self.volatility} {self.distribution}"


def _checked_order(arma: Any) -> tuple[int, int] | str:
    if isinstance(arma, str) and arma == "bic":
        return arma
    if isinstance(arma, tuple | list) and len(arma) == 2 and all(map(_is_order, arma)):
        return int(arma[0]), int(arma[1])
    raise ValueError(
        f'arma must be "bic" or two whole numbers (p, q) from 0 to {MAX_ARMA_ORDER}, but got {arma!r}.'
    )


def _is_order(value: Any) -> bool:
    return isinstance(value, Integral) and not isinstance(value, bool) and 0 <= int(value) <= MAX_ARMA_ORDER


def _check_name(kind: str, name: Any, choices: Collection[str]) -> None:
    if isinstance(name, str) and name in choices:
        return
    raise ValueError(
        f'Unknown {kind} "{name}". {did_you_mean(name, choices)}Choose from: {", ".join(choices)}.'
    )
