"""The registry of copulas that can be read from JSON."""

from collections.abc import Callable
from typing import Any

from copula_core.archimedean.families import FLAT_COPULAS
from copula_core.copulas.base import Copula
from copula_core.copulas.bounds import Comonotone, Countermonotone, Independence
from copula_core.copulas.gaussian import Gaussian
from copula_core.copulas.mixture import Mixture
from copula_core.copulas.student import StudentT
from copula_core.copulas.survival import Survival
from copula_core.copulas.vine import Vine
from copula_core.extremes.families import EXTREME_VALUE_READERS
from copula_core.hac.copula import HAC
from copula_core.markov.product import StarProduct

# Maps the "family" of a description to the method that reads it. A new kind of copula adds one line.
READERS: dict[str, Callable[[dict[str, Any]], Copula]] = {
    "gaussian": Gaussian.from_dict,
    "t": StudentT.from_dict,
    **{name: kind.from_dict for name, kind in FLAT_COPULAS.items()},
    "hac": HAC.from_dict,
    "survival": Survival.from_dict,
    "vine": Vine.from_dict,
    "mixture": Mixture.from_dict,
    StarProduct.family: StarProduct.from_dict,
    **EXTREME_VALUE_READERS,
    **{kind.family: kind.from_dict for kind in (Independence, Comonotone, Countermonotone)},
}
