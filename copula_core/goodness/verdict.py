"""Judge a copula by several goodness-of-fit tests at once, and rank copulas by BIC."""

from collections.abc import Sequence
from dataclasses import dataclass
from enum import Enum, auto

from copula_core.goodness.bootstrap import joint_pvalue, pvalues, usable
from copula_core.numerics.arrays import Array

# A test is worth running once about this many replicates are expected beyond its critical value.
REPLICATES_IN_THE_TAIL = 10


class Verdict(Enum):
    """What the tests together say of a copula."""

    REJECTED = auto()
    NOT_REJECTED = auto()
    # Even the smallest p-value that the replicates can give is above the significance level.
    TOO_FEW_REPLICATES = auto()


@dataclass(frozen=True)
class Judgement:
    """The verdict on one copula, and the figures behind it.

    `pvalues` holds each test's own p-value by name, and `rejecting` names the tests that would reject the
    copula if taken alone. `replicates` counts the replicates that could be fitted, and `failed` the others.
    """

    verdict: Verdict
    joint_pvalue: float
    pvalues: dict[str, float]
    rejecting: tuple[str, ...]
    replicates: int
    failed: int


def judge(tests: Sequence[str], observed: Array, drawn: Array, significance: float) -> Judgement:
    """Judge a copula by the statistics of the data, (tests,), and of the replicates, (replicates, tests)."""
    kept = usable(drawn)
    each = dict(zip(tests, pvalues(observed, kept).tolist(), strict=True))
    joint = joint_pvalue(observed, kept)
    if 1 / (1 + len(kept)) > significance:
        verdict = Verdict.TOO_FEW_REPLICATES
    else:
        verdict = Verdict.REJECTED if joint <= significance else Verdict.NOT_REJECTED
    rejecting = tuple(test for test, pvalue in each.items() if pvalue <= significance)
    return Judgement(verdict, joint, each, rejecting, len(kept), len(drawn) - len(kept))


def replicates_needed(significance: float) -> int:
    """The number of replicates to advise for a test at this significance level."""
    return round(REPLICATES_IN_THE_TAIL / significance)


def bic_ranks(bics: Sequence[float | None]) -> list[int | None]:
    """Rank BICs from 1 for the lowest. Equal ones share a rank, and None, for a failed fit, gets none."""
    known = [bic for bic in bics if bic is not None]
    return [None if bic is None else 1 + sum(other < bic for other in known) for bic in bics]
