"""Signals that arrive where Python or a library drops the exception."""

import signal
import subprocess
import sys
from contextlib import suppress

import pytest

from tssqkp import Exact

pytestmark = pytest.mark.skipif(sys.platform == "win32", reason="forks")

SCRIPT = """
import ctypes, functools, os, signal, sys

# Through C, so that the handler runs in whatever Python code comes next.
send = functools.partial(ctypes.CDLL(None).kill, os.getpid(), signal.SIGINT.value)
os.register_at_fork(after_in_parent=send)  # before logging's hook, which frees its lock

import logging, subprocess, threading
from tssqkp.app import interrupts

class Finalised:
    def __del__(self):
        signal.raise_signal(signal.SIGINT)

def forking():
    subprocess.run(["true"], preexec_fn=lambda: None)

def finalising():
    Finalised()

def go_on():
    print("went on")

try:
    with interrupts.handled():
        globals()[sys.argv[1]]()
        go_on()
except KeyboardInterrupt:
    print("interrupted")
logger = threading.Thread(target=logging.getLogger, args=["another"], daemon=True)
logger.start()
logger.join(10)
print("locked" if logger.is_alive() else "free")
"""


@pytest.mark.parametrize("moment", ["forking", "finalising"])
def test_a_signal_is_not_lost_and_leaves_no_lock_held(moment):
    done = subprocess.run([sys.executable, "-c", SCRIPT, moment], capture_output=True, text=True)
    assert (done.stdout.split("\n")[:-1], done.stderr) == (["interrupted", "free"], "")


def test_a_signal_that_a_library_swallows_still_stops_the_method(command, monkeypatch):
    def swallow(*_):
        with suppress(KeyboardInterrupt):
            signal.raise_signal(signal.SIGINT)

    monkeypatch.setattr(Exact, "prepare", swallow)
    command("method=exact", "n=10", "omega=4", status=130)
    [result], [run] = command.results(), command.runs()
    assert (result["status"], run.info.status) == ("interrupted", "KILLED")
