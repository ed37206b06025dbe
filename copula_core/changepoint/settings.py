"""The grid of intervals, and the two constants of its calibration."""

import math
from dataclasses import dataclass
from fractions import Fraction
from functools import lru_cache
from itertools import pairwise
from numbers import Integral, Real

# Eighty years of days. Calibration simulates the whole grid, so a slip in c or K must not get that far.
MOST_ROWS = 20_000
MOST_STEPS = 100
# Fewer rows than this do not determine even one parameter.
FEWEST_ROWS = 10


@dataclass(frozen=True)
class Settings:
    """Intervals of ⌊m0·cᵏ⌋ rows, tested in K steps (Härdle, Okhrin and Okhrin 2013).

    Calibration measures losses to the power `r`, and lets false alarms cost the share `rho` of the risk that
    estimation has anyway.
    """

    m0: int = 40
    c: float = 1.25
    K: int = 10
    r: float = 0.5
    rho: float = 0.5

    def __post_init__(self) -> None:
        self._require("m0", Integral, FEWEST_ROWS - 1, MOST_ROWS, f"a whole number from {FEWEST_ROWS}")
        self._require("c", Real, 1, 10, "above 1 and at most 10")
        self._require("K", Integral, 0, MOST_STEPS, f"a whole number from 1 to {MOST_STEPS}")
        self._require("r", Real, 0, 2, "above 0 and at most 2")
        self._require("rho", Real, 0, 1, "above 0 and at most 1")
        if self.lengths[-1] > MOST_ROWS:
            raise ValueError(
                f"With m0 = {self.m0}, c = {self.c:g} and K = {self.K} the last LCP test takes over "
                f"{MOST_ROWS:,} rows. Lower K or c."
            )
        for shorter, longer in pairwise(self.lengths):
            if shorter == longer:
                raise ValueError(
                    f"With m0 = {self.m0} and c = {self.c:g} two LCP intervals have {shorter} rows. "
                    "Raise c or m0."
                )

    def _require(self, name: str, kind: type, above: int, at_most: int, wanted: str) -> None:
        value = getattr(self, name)
        is_number = isinstance(value, kind) and not isinstance(value, bool)
        if not (is_number and above < value <= at_most):
            raise ValueError(
                f"The LCP setting {name} must be {wanted}, not {value!r}. "
                f"Its default is {getattr(Settings, name)}."
            )
        # Equal settings must have one spelling, since they are keys.
        object.__setattr__(self, name, int(value) if kind is Integral else float(value))

    @property
    def lengths(self) -> tuple[int, ...]:
        """m₀ … m_{K+1}."""
        return _lengths(self.m0, self.c, self.K)


@lru_cache(maxsize=64)
def _lengths(m0: int, c: float, steps: int) -> tuple[int, ...]:
    """In fractions, since in floating point 100 × 1.15 would round down to 114. They are slow, so cached."""
    ratio = Fraction(repr(c))
    return tuple(math.floor(m0 * ratio**k) for k in range(steps + 2))
