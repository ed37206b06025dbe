"""Shorthands for reading a file that a test writes."""

import pytest

from warehouse.errors import InputError
from warehouse.readers.options import ReadOptions
from warehouse.readers.reader import read_prices


def _as_dict(prices):
    found = {}
    for row in prices.to_pylist():
        found.setdefault(row["asset"], {})[row["date"].isoformat()] = row["price"]
    return found


@pytest.fixture(scope="session")
def as_dict():
    """A table of prices as {asset: {ISO date: price}}."""
    return _as_dict


@pytest.fixture(scope="session")
def reading(tmp_path_factory):
    """The Reading of a file with this content."""
    folder = tmp_path_factory.mktemp("files")

    def reading(content, name="px.csv", **options):
        (folder / name).write_bytes(content.encode() if isinstance(content, str) else content)
        return read_prices(folder / name, ReadOptions(**options))

    return reading


@pytest.fixture(scope="session")
def read(reading):
    """The prices of a file with this content, as {asset: {ISO date: price}}."""
    return lambda *file, **options: _as_dict(reading(*file, **options).prices)


@pytest.fixture
def refusal(reading):
    """The message with which a file is refused. It is made for each test, as `reading` differs by folder."""

    def refusal(*file, **options):
        with pytest.raises(InputError) as error:
            reading(*file, **options)
        return str(error.value)

    return refusal
