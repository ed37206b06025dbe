"""A release of Prefect that renames the private parts which we use."""

import os
import re
import shutil
from pathlib import Path

import prefect
import pytest

from flows import run_study
from tests.studies import contents, some_prices, value

STUDY = """data.prices = ["prices.csv"]
forecast.window = 100
models.historical = {}
portfolios.book = { exposure = { USD = 1000 }, var_limit = 0.001 }
"""
RUN = """
    import asyncio, os, prefect
    from flows import serving
    from flows.cli import main

    assert prefect.__file__.startswith(os.environ["RENAMED"])
    asyncio.run(serving._when_next(serving.checked_schedule("0 6 * * *", "UTC")))
    raise SystemExit(main(["run", "../study.toml", "--warehouse", "../there"]))
"""
# A class and its members cannot be seen to go at once, so they are in different groups.
MEMBERS = ["_at_exit", "drain_all", "get_dates", "_cancel_events", "run_results", "task_run_assets"]
FUNCTIONS = ["should_emit_events", "provide_database_interface"]
CLASSES = ["EventsWorker", "APILogWorker", "PrefectEventsClient", "PrefectEventSubscriber", "CronSchedule"]
OTHERS = ["setup_logging", "related_resources_from_run_context"]


def renamed_prefect(folder, names):
    """Make a Prefect in which `names` are spelt otherwise throughout. The other files are links."""
    pattern, found = re.compile(rf"\b({'|'.join(names)})\b".encode()), set()

    def copy(source, target):
        text = Path(source).read_bytes() if source.endswith(".py") else b""
        if matches := pattern.findall(text):
            found.update(match.decode() for match in matches)
            Path(target).write_bytes(pattern.sub(rb"\1Renamed", text))
        else:
            Path(target).symlink_to(source)

    shutil.copytree(Path(prefect.__file__).parent, folder / "prefect", copy_function=copy)
    assert found == set(names), "Prefect has dropped a name, so flows/runtime/internals.py is out of date."
    return folder


@pytest.mark.parametrize(
    ("names", "is_lasting"),
    [(MEMBERS + FUNCTIONS, False), (CLASSES + OTHERS, True)],
    ids=["members", "classes"],
)
def test_a_run_gives_the_same_figures_without_them(start_script, tmp_path, prefect_api, names, is_lasting):
    some_prices(110).to_csv(tmp_path / "prices.csv")
    (tmp_path / "study.toml").write_text(STUDY)
    renamed = str(renamed_prefect(tmp_path / "site", names))
    search_path = os.pathsep.join([renamed, str(Path(__file__).parents[3])])
    server = {"PREFECT_API_URL": prefect_api} if is_lasting else {}
    script = start_script(RUN, PYTHONPATH=search_path, RENAMED=renamed, **server)
    _, log = script.communicate(timeout=600)
    assert script.returncode == 0, log
    assert "Traceback" not in log
    assert value(tmp_path / "there", "SELECT count(emitted_at) FROM alerts") == is_lasting
    assert contents(tmp_path / "there") == contents(
        run_study(tmp_path / "study.toml", tmp_path / "here").warehouse
    )
