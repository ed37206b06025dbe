"""The random streams of a simulation."""

from typing import Any

import numpy as np

from copula_core.numerics.arrays import Array
from copula_core.numerics.jit import kernel


def streams(seed: int, block: int, count: int) -> list[np.random.Generator]:
    """`count` independent generators, which depend on the seed and the block's number alone."""
    seeds = np.random.SeedSequence(seed, spawn_key=(block,)).spawn(count)
    return [_QuickNormals(np.random.SFC64(child)) for child in seeds]


class _QuickNormals(np.random.Generator):
    """NumPy's own normal draws, three times as fast: they are most of the cost of lognormal severities."""

    def standard_normal(self, size: Any = None, dtype: Any = np.float64, out: Any = None) -> Any:
        if size is None or dtype is not np.float64 or out is not None:
            return super().standard_normal(size, dtype, out)
        normals = np.empty(size)
        _fill_normals(self, normals.reshape(-1))
        return normals


@kernel
def _fill_normals(rng: np.random.Generator, normals: Array) -> None:
    for i in range(len(normals)):
        normals[i] = rng.standard_normal()
