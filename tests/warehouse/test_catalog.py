"""`catalog.duckdb` in DuckDB 1 as in ours, and reads that stay whole while runs are published.

$COPULAFLOW_OLD_DUCKDBS lists folders, joined by os.pathsep, that each hold an older DuckDB. One is made by
`uv pip install --target FOLDER duckdb==1.1.3 pytz`.
"""

import ctypes
import hashlib
import os
import pickle
import shutil
import struct
import subprocess
import sys
from contextlib import contextmanager
from itertools import count
from pathlib import Path

import duckdb
import pytest
from fsspec.implementations.local import LocalFileSystem

import warehouse
from flows import AggregateSpec, aggregate_losses, diagnose_study, run_study
from flows.cli import main
from flows.stress.flow import stress_study
from tests import stressed_firm
from tests.desks import desk_study
from tests.studies import rows, small_study
from tests.warehouse.test_store import publish
from warehouse.runs import Run
from warehouse.schema.calibrations import LCP_CALIBRATIONS
from warehouse.schema.registry import VIEWS
from warehouse.store import housekeeping
from warehouse.store.generated_files import GeneratedFilesRecord
from warehouse.store.store import Store
from warehouse.store.views import view_statements

pytestmark = pytest.mark.usefixtures("real_catalogs")

OLD = [folder for folder in os.environ.get("COPULAFLOW_OLD_DUCKDBS", "").split(os.pathsep) if folder]
NO_OLD = pytest.param(None, marks=pytest.mark.skip(reason="needs $COPULAFLOW_OLD_DUCKDBS"))

ANALYST = """
import pickle, sys, duckdb
catalog = duckdb.connect(sys.argv[1], read_only=True)
try:
    while True:
        pickle.dump(catalog.execute(pickle.load(sys.stdin.buffer)).fetchall(), sys.stdout.buffer)
        sys.stdout.flush()
except EOFError:
    pass
"""


@contextmanager
def analyst(store, folder):
    """Yield a function that queries the catalog with the DuckDB in `folder`, or with ours if it is empty."""
    command = [sys.executable, "-c", ANALYST, store / "catalog.duckdb"]
    pipes = {"stdin": subprocess.PIPE, "stdout": subprocess.PIPE}
    with subprocess.Popen(command, env=os.environ | {"PYTHONPATH": folder}, **pipes) as process:

        def ask(query):
            pickle.dump(query, process.stdin)
            process.stdin.flush()
            return pickle.load(process.stdout)

        assert ask("SELECT version()")[0][0].startswith("v1." if folder else f"v{duckdb.__version__}")
        yield ask


@pytest.fixture(scope="module")
def full(tmp_path_factory):
    """The first release's sample warehouse, and rows in the views that are empty there."""
    folder = tmp_path_factory.mktemp("full")
    shutil.unpack_archive(Path(__file__).parent / "formats" / "1.zip", folder)
    store = Store(folder / "warehouse")
    row = dict.fromkeys(LCP_CALIBRATIONS.schema.names, 1) | {"copula": "clayton", "factors": [1.0, 1.5]}
    with Run(store, "run", "calibrated").publish() as transaction:
        transaction.put(LCP_CALIBRATIONS, LCP_CALIBRATIONS.from_rows([row]))
    (folder / "pnl.csv").write_text("date,portfolio,pnl\n2015-07-01,firm,-5\n")
    (folder / "nav.csv").write_text("date,portfolio,nav\n2015-07-01,firm,1000\n")
    keys = {"actual_pnl": folder / "pnl.csv", "nav": folder / "nav.csv"}
    tables = {"portfolios": {"firm": {"limits": [{"share_of_nav": 0.2}]}}, "forecast": {"horizons": [1, 2]}}
    run_study(desk_study(folder, keys=keys, name="desk", **tables), store.layout.root)
    stress = {
        "scenarios": stressed_firm.SCENARIOS,
        "conditional": True,
        "reverse": {"firm": 1e5},
        "pairs": [["OIL", "10Y"]],
        "peaks": 0.1,
    }
    forecast = {"step": 500, "simulations": 4096}
    firm = stressed_firm.desk_study(
        tmp_path_factory.mktemp("firm"), models=["stressed"], forecast=forecast, stress=stress
    )
    for flow in (run_study, stress_study):
        flow(firm, store.layout.root, workers=1)
    diagnosed = small_study(
        tmp_path_factory.mktemp("diagnosed"), name="diagnosed", diagnose={"replicates": 20, "tests": ["S"]}
    )
    diagnose_study(diagnosed, store.layout.root, workers=1)
    losses = "".join(f"{2000 + n % 12}-06-01,fraud,{n + 1}\n" for n in range(60))
    (folder / "losses.csv").write_text(f"date,risk,loss\n{losses}")
    history = {"files": folder / "losses.csv", "frequency": "poisson"}
    spec = AggregateSpec(years=4000, levels=[0.9], history=history, copula={"model": "independence"})
    aggregate_losses(spec, store.layout.root, workers=1)
    (folder / "oil.csv").write_text("date,OIL\n2020-04-20,-36.98\n")
    warehouse.ingest(folder / "oil.csv", store.layout.root, changes="absolute")
    store.layout.catalog.write_bytes(b"damage")
    assert main(["forget", "USD", "--end", "2007-02-01", "--warehouse", str(store.layout.root)]) == 0
    return store.layout.root


