"""Hashes of settings and of windows, cheap enough to key every day of a long history at every run."""

import hashlib
import json
from dataclasses import asdict
from typing import Any

import numpy as np

from copula_core.numerics.arrays import Array
from tasks.block import Dates, Keys


def digest(*settings: Any) -> np.uint64:
    """A hash of plain values and dataclasses."""
    text = json.dumps(settings, sort_keys=True, default=_plain)
    return np.uint64(int.from_bytes(hashlib.blake2b(text.encode(), digest_size=8).digest(), "little"))


def _plain(value: Any) -> Any:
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


def of_cells(dates: Dates, values: Array) -> Keys:
    """A hash of each value (n, d) with its date."""
    days = dates.astype(np.int64).view(np.uint64)[:, None]
    return combine(days, np.ascontiguousarray(values).view(np.uint64))


def of_rows(cells: Keys) -> Keys:
    """A hash of each row of `cells`, in which the order of the columns counts."""
    columns = np.arange(cells.shape[1], dtype=np.uint64)
    return combine(columns, cells).sum(axis=1, dtype=np.uint64)


def running_sums(hashes: Keys) -> Keys:
    """Sums modulo 2⁶⁴. As each term holds its date, `sums[stop] - sums[start]` hashes a window."""
    sums = np.zeros((len(hashes) + 1, *hashes.shape[1:]), dtype=np.uint64)
    np.cumsum(hashes, axis=0, out=sums[1:])
    return sums
