"""Shorthands for reading a file of positions that a test writes."""

import pytest

from warehouse.readers.positions.options import PositionOptions
from warehouse.readers.positions.reader import read_positions


@pytest.fixture(scope="session")
def reading(tmp_path_factory):
    """The reading of a file with this content, in which a bar stands for a line end."""
    folder = tmp_path_factory.mktemp("positions")

    def reading(content, name="book_2024-01-31.csv", **options):
        (folder / name).write_bytes(
            content.replace("|", "\n").encode() if isinstance(content, str) else content
        )
        return read_positions(folder / name, PositionOptions(**options))

    return reading


@pytest.fixture(scope="session")
def held(reading):
    """Each asset's units, or exposure, or both as a pair, in a file of one book."""

    def held(*file, **options):
        found = {}
        for row in reading(*file, **options).rows.to_pylist():
            assert row["asset"] not in found
            amounts = tuple(row[name] for name in ("units", "exposure") if row[name] is not None)
            found[row["asset"]] = amounts if amounts[1:] else amounts[0]
        return found

    return held
