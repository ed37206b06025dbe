"""Copulas from their JSON descriptions."""

import json
from collections.abc import Callable, Mapping
from functools import lru_cache
from typing import Any

from copula_core.archimedean.copula import Archimedean
from copula_core.archimedean.families import GENERATORS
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
from copula_core.numerics.arrays import Array

# What reads a description, by its "family". One line for each kind of copula.
READERS: dict[str, Callable[[dict[str, Any]], Copula]] = {
    "gaussian": Gaussian.from_dict,
    "t": StudentT.from_dict,
    **dict.fromkeys(GENERATORS, Archimedean.from_dict),
    "hac": HAC.from_dict,
    "survival": Survival.from_dict,
    "vine": Vine.from_dict,
    "mixture": Mixture.from_dict,
    StarProduct.family: StarProduct.from_dict,
    **EXTREME_VALUE_READERS,
    **{kind.family: kind.from_dict for kind in (Independence, Comonotone, Countermonotone)},
}


def from_dict(document: Mapping[str, Any]) -> Copula:
    """The copula that `to_dict` described, to the last bit."""
    family = document.get("family") if isinstance(document, Mapping) else None
    if not isinstance(family, str) or family not in READERS:
        raise ValueError(
            f'Expected what to_dict() gives: a dict whose "family" is one of {", ".join(READERS)}. '
            f"Got {repr(document)[:80]}."
        )
    try:
        return READERS[family](dict(document))
    except (KeyError, TypeError) as error:
        problem = f"lacks the key {error}" if isinstance(error, KeyError) else f"is malformed ({error})"
        raise ValueError(f"This description of a {family} copula {problem}. Use to_dict().") from error


def pack(copula: Copula) -> tuple[str, Array]:
    """A small JSON skeleton and the flat parameters. Large matrices stay out of the text."""
    return json.dumps(copula._skeleton(), separators=(",", ":")), copula.params


def unpack(skeleton: str, params: Array) -> Copula:
    """The copula that `pack` took apart, to the last bit."""
    return _read_skeleton(skeleton).with_params(params)


@lru_cache(maxsize=16)
def _read_skeleton(skeleton: str) -> Copula:
    return from_dict(json.loads(skeleton))
