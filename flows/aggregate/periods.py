"""A history's losses, counted by whole calendar periods."""

from collections.abc import Iterator
from dataclasses import dataclass
from datetime import date
from typing import Any

import numpy as np

from copula_core.numerics.arrays import Array
from flows.aggregate.spec import HistorySettings
from warehouse.numerals import counted, exact
from warehouse.readers.losses import LossReading

MONTHS = {"year": 12, "quarter": 3, "month": 1}
FEWEST_PERIODS = 3
# A stretch with no loss at either end, in which so many were to be expected, is taken as not recorded.
TELLING_GAP = 5.0


@dataclass(frozen=True)
class Periods:
    """Each risk's count in every period from `first` to `last`, and its amounts in them."""

    first: date
    last: date
    counts: dict[str, Array]
    amounts: dict[str, Array]
    warnings: tuple[str, ...]


def count_by_period(losses: LossReading, settings: HistorySettings) -> Periods:
    """Raises ValueError if there are too few periods. A part of a period would pass for a calm one."""
    days, months, is_large = losses.days, MONTHS[settings.period], losses.amounts > settings.threshold
    start: Any = np.datetime64(settings.start or days.min(), "D")
    stop: Any = np.datetime64(settings.end or days.max(), "D") + 1

    def number(day: np.ndarray | np.datetime64) -> np.ndarray:
        return np.asarray(day.astype("datetime64[M]").astype(np.int64) // months)

    def first_day(period: int) -> Any:
        return np.datetime64(period * months, "M").astype("datetime64[D]")

    # Where the spec does not say, the record may have begun some quiet days before its first loss.
    quiet = TELLING_GAP * max((stop - start).astype(int), 1) / len(days)
    first, last = int(number(start)), int(number(stop - 1))
    first += int((start - first_day(first)).astype(int) > (0 if settings.start else quiet))
    last -= int((first_day(last + 1) - stop).astype(int) > (0 if settings.end else quiet))
    if (count := last - first + 1) < FEWEST_PERIODS:
        raise ValueError(
            f"From {start} to {stop - 1} there are {counted(max(count, 0), f'whole {settings.period}')}, "
            f"and a fit needs {FEWEST_PERIODS}. Give a longer history, or a shorter period."
        )
    places = number(days) - first
    inside = (places >= 0) & (places < count)
    rows = {
        name: inside & is_large & losses.risks.where(name.__eq__) for name in sorted(losses.risks.present())
    }
    begins, ends = first_day(first).item(), (first_day(last + 1) - 1).item()

    def warnings() -> Iterator[str]:
        if partial := int((~inside & (days >= start) & (days < stop)).sum()):
            yield (
                f"The history covers only part of its first or last {settings.period}, so {partial:,} of its "
                f"losses are left out and the fit runs from {begins} to {ends}. If it covers more, set "
                "history.start and history.end."
            )
        if small := int((inside & ~is_large).sum()):
            yield f"The capital leaves out losses up to {exact(settings.threshold)}: {small:,} so far."
        totals = np.bincount(places[inside], minlength=count)
        if totals.min() == 0 and np.median(totals) > 2 * TELLING_GAP:
            yield (
                f"The {settings.period} from {first_day(first + int(totals.argmin()))} has no loss at all, "
                "and counts as a calm one. Check the dates in the file, and history.start and history.end."
            )

    counts = {
        name: np.bincount(places[own], minlength=count).astype(np.float64) for name, own in rows.items()
    }
    amounts = {name: losses.amounts[own] for name, own in rows.items()}
    return Periods(begins, ends, counts, amounts, tuple(warnings()))
