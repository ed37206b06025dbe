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
    """Rebuild any copula from the description that its `to_dict` gave, exact to the last bit.

    Parameters
    ----------
    document : dict
        The kind of copula under "family", and its parameters. Anything else raises a ValueError.

    Returns
    -------
    Copula
        The copula that was described.

    Examples
    --------
    >>> import json
    >>> import copula_core as cc
    >>> text = json.dumps(cc.Survival(cc.Gumbel(2.0)).to_dict())
    >>> cc.from_dict(json.loads(text))
    Survival(Gumbel(2.0, dim=2))
    """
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
    """Split a copula into a short JSON text of its structure and an array of its parameters, for storage."""
    return json.dumps(copula._skeleton(), separators=(",", ":")), copula.params


def unpack(skeleton: str, params: Array) -> Copula:
    """Rebuild the copula that `pack` split, exact to the last bit."""
    return _read_skeleton(skeleton).with_params(params)


@lru_cache(maxsize=16)
def _read_skeleton(skeleton: str) -> Copula:
    return from_dict(json.loads(skeleton))
