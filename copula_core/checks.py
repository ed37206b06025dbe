"""Checks of arguments, and hints for their errors, that the whole package words in one way."""

from collections.abc import Iterable
from difflib import get_close_matches

import numpy as np


def checked_count(value: object, what: str, least: int = 0) -> int:
    """`value` as an int, or a ValueError that calls it `what`."""
    if not isinstance(value, int | np.integer) or value < least:
        raise ValueError(f"{what} must be a whole number, {least} or more, but got {value!r}.")
    return int(value)


def did_you_mean(name: object, choices: Iterable[str]) -> str:
    """A sentence, with a space after it, that offers the nearest of `choices`; empty if none is near."""
    by_lower_case = {choice.lower(): choice for choice in choices}
    nearest = get_close_matches(str(name).lower(), by_lower_case, n=1, cutoff=0.5)
    return f'Did you mean "{by_lower_case[nearest[0]]}"? ' if nearest else ""
