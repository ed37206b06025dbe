"""Recognises volumes, row numbers and daily bars by their values, where the headings do not tell."""

from dataclasses import dataclass
from itertools import combinations, permutations

import numpy as np

from warehouse.readers.series import Floats

# With fewer rows, chance alone can make prices look like something else.
MIN_ROWS = 10
# The median daily move of even the most volatile asset is below this, and that of a volume is above it.
_CALM_MOVE = 0.1
MAX_BAR_COLUMNS = 12


@dataclass(frozen=True)
class Bars:
    """Positions of the high, the low and the two columns between them, which are the open and the close."""

    high: int
    low: int
    inner: tuple[int, int]


def _typical_move(values: Floats) -> float:
    positive = values[values > 0]
    return float(np.median(np.abs(np.diff(np.log(positive))))) if len(positive) > 1 else 0.0


def is_whole(values: Floats) -> bool:
    """Whether every number is an integer."""
    return bool((values == np.round(values))[np.isfinite(values)].all())


def is_large_and_whole(values: Floats) -> bool:
    known = values[np.isfinite(values)]
    return len(known) > 0 and is_whole(known) and bool(np.median(known) > 500)


def moves_like_price(values: Floats) -> bool:
    """Say whether the values are positive and mostly close to the row before."""
    return not (values <= 0).any() and _typical_move(values) < _CALM_MOVE


def moves_like_level(values: Floats) -> bool:
    """Say whether values of any sign stay near the row before, as a spread does and its changes do not."""
    known = values[np.isfinite(values)]
    # Independent values are 1.13 standard deviations apart on average.
    return len(known) < MIN_ROWS or bool(np.abs(np.diff(known)).mean() <= 0.7 * known.std())


def moves_like_volume(values: Floats) -> bool:
    """Say whether the values jump from row to row more than a price does.

    Smaller jumps are enough if the values are large whole numbers.
    """
    known = values[np.isfinite(values)]
    if len(known) < MIN_ROWS or (known < 0).any():
        return False
    return _typical_move(known) > (_CALM_MOVE if is_large_and_whole(known) else 2 * _CALM_MOVE)


def counts_rows(values: Floats) -> bool:
    """Whether each number is one more than the last, or each one less."""
    steps = np.diff(values[np.isfinite(values)])
    return len(steps) > 0 and is_whole(values) and bool((steps == 1).all() or (steps == -1).all())


def find_bars(columns: list[Floats], min_rows: int = MIN_ROWS) -> Bars | None:
    """Find four columns that behave like one asset's open, high, low and close.

    Two of them bound the others closely on nearly every row, and those others keep changing places.
    """
    if not 4 <= len(columns) <= MAX_BAR_COLUMNS:
        return None
    table = np.array(columns)
    table = table[:, np.isfinite(table).all(axis=0)]
    if table.shape[1] < min_rows:
        return None
    # Vendors' bars break the bounds now and then.
    above = (table[:, None] >= table[None]).mean(axis=2) > 0.85
    for high, low in permutations(range(len(table)), 2):
        inner = [i for i in range(len(table)) if i not in (high, low) and above[high, i] and above[i, low]]
        for first, second in combinations(inner, 2):
            rising = table[first] < table[second]
            crosses = len(rising) < MIN_ROWS or (rising[1:] != rising[:-1]).mean() > 0.2
            if crosses and (table[high] < 1.15 * table[low]).mean() > 0.5:
                return Bars(high, low, (first, second))
    return None


def find_close(columns: list[Floats], bars: Bars) -> int | None:
    """Tell the close from the open: a day's close is near the next day's open.

    The rows run forward in time.
    """
    first, second = bars.inner
    a, b = columns[first], columns[second]
    if np.isfinite(a + b).sum() < MIN_ROWS:
        return None
    overnight = {second: np.nanmedian(np.abs(a[1:] - b[:-1])), first: np.nanmedian(np.abs(b[1:] - a[:-1]))}
    close, other = sorted(overnight, key=overnight.__getitem__)
    return close if 1.5 * overnight[close] < overnight[other] else None
