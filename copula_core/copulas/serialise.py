"""Reading and writing copulas as JSON. A copula that is built from others reads its parts here too."""

import json
import pkgutil
from collections.abc import Callable, Mapping
from functools import lru_cache
from typing import Any

from copula_core.copulas.base import Copula
from copula_core.numerics.arrays import Array

# A mixture may hold a copula of any family, and is itself one of the families. This module imports none:
# like an entry point, their table is given by name and loaded when the first description is read.
READERS_ENTRY_POINT = "copula_core.copulas.registry:READERS"


def from_dict(document: Mapping[str, Any]) -> Copula:
    """The copula that `to_dict` described, to the last bit."""
    readers: Mapping[str, Callable[[dict[str, Any]], Copula]] = pkgutil.resolve_name(READERS_ENTRY_POINT)
    family = document.get("family") if isinstance(document, Mapping) else None
    if not isinstance(family, str) or family not in readers:
        raise ValueError(
            f'Expected what to_dict() gives: a dict whose "family" is one of {", ".join(readers)}. '
            f"Got {repr(document)[:80]}."
        )
    try:
        return readers[family](dict(document))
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
