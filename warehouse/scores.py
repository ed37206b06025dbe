"""What the summary and the report both read from a row of the view backtests."""

from collections.abc import Mapping
from typing import Any

from warehouse.schema.backtests import FEWEST_EXPECTED_FOR_DQ


def expected_exceedances(score: Mapping[str, Any]) -> float:
    """How often a right model's VaR would be exceeded."""
    return float(score["n"] * (1 - score["level"]))


def sound_p_value(score: Mapping[str, Any], column: str) -> float | None:
    """A test's p-value, or None where the history is too short to trust it."""
    is_unsound = column == "dq_p" and expected_exceedances(score) < FEWEST_EXPECTED_FOR_DQ
    return None if is_unsound else score[column]
