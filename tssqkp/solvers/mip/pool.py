"""The solver processes that wait for work. Any thread may borrow one, so none is left behind by a thread."""

from __future__ import annotations

import atexit
import os
import threading
import time
from collections import defaultdict
from collections.abc import Iterator
from contextlib import contextmanager, suppress

from tssqkp.solvers.mip.process import SolverProcess

# Solves at the same time take a process each. All but one of a kind end when they have been idle so long.
_IDLE_SECONDS = 10.0


class _Pool:
    def __init__(self) -> None:
        self._lock = threading.RLock()
        self._processes: set[SolverProcess] = set()
        # By solver and thread count: since when each has waited, the latest last.
        self._idle: dict[tuple[str, int], dict[SolverProcess, float]] = defaultdict(dict)
        self._retiring = False

    @contextmanager
    def borrowed(self, name: str, threads: int) -> Iterator[SolverProcess]:
        """A process with these settings that no one else is using, started if need be."""
        with self._lock:
            idle = self._idle[name, threads]
            while idle and not (last := next(reversed(idle))).alive:
                del idle[last]
                self._end(last)
            process = idle.popitem()[0] if idle else SolverProcess(name, threads)
            self._processes.add(process)
        try:
            yield process
        finally:
            with self._lock:
                if process.alive:
                    idle[process] = time.monotonic()
                    self._retire()
                else:
                    self._end(process)

    def close(self) -> None:
        for process in list(self._processes):
            self._end(process)

    def start_afresh(self) -> None:
        """In a fork. The parent's are kept, since closing a pipe may wait for a thread that is gone."""
        for process in self._processes:
            process.disown()
        _inherited.extend(self._processes)
        _Pool.__init__(self)

    def _retire(self, *, on_timer: bool = False) -> None:
        with self._lock:
            self._retiring &= not on_timer
            for idle in self._idle.values():
                for process in list(idle)[:-1]:
                    if time.monotonic() - idle[process] >= _IDLE_SECONDS:
                        del idle[process]
                        self._end(process)
            if not self._retiring and any(len(idle) > 1 for idle in self._idle.values()):
                timer = threading.Timer(_IDLE_SECONDS, self._retire, kwargs={"on_timer": True})
                timer.daemon = True
                with suppress(RuntimeError):  # the interpreter is ending
                    timer.start()
                    self._retiring = True

    def _end(self, process: SolverProcess) -> None:
        self._processes.discard(process)
        process.stop()


_inherited: list[SolverProcess] = []
POOL = _Pool()
atexit.register(POOL.close)
if hasattr(os, "register_at_fork"):
    os.register_at_fork(after_in_child=POOL.start_afresh)