@pytest.mark.parametrize("folder", OLD or [NO_OLD])
def test_every_view_has_the_same_rows_in_duckdb_1(full, folder):
    with warehouse.connect(full) as ours, analyst(full, folder) as ask:
        views = [name for (name,) in ours.execute("SHOW TABLES").fetchall()]
        assert set(VIEWS) <= set(views)
        found = {view: ours.execute(f"FROM {view}").fetchall() for view in views}
        for view, expected in found.items():
            assert sorted(map(repr, ask(f"FROM {view}"))) == sorted(map(repr, expected)), view
        assert not [view for view, expected in found.items() if not expected]


@pytest.mark.parametrize("first_command", [["verify"], ["runs"], ["prune"], ["forget", "a"]])
def test_the_catalog_of_an_earlier_release_is_remade_and_is_no_damage(tmp_path, first_command):
    store = Store(tmp_path)
    publish(store, {"a": 1.0, "b": 2.0})
    layout = store.layout
    layout.catalog.unlink()
    with duckdb.connect(layout.catalog) as catalog:
        catalog.execute("CREATE VIEW prices AS SELECT if(true, 'of that release', NULL)")
    hashes = GeneratedFilesRecord.read(layout).hashes
    hashes["catalog.duckdb"] = hashlib.sha256(layout.catalog.read_bytes()).hexdigest()
    layout.generated_files_record.write_bytes(GeneratedFilesRecord("its schema", hashes)._as_json())

    with pytest.MonkeyPatch.context() as patch:
        patch.setattr(housekeeping, "GRACE_SECONDS", 0.0)
        assert main([*first_command, "--warehouse", str(tmp_path)]) == 0
    with duckdb.connect(layout.catalog, read_only=True) as catalog:
        assert catalog.execute("SELECT price FROM prices WHERE asset = 'b'").fetchall() == [(2.0,)]
    # The header gives the storage version, and 64 is that of DuckDB 1.0.
    assert struct.unpack_from("<4sQ", layout.catalog.read_bytes(), 8) == (b"DUCK", 64)
    assert main(["verify", "--warehouse", str(tmp_path)]) == 0
    assert rows(tmp_path, "FROM damage") == []
    assert not layout.damaged.exists()


def folders_listed(folders, action):
    """Do `action`, and return the names of the `folders` in the order in which any process opened them."""
    libc, opened, is_folder = ctypes.CDLL(None), 0x20, 0x40000000
    with os.fdopen(libc.inotify_init1(os.O_NONBLOCK), "rb", buffering=0) as watcher:
        names = {libc.inotify_add_watch(watcher.fileno(), bytes(path), opened): path.name for path in folders}
        action()
        events, listed = watcher.readall(), []
    while events:
        watch, mask, _, length = struct.unpack_from("iIII", events)
        events = events[16 + length :]
        if mask & is_folder:
            listed.append(names[watch])
    return listed


@pytest.mark.skipif(sys.platform != "linux", reason="needs inotify")
@pytest.mark.parametrize("folder", ["", *OLD])
def test_duckdb_lists_the_manifests_before_any_table(full, folder):
    """If this fails, a query beside a commit can miss rows without an error. See `live_scan`."""
    folders = [full / "manifests", *(full / "tables").iterdir()]
    with analyst(full, folder) as ask:
        for view in ("prices", "forecasts", "forecasts_history", "forecast_changes"):
            listed = folders_listed(folders, lambda view=view: ask(f"SELECT count(*) FROM {view}"))
            first_table = next(place for place, name in enumerate(listed) if name != "manifests")
            assert first_table > 0, view
            assert "manifests" not in listed[first_table:], view


def test_a_view_shows_one_version_though_a_commit_follows_every_listing(tmp_path, monkeypatch):
    monkeypatch.setattr(housekeeping, "GRACE_SECONDS", 3600.0)
    store, versions = Store(tmp_path), count(1)

    def commit():
        publish(store, dict.fromkeys("ab", float(next(versions))))

    class BusyDisk(LocalFileSystem):
        protocol = "busy"

        @classmethod
        def _strip_protocol(cls, path):
            return super()._strip_protocol(str(path).removeprefix("busy://"))

        def unstrip_protocol(self, name):
            return f"busy://{name}"

        def glob(self, path, **options):
            found = super().glob(path, **options)
            commit()
            return found

    commit()
    with duckdb.connect() as connection:
        connection.register_filesystem(BusyDisk())
        connection.execute(
            view_statements(store.layout)["prices"].replace(f"'{tmp_path}", f"'busy://{tmp_path}")
        )
        before = next(versions)
        commit()
        assert connection.execute("SELECT price FROM prices").fetchall() == [(before + 1.0,)] * 2
    assert next(versions) > before + 4
