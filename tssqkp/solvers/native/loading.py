"""Getting the kernels into the process, before any clock starts."""

from __future__ import annotations

import gc
import threading
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from typing import Any

from numba.core import event

from tssqkp.budget import Budget
from tssqkp.problem.instance import Instance
from tssqkp.solvers.native.search import search

_NOTICE = "Compiling the native solver. This takes about half a minute, and is kept for later runs."
_lock = threading.Lock()
_loaded = threading.Event()


class _FirstCompilation(event.Listener):
    def __init__(self, announce: Callable[[str], None] | None) -> None:
        self._announce = announce

    def on_start(self, _: Any) -> None:
        if self._announce is not None:
            self._announce(_NOTICE)
            self._announce = None

    def on_end(self, _: Any) -> None:
        pass


@contextmanager
def _collecting_rarely() -> Iterator[None]:
    """Numba makes millions of objects that last, and looking among them for garbage slows it."""
    thresholds = gc.get_threshold()
    gc.set_threshold(max(thresholds[0], 200_000) if thresholds[0] else 0)
    try:
        yield
    finally:
        gc.set_threshold(*thresholds)


def load(announce: Callable[[str], None] | None) -> None:
    """Solve a problem too small to matter."""
    with _lock:
        if _loaded.is_set():
            return
        instance = Instance(capacity=1, w=[1], Q=[[1]], a=[[1]], T=[[[1]]], R=[[[1]]])
        with event.install_listener("numba:compile", _FirstCompilation(announce)), _collecting_rarely():
            search(instance, Budget())
        _loaded.set()
