"""What a reading changes in the stored prices."""

from collections.abc import Collection, Iterator
from dataclasses import dataclass

import numpy as np
import pyarrow as pa

from warehouse.leaps import days_before_leap, forget_command
from warehouse.numerals import counted
from warehouse.readers.reading import PriceWarning, Reading
from warehouse.readers.series import Series, split_by_asset, to_date, to_table
from warehouse.readers.splice import (
    MAX_PATCH_DAYS,
    MIN_COMMON_DAYS,
    Splice,
    are_unrelated,
    are_unrelated_levels,
    splice_levels,
    splice_prices,
    splice_returns,
)


@dataclass(frozen=True)
class Merged:
    """`changes` holds the rows that are new or differ, `prices` the full series after the change."""

    changes: pa.Table
    prices: pa.Table
    warnings: tuple[PriceWarning, ...]


def merge(stored: pa.Table, reading: Reading, absolute: Collection[str] = ()) -> Merged:
    """Merge a reading into the stored prices of its assets. No stored day is ever removed.

    Merging the same reading into the result changes nothing. The `absolute` series are never rescaled.
    """
    if not stored.num_rows:
        return Merged(reading.prices, reading.prices, reading.warnings)
    splice = splice_returns if reading.from_returns else splice_prices
    prices = split_by_asset(stored)
    changes: dict[str, Series] = {}
    warnings: list[PriceWarning] = []
    for asset, new in split_by_asset(reading.prices).items():
        if (old := prices.get(asset)) is None:
            prices[asset] = changes[asset] = new
        elif new.begins_with(old):
            prices[asset], changes[asset] = new, new[len(old) :]
        else:
            # A stored price in the future would make every new download look like an older one.
            count = days_before_leap(old.days)
            sound = old[:count] if count < len(old) and new.days[-1] < old.days[count] else old
            joined = (splice_levels if asset in absolute else splice)(sound, new)
            prices[asset] = joined.series if len(sound) == len(old) else old.overwritten_by(joined.series)
            changes[asset] = _changed(old, prices[asset])
            warnings.extend(_replacement(asset, sound, new, joined, asset in absolute))
            warnings.extend(_findings(asset, sound, new, joined, reading.from_returns))
    # Joining the same downloads again is no new event. The reader's other warnings still hold.
    from_reader = [
        one for one in reading.warnings if one.kind != "rebased" or len(changes.get(one.asset, ()))
    ]
    return Merged(to_table(changes), to_table(prices), (*from_reader, *warnings))


def _changed(old: Series, joined: Series) -> Series:
    differs = np.ones(len(joined), dtype=bool)
    kept = np.searchsorted(joined.days, old.days)
    differs[kept] = joined.prices[kept] != old.prices
    return joined[differs]


def _replacement(
    asset: str, old: Series, new: Series, joined: Splice, absolute: bool
) -> Iterator[PriceWarning]:
    """Warn if unrelated values replace most of the stored prices, or most of a long stretch of them."""
    before = old[old.overlap(new)[0]]
    count = len(joined.restated)
    is_most = 2 * count > (len(before) if count > MAX_PATCH_DAYS else len(old))
    if count < MIN_COMMON_DAYS or not is_most:
        return
    after = joined.series.prices[np.searchsorted(joined.series.days, before.days)]
    if (are_unrelated_levels if absolute else are_unrelated)(before.prices, after):
        message = (
            f"{asset}: unrelated values replace {count:,} of its {counted(len(old), 'stored price')}, as if "
            "this were another series of the same name. If so, read it under another name, with "
            "--name-by-file or --series-name. Once they are stored, the way back is to run "
            f"`{forget_command(asset)}` and ingest the earlier files again. The view prices_history also "
            "keeps the earlier prices."
        )
        yield PriceWarning("replaced", asset, to_date(joined.restated[0]), message)


def _findings(asset: str, old: Series, new: Series, joined: Splice, returns: bool) -> Iterator[PriceWarning]:
    if joined.old_factor != 1:
        date = to_date(max(old.days[0], new.days[0]))
        message = (
            f"{asset}: from {date} the new prices are {joined.old_factor:.6g} times the stored ones, as "
            "after a dividend or a split. The stored history was rescaled to match; its returns stand."
        )
        yield PriceWarning("rebased", asset, date, message)
    if joined.new_factor != 1:
        date = to_date(new.days[-1])
        message = (
            f"{asset}: the prices read end on {date} and are {1 / joined.new_factor:.6g} times the stored "
            "ones, which reach further. They were taken as an older download and rescaled to match."
        )
        yield PriceWarning("rebased", asset, date, message)
    if len(joined.restated):
        day = joined.restated[0]
        was, now = (float(s.prices[np.searchsorted(s.days, day)]) for s in (old, joined.series))
        what = counted(len(joined.restated), "stored return" if returns else "stored price")
        detail = "" if returns else f" from {was!r} to {now!r}"
        first = "" if len(joined.restated) == 1 else ", the first"
        message = f"{asset}: {what} restated{first} on {to_date(day)}{detail}."
        yield PriceWarning("restated", asset, to_date(day), message)
