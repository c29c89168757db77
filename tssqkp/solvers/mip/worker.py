"""The child process that builds and solves models. `process.py` is the other end."""

from __future__ import annotations

import importlib
import os
import pickle
import queue
import signal
import sys
import threading
from typing import BinaryIO

from tssqkp.signals import STOP_SIGNALS, WARNING_SIGNALS
from tssqkp.solvers.mip.backends import BACKENDS
from tssqkp.solvers.mip.search import Job, Search


def serve(name: str, threads: int) -> None:
    """Answer each job on standard input with any number of `progress` messages, then `done` or `failed`."""
    for number in (*STOP_SIGNALS, *WARNING_SIGNALS):  # the parent decides what a signal means
        signal.signal(number, signal.SIG_IGN)
    replies = os.fdopen(os.dup(sys.stdout.fileno()), "wb")
    os.dup2(sys.stderr.fileno(), sys.stdout.fileno())  # solvers print banners
    # On Windows, a library that looks at standard input as it loads would wait for the thread that reads it.
    requests = os.fdopen(os.dup(sys.stdin.fileno()), "rb")
    os.dup2(os.open(os.devnull, os.O_RDONLY), sys.stdin.fileno())
    jobs: queue.SimpleQueue[Job] = queue.SimpleQueue()

    def reply(kind: str, content: object = None) -> None:
        pickle.dump((kind, content), replies)
        replies.flush()

    try:
        for module in (BACKENDS[name].module, "scipy.sparse"):
            importlib.import_module(module)
        threading.Thread(target=_receive, args=(requests, jobs), daemon=True).start()
        reply("ready")
        while True:
            reply("done", Search(jobs.get(), lambda best: reply("progress", best)).run(name, threads))
    except Exception as error:
        reply("failed", f"{type(error).__name__}: {error}")
        os._exit(1)


def _receive(requests: BinaryIO, jobs: queue.SimpleQueue[Job]) -> None:
    try:
        while True:
            jobs.put(pickle.load(requests))
    finally:
        os._exit(0)  # the pipe closes when the parent ends, even by SIGKILL
