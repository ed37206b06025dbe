"""`copulaflow compile`, and the rehearsal by which a first run compiles on a spare core."""

import subprocess
import sys

import pytest

from copula_core.numerics import kernel_cache
from copula_core.risk.models.base import ModelSpec
from copula_core.risk.registry import benchmark_names
from flows.cli import main
from tasks import rehearsal

# Runs the command in a new process, and prints each kernel that it neither called nor reached from another.
UNREACHED = """
import importlib, inspect, pkgutil
from numba.core.dispatcher import Dispatcher
import copula_core
from flows.cli import main

assert not main(["compile"])
listed = pkgutil.walk_packages(copula_core.__path__, "copula_core.")
modules = [importlib.import_module(one.name) for one in listed]
kernels = {one for module in modules for one in vars(module).values() if isinstance(one, Dispatcher)}
waiting, reached = [one for one in kernels if one.signatures], set()
while waiting:
    reached.add(kernel := waiting.pop())
    names, scope = kernel.py_func.__code__.co_names, kernel.py_func.__globals__
    scopes = [scope, *(vars(scope[name]) for name in names if inspect.ismodule(scope.get(name)))]
    used = [one.get(name) for one in scopes for name in names]
    waiting += {one for one in used if isinstance(one, Dispatcher)} - reached
print("unreached:", *sorted(f"{one.py_func.__module__}.{one.__name__}" for one in kernels - reached))
"""


def test_the_command_compiles_every_kernel():
    *_, where, unreached = subprocess.check_output([sys.executable, "-c", UNREACHED], text=True).splitlines()
    assert where.startswith("The compiled code is kept under")
    # Only generators call this one. Their methods are compiled apart, where the search does not follow.
    assert unreached == "unreached: copula_core.archimedean.sibuya.sibuya_series"


def test_a_folder_that_cannot_be_written_is_refused_with_the_remedy(monkeypatch, tmp_path, capsys):
    (tmp_path / "file").touch()
    monkeypatch.setenv("NUMBA_CACHE_DIR", str(tmp_path / "file"))
    monkeypatch.setattr(kernel_cache, "_cache_folders", kernel_cache._cache_folders.__wrapped__)
    assert main(["compile"])
    assert "NUMBA_CACHE_DIR" in capsys.readouterr().err


@pytest.mark.parametrize("has_gaps", [False, True])
def test_a_rehearsal_forecasts_with_every_model(monkeypatch, has_gaps):
    found, forecast_day = [], rehearsal.forecast_day
    monkeypatch.setattr(rehearsal, "forecast_day", lambda *given: found.append(forecast_day(*given).risk.var))
    names = ["t", *(name for name in benchmark_names() if name not in ("blend", "stressed"))]
    rehearsal.rehearse(rehearsal.Rehearsal([ModelSpec(name) for name in [*names, "stressed"]], has_gaps))
    assert len(found) == len(names) + 1
    assert all(0.01 < var.item() < 0.1 for var in found)
