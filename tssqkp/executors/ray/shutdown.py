"""Ends the Ray that this process started, at once and with nothing left.

`ray.shutdown` asks one server after another to stop, and gives each a second. It also knows of none if the
start was interrupted, and Ray's agents then outlive the process. Nothing in a private Ray needs saving.
"""

from __future__ import annotations

import atexit
import os
import shutil
import sys
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from pathlib import Path

import psutil

from tssqkp.budget import Budget
from tssqkp.signals import listening


@contextmanager
def ended_at_exit(folder: Path) -> Iterator[None]:
    """The block starts a Ray in the new `folder`. Both go when the process ends, or now if the block fails.

    Its servers are the children that this process gains in the block and whose arguments name the folder.
    Only they and their descendants are killed, and psutil tells each from a later process with the same id.
    """
    older, owner = set(psutil.Process().children()), os.getpid()

    def servers() -> list[psutil.Process]:
        return [child for child in set(psutil.Process().children()) - older if _names(child, folder)]

    try:
        yield
        atexit.register(_end, servers(), folder, owner)
    except BaseException:
        with listening(Budget()):
            _end(servers(), folder, owner)
        raise


def _end(servers: list[psutil.Process], folder: Path, owner: int) -> None:
    if os.getpid() != owner:  # a forked process inherits the exit handlers, but not the Ray
        return
    with listening(Budget()):
        try:
            # If none runs, the caller has shut this Ray down, and may be using another.
            if any(server.is_running() for server in servers):
                _leave_and_kill(servers)
        finally:
            shutil.rmtree(folder, ignore_errors=True)


def _leave_and_kill(servers: list[psutil.Process]) -> None:
    """A driver that loses its servers aborts, so it leaves first."""
    # Without its node, `shutdown` only leaves. In a release that keeps the node elsewhere, it is just slower.
    internals = getattr(sys.modules.get("ray._private.worker"), "__dict__", {})
    node, internals["_global_node"] = internals.get("_global_node"), None
    try:
        sys.modules["ray"].shutdown()
    finally:
        for process in [member for server in servers for member in _frozen_family(server)]:
            with suppress(psutil.Error):
                process.kill()
        # Outside Linux, Ray has a watchdog too, which would end this process's whole group if it were left.
        with suppress(AttributeError, TypeError):
            node.kill_all_processes(check_alive=False)  # type: ignore[union-attr]


def _names(process: psutil.Process, folder: Path) -> bool:
    with suppress(psutil.Error):
        return any(str(folder) in word for word in process.cmdline())
    return False


def _frozen_family(process: psutil.Process) -> Iterator[psutil.Process]:
    """The process and its descendants. Each is suspended first, so that it starts no more."""
    with suppress(psutil.Error):
        process.suspend()
        yield process
        for child in process.children():
            yield from _frozen_family(child)
