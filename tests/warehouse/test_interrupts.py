import asyncio
import signal
import subprocess
import sys

import pytest

from tests.mishaps import PATIENCE_SECONDS
from tests.studies import rows
from warehouse.interrupts import interrupts_restored

# In a process of its own, since only a main thread hears signals.
SCRIPT = """
import signal, sys
from warehouse.runs import start_run
from warehouse.store.store import Store

class TerminationSignal(BaseException): pass

def terminate(*_): raise TerminationSignal

class Interrupting:
    def __arrow_c_stream__(self, requested_schema=None):
        signal.raise_signal(int(sys.argv[2]))

signal.signal(signal.SIGINT, signal.default_int_handler)
signal.signal(signal.SIGTERM, terminate)
store = Store(sys.argv[1])
try:
    with start_run(store, "run", "fx", {}, {}, print):
        assert signal.getsignal(signal.SIGTERM) is terminate
        store.snapshot().query("FROM given", given=Interrupting())
except KeyboardInterrupt:
    sys.exit(128 + signal.SIGINT)
except TerminationSignal:
    sys.exit(128 + signal.SIGTERM)
"""


@pytest.mark.parametrize("number", [int(signal.SIGINT), int(signal.SIGTERM)])
def test_a_signal_inside_a_query_interrupts_the_run_rather_than_failing_it(tmp_path, number):
    assert subprocess.run([sys.executable, "-c", SCRIPT, tmp_path, str(number)]).returncode == 128 + number
    assert rows(tmp_path, "SELECT status FROM runs") == [("interrupted",)]


IN_A_FINALIZER = """
import signal, sys, time
from warehouse.interrupts import interrupts_restored

class Interrupted:
    def __del__(self): signal.raise_signal(signal.SIGTERM)

class Broken:
    def __del__(self): raise OSError("other errors are still shown")

signal.signal(signal.SIGTERM, lambda *_: sys.exit(3))
with interrupts_restored():
    Broken(), Interrupted()
    for _ in range(1000):
        time.sleep(0.01)
"""


def test_a_signal_inside_a_finalizer_is_not_lost():
    ended = subprocess.run([sys.executable, "-c", IN_A_FINALIZER], capture_output=True, text=True)
    assert ended.returncode == 3
    assert "other errors are still shown" in ended.stderr
    assert "SystemExit" not in ended.stderr


def test_other_errors_pass_as_they_are():
    before = signal.getsignal(signal.SIGINT)
    with pytest.raises(ZeroDivisionError), interrupts_restored():
        raise ZeroDivisionError
    assert signal.getsignal(signal.SIGINT) is before


def test_an_event_loop_still_hears_of_a_signal_that_falls_inside_the_block():
    async def listen():
        heard = asyncio.Event()
        asyncio.get_running_loop().add_signal_handler(signal.SIGUSR1, heard.set)
        with interrupts_restored():
            signal.raise_signal(signal.SIGUSR1)
        return await asyncio.wait_for(heard.wait(), PATIENCE_SECONDS)

    assert asyncio.run(listen())


# Ctrl-C comes a moment after the query has begun, which would take hours.
LONG_QUERY = """
import signal, sys, threading
from flows.cli import main
from warehouse import catalog

def connect_for(*arguments, connect=catalog.connect_for):
    connection = connect(*arguments)
    threading.Timer(0.5, signal.raise_signal, [signal.SIGINT]).start()
    return connection

catalog.connect_for = connect_for
signal.signal(signal.SIGINT, signal.default_int_handler)
main(["sql", "SELECT max(hash(range)) FROM range(1e14::BIGINT)", "--output", sys.argv[1]])
"""


@pytest.mark.parametrize("output", ["rows.csv", "rows.parquet"])
def test_ctrl_c_in_the_command_sql_ends_it_at_once_and_quietly(tmp_path, output):
    command = [sys.executable, "-c", LONG_QUERY, output]
    done = subprocess.run(command, cwd=tmp_path, capture_output=True, text=True, timeout=PATIENCE_SECONDS)
    assert done.returncode == 130
    assert done.stderr.splitlines()[-1].startswith("Interrupted.")
    assert "Traceback" not in done.stderr
    assert not any(tmp_path.iterdir())
