"""Signals that arrive where Python or a library drops the exception."""

import signal
import subprocess
import sys
from contextlib import suppress

from tssqkp import Exact

SCRIPT = """
import signal, time
from tssqkp import Budget, signals

class Finalised:
    def __del__(self):
        signal.raise_signal(signal.SIGINT)

budget = Budget(30)
try:
    with signals.listening(Budget()), signals.abandonable():
        Finalised()
        while not budget.expired:
            time.sleep(0.01)
except KeyboardInterrupt:
    print("interrupted")
"""


def test_a_signal_in_a_finaliser_is_not_lost():
    done = subprocess.run([sys.executable, "-c", SCRIPT], capture_output=True, text=True)
    assert (done.stdout, done.stderr) == ("interrupted\n", "")


def test_a_signal_that_a_library_swallows_still_stops_the_method(command, monkeypatch):
    def swallow(*_):
        with suppress(KeyboardInterrupt):
            signal.raise_signal(signal.SIGINT)

    monkeypatch.setattr(Exact, "prepare", swallow)
    command("method=exact", "n=10", "omega=4", status=130)
    [result], [run] = command.results(), command.runs()
    assert (result["status"], run.info.status) == ("interrupted", "KILLED")
