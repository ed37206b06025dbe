"""Sorts the files that are given to `init` into prices and positions."""

from collections.abc import Sequence
from dataclasses import dataclass, field
from pathlib import Path

from warehouse.errors import InputError
from warehouse.numerals import listed
from warehouse.readers.changes import Changes
from warehouse.readers.options import ReadOptions
from warehouse.readers.positions.options import PositionOptions
from warehouse.readers.positions.recognition import Holds, holds_positions
from warehouse.readers.reader import read_series
from warehouse.readers.sources import find_files


@dataclass
class SortedFiles:
    """The files, folders and globs of each kind, and what the user should know of the choice."""

    prices: list[Path] = field(default_factory=list)
    positions: list[Path] = field(default_factory=list)
    notes: list[str] = field(default_factory=list)


def sort_files(
    plain: Sequence[Path], positions: Sequence[Path], reading: ReadOptions, options: PositionOptions
) -> SortedFiles:
    """Add to `positions` the `plain` files that can only be positions. All others are prices.

    A folder or a glob stays as it is unless it holds both kinds, so that the study finds later files too.
    """
    found, taken, doubtful = SortedFiles(positions=list(positions)), [], []
    named = {file.resolve() for source in positions for file in find_files(source)}
    for source in plain:
        files, prices, held = find_files(source), [], []
        for file in (file for file in files if file.resolve() not in named):
            holds = holds_positions(file, options)
            if holds is Holds.YES and not reading.price_column:
                held.append(file)
            elif holds is Holds.NO or _reads_as_prices(file, reading):
                prices.append(file)
                doubtful += [] if holds is Holds.NO else [str(file)]
            else:
                held.append(file)
        found.prices += [source] if prices == files else prices
        taken += [source] if held == files else held
        if len(files) > 1 and files not in (prices, held) and (prices or held):
            found.notes.append(
                f"{source} has both prices and positions, so the study names each file, and will not find "
                "new ones. To have those found, give each kind a folder or a pattern of its own."
            )
    found.positions += taken
    if taken:
        found.notes.append(f"Taken for positions, by the headings: {listed([str(one) for one in taken])}.")
    if doubtful:
        found.notes.append(f"Taken for prices: {listed(doubtful)}. If those are positions, use --positions.")
    return found


def _reads_as_prices(file: Path, reading: ReadOptions) -> bool:
    try:
        read_series(file, reading, Changes(guess_curves=True))
    except InputError:
        return False
    return True
