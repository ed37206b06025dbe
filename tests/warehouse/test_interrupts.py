import signal
import subprocess
import sys

import pytest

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


def test_other_errors_pass_as_they_are():
    before = signal.getsignal(signal.SIGINT)
    with pytest.raises(ZeroDivisionError), interrupts_restored():
        raise ZeroDivisionError
    assert signal.getsignal(signal.SIGINT) is before
