"""A warehouse of every released format still opens, whole.

formats/N.zip holds a small warehouse written in format N, without its catalog, and beside it one Parquet file
of each view's rows at that time. An archive is never changed: a new format adds its own.
"""

import shutil
from pathlib import Path

import pytest

import warehouse
from flows.cli import main
from warehouse.store.layout import FORMAT_VERSION

pytestmark = pytest.mark.usefixtures("real_catalogs")


@pytest.fixture(params=range(1, FORMAT_VERSION + 1))
def unpacked(request, tmp_path):
    shutil.unpack_archive(Path(__file__).parent / "formats" / f"{request.param}.zip", tmp_path)
    return tmp_path


def test_every_view_shows_the_rows_that_it_showed(unpacked):
    expected = sorted((unpacked / "views").glob("*.parquet"))
    assert {"prices", "forecasts", "forecasts_history", "runs"} <= {path.stem for path in expected}
    with warehouse.connect(unpacked / "warehouse") as connection:
        for path in expected:
            then = connection.read_parquet(str(path))
            columns = ", ".join(f'"{name}"' for name in then.columns)
            now = connection.sql(f"SELECT {columns} FROM {path.stem} ORDER BY ALL").fetchall()
            assert now == connection.sql("FROM read_parquet(?) ORDER BY ALL", params=[str(path)]).fetchall()


def test_it_verifies_and_takes_a_new_run(unpacked):
    store = ["--warehouse", str(unpacked / "warehouse")]
    assert main(["runs", *store]) == 0  # makes the catalog, which the archive leaves out
    assert main(["verify", *store]) == 0
    study = unpacked / "later.toml"
    study.write_text('models = ["historical"]\n[data]\nassets = ["USD", "JPY"]\n[forecast]\nwindow = 100')
    assert main(["run", str(study), *store]) == 0
