"""The child process that builds and solves models. `solver.py` is the other end."""

import importlib
import os
import pickle
import queue
import signal
import sys
import threading
from contextlib import suppress
from typing import BinaryIO

import psutil

from tssqkp.signals import STOP_SIGNALS, WARNING_SIGNALS
from tssqkp.solvers.mip.backends import BACKENDS, backend
from tssqkp.solvers.mip.search import Search


def serve(name: str) -> None:
    """Answer each task on standard input with any number of `progress` messages, then `done` or `failed`."""
    for number in (*STOP_SIGNALS, *WARNING_SIGNALS):  # the parent decides what a signal means
        signal.signal(number, signal.SIG_IGN)
    replies = os.fdopen(os.dup(sys.stdout.fileno()), "wb")
    os.dup2(sys.stderr.fileno(), sys.stdout.fileno())  # solvers print banners
    # On Windows, a library that looks at standard input as it loads would wait for the thread that reads it.
    requests = os.fdopen(os.dup(sys.stdin.fileno()), "rb")
    os.dup2(os.open(os.devnull, os.O_RDONLY), sys.stdin.fileno())
    tasks: queue.SimpleQueue[Search] = queue.SimpleQueue()

    def reply(kind: str, content: object = None) -> None:
        pickle.dump((kind, content), replies)
        replies.flush()

    try:
        importlib.import_module("scipy.sparse")
        module, adapter = backend(name)
        library = importlib.import_module(module)
        if name not in BACKENDS and not library.SolverFactory(name).available(False):
            raise FileNotFoundError(f"Pyomo cannot find it. Install {name}, with its program on PATH")
        threading.Thread(target=_receive, args=(requests, tasks), daemon=True).start()
        reply("ready")
        while True:
            reply("done", tasks.get().run(name, adapter, lambda best: reply("progress", best)))
    except Exception as error:
        reply("failed", f"{type(error).__name__}: {error}")
        os._exit(1)


def end_children(process: int) -> None:
    """Pyomo runs a solver such as CBC as a program of its own."""
    with suppress(psutil.Error):
        for child in psutil.Process(process).children(recursive=True):
            child.kill()


def _receive(requests: BinaryIO, tasks: queue.SimpleQueue[Search]) -> None:
    try:
        while True:
            tasks.put(pickle.load(requests))
    finally:
        end_children(os.getpid())
        os._exit(0)  # the pipe closes when the parent ends, even by SIGKILL
