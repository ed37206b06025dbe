"""One whole number for work that is shared out in numbered random streams."""

import numpy as np

from copula_core.checks import checked_count
from copula_core.numerics.arrays import Seed


def seed_of(rng: Seed) -> int:
    """A seed as it is. A Generator gives one draw, and None a fresh seed."""
    if isinstance(rng, int | np.integer):
        return checked_count(rng, "The seed")
    try:
        return int(np.random.default_rng(rng).integers(2**63))
    except TypeError:
        raise ValueError(f"The seed must be a whole number or a NumPy Generator, but got {rng!r}.") from None
