"""64-bit hashes of settings, and quick ones of whole arrays."""

import hashlib
import json
from dataclasses import asdict
from datetime import date
from typing import Any, TypeAlias

import numpy as np
from numpy.typing import NDArray

Keys: TypeAlias = NDArray[np.uint64]


def digest(*settings: Any) -> np.uint64:
    """A hash of plain values and dataclasses."""
    text = json.dumps(settings, sort_keys=True, default=_plain)
    return np.uint64(int.from_bytes(hashlib.blake2b(text.encode(), digest_size=8).digest(), "little"))


def _plain(value: Any) -> Any:
    if isinstance(value, date):
        return value.isoformat()
    return value.tolist() if isinstance(value, np.ndarray | np.generic) else asdict(value)


def combine(first: Keys | np.uint64, *others: Keys | np.uint64) -> Keys:
    """A hash of hashes, in their order, element by element."""
    state = _scramble(np.atleast_1d(first))
    for other in others:
        state = _scramble(state ^ other)
    return state


def _scramble(x: Keys) -> Keys:
    """The SplitMix64 step (Steele, Lea and Flood 2014): a bijection in which every bit moves every other."""
    x = x + np.uint64(0x9E3779B97F4A7C15)
    x = (x ^ (x >> np.uint64(30))) * np.uint64(0xBF58476D1CE4E5B9)
    x = (x ^ (x >> np.uint64(27))) * np.uint64(0x94D049BB133111EB)
    return x ^ (x >> np.uint64(31))
