"""Which model a margin follows."""

from collections.abc import Collection
from dataclasses import asdict, dataclass, replace
from itertools import product
from numbers import Integral
from typing import Any, Literal, Self

from copula_core.checks import did_you_mean
from copula_core.margins.registry import DISTRIBUTIONS, VOLATILITIES

# A week of lags. Daily returns never support more, and the likelihood fills with local maxima.
MAX_ARMA_ORDER = 5
# "bic" tries every p and q up to this.
MAX_BIC_ORDER = 2
# The first of each is the default.
MEANS = ("constant", "zero")
VARIANCE_STARTS = ("backcast", "sample")
_FROM_SAMPLE = " from the sample variance"


@dataclass(frozen=True)
class MarginSpec:
    """An ARMA order (p, q) or "bic", a volatility model and a distribution of innovations.

    `mean` says whether the mean has a constant, and `variance_start` where the variance recursion starts.
    """

    arma: tuple[int, int] | Literal["bic"] = (0, 0)
    volatility: str = "gjr"
    distribution: str = "skew-t"
    mean: str = MEANS[0]
    variance_start: str = VARIANCE_STARTS[0]

    def __post_init__(self) -> None:
        object.__setattr__(self, "arma", _checked_order(self.arma))
        _check_name("volatility", self.volatility, VOLATILITIES)
        _check_name("distribution", self.distribution, DISTRIBUTIONS)
        _check_name("mean", self.mean, MEANS)
        _check_name("variance_start", self.variance_start, VARIANCE_STARTS)

    @classmethod
    def of_stored(cls, arma: tuple[int, int], recursion: str, distribution: str, has_constant: bool) -> Self:
        """That of a stored fit, from its `recursion` and whether `mu` is among its parameters."""
        volatility = recursion.removesuffix(_FROM_SAMPLE)
        start = "backcast" if volatility == recursion else "sample"
        return cls(arma, volatility, distribution, "constant" if has_constant else "zero", start)

    @property
    def recursion(self) -> str:
        """The volatility model, and its start unless that is the default. Warehouses store this text."""
        return self.volatility + (_FROM_SAMPLE if self.starts_from_sample else "")

    @property
    def starts_from_sample(self) -> bool:
        return self.variance_start == "sample"

    @property
    def has_constant(self) -> bool:
        return self.mean == "constant"

    @property
    def settings(self) -> dict[str, Any]:
        """The fields, for keys and for storage. The default mean and start are left out, as in older keys."""
        defaults = (("mean", MEANS[0]), ("variance_start", VARIANCE_STARTS[0]))
        return dict(item for item in asdict(self).items() if item not in defaults)

    def simplified(self, volatility: str, distribution: str) -> Self:
        """A model to fall back to. It has no ARMA terms, and keeps the choices of the mean and the start."""
        return replace(self, arma=(0, 0), volatility=volatility, distribution=distribution)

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
        prefix = "" if self.has_constant else "zero-mean "
        suffix = _FROM_SAMPLE if self.starts_from_sample else ""
        return f"{prefix}{mean} {self.volatility} {self.distribution}{suffix}"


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
