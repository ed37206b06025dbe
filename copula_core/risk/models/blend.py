"""A weighted mean of other models' forecasts."""

import math
from collections.abc import Sequence
from numbers import Real
from typing import Any

import numpy as np

from copula_core.numerics.arrays import Array
from copula_core.options import Option
from copula_core.risk.models.base import Model
from copula_core.status import STAGES, Status, about, joined_status, part_about

# A model of the assets and one of the portfolio's own P&L, which err on different days.
DEFAULT_MEMBERS, DEFAULT_WEIGHTS = ("adaptive-t", "portfolio-fhs"), (2.0, 1.0)


class Blend(Model):
    """Its VaR, its ES and every part of them are the weighted means of its members', so the parts add up.

    It only names its members. Each of them makes its own forecast, from its own window and fits, and
    `weighted_mean` and `blended_status` combine those.
    """

    name = "blend"
    options = (
        Option(
            "members",
            f"The models that a blend averages. Default: {', '.join(DEFAULT_MEMBERS)}.",
            tuple[str, ...],
        ),
        Option(
            "weights",
            "One for each member. Only their ratios count. Default: equal, but 2 to 1 without members.",
            tuple[float, ...],
        ),
    )

    def __init__(self, members: Sequence[str] | None = None, weights: Sequence[float] | None = None) -> None:
        self.members = DEFAULT_MEMBERS if members is None else _checked_members(members)
        usual = DEFAULT_WEIGHTS if members is None else (1.0,) * len(self.members)
        self.weights = usual if weights is None else _checked_weights(weights, self.members)

    @property
    def shares(self) -> dict[str, float]:
        """The weights by member, scaled to add up to 1. A member with no weight is left out."""
        total = math.fsum(self.weights)
        pairs = zip(self.members, self.weights, strict=True)
        return {member: weight / total for member, weight in pairs if weight}


def weighted_mean(figures: Sequence[Array | float], shares: Sequence[float]) -> Array:
    """The mean of the members' figures. Summed in their order, it has the same bits in any batch."""
    return np.asarray(sum(share * figure for figure, share in zip(figures, shares, strict=True)))


def blended_status(statuses: Sequence[Status]) -> Status:
    """Every remark of the members' forecasts, once, under the stage that it is about."""
    by_stage = (joined_status(*(part_about(stage, status) for status in statuses)) for stage in STAGES)
    return joined_status(*map(about, STAGES, by_stage))


def _as_tuple(values: Any) -> tuple[Any, ...]:
    """The entries of a list or an array. Anything else has none."""
    is_list = isinstance(values, Sequence) and not isinstance(values, str)
    return tuple(values) if is_list or np.ndim(values) == 1 else ()


def _checked_members(members: Any) -> tuple[str, ...]:
    names = _as_tuple(members)
    if not names or not all(isinstance(name, str) for name in names):
        raise ValueError(f'members is a list of models\' names, such as ["t", "fhs"], not {members!r:.60}.')
    if twice := [name for name in names if names.count(name) > 1]:
        raise ValueError(f'members names "{twice[0]}" twice. Name it once, and give it more in weights.')
    return tuple(map(str, names))


def _checked_weights(weights: Any, members: Sequence[str]) -> tuple[float, ...]:
    values = _as_tuple(weights)
    if len(values) != len(members) or not all(isinstance(value, Real) for value in values):
        raise ValueError(
            f"weights needs one number for each member, in the order {', '.join(members)}. "
            "Leave it out for equal weights."
        )
    if not (all(value >= 0 for value in values) and 0 < sum(map(float, values)) < math.inf):
        raise ValueError(
            f"weights must be finite, none may be negative and one must be above 0, but they are "
            f"{', '.join(f'{float(value):g}' for value in values)}."
        )
    return tuple(map(float, values))
