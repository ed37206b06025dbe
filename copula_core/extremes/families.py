"""The extreme-value families by name. Gumbel's, flat or nested, is among the Archimedean ones."""

from collections.abc import Callable
from typing import Any

from copula_core.copulas.base import Copula
from copula_core.extremes.asymmetric_logistic import AsymmetricLogistic
from copula_core.extremes.galambos import Galambos
from copula_core.extremes.gumbel_ii import GumbelII
from copula_core.extremes.husler_reiss import HuslerReiss
from copula_core.extremes.khoudraji import Khoudraji
from copula_core.extremes.marshall_olkin import MarshallOlkin
from copula_core.extremes.mm1 import MM1
from copula_core.extremes.pair import ExtremeValuePair

# A new bivariate family is one entry here.
_PAIRS = (GumbelII, Galambos, HuslerReiss, MarshallOlkin, AsymmetricLogistic)

PAIR_FAMILIES: dict[str, type[ExtremeValuePair]] = {kind.family: kind for kind in _PAIRS}
EXTREME_VALUE_READERS: dict[str, Callable[[dict[str, Any]], Copula]] = {
    **{family: kind.from_dict for family, kind in PAIR_FAMILIES.items()},
    MM1.family: MM1.from_dict,
    Khoudraji.family: Khoudraji.from_dict,
}
