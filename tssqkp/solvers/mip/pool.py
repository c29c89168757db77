"""The solver processes that wait for work. Any thread may borrow one, so none is left behind by a thread."""

from __future__ import annotations

import atexit
import os
from collections import defaultdict
from collections.abc import Iterator
from contextlib import contextmanager

from tssqkp.executors.cores import available_cores
from tssqkp.solvers.mip.process import SolverProcess


class _Pool:
    """Each step is one operation on a list or a set, so threads need no lock."""

    def __init__(self) -> None:
        self._processes: set[SolverProcess] = set()
        self._idle: dict[tuple[str, int], list[SolverProcess]] = defaultdict(list)

    @contextmanager
    def borrowed(self, name: str, threads: int) -> Iterator[SolverProcess]:
        """A process that no one else is using. Of each kind, at most one a core waits for the next solve."""
        idle = self._idle[name, threads]
        try:
            while not (process := idle.pop()).alive:
                self._end(process)
        except IndexError:
            self._processes.add(process := SolverProcess(name, threads))
        try:
            yield process
        finally:
            if process.alive and len(idle) < available_cores():
                idle.append(process)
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

    def _end(self, process: SolverProcess) -> None:
        self._processes.discard(process)
        process.stop()


_inherited: list[SolverProcess] = []
POOL = _Pool()
atexit.register(POOL.close)
if hasattr(os, "register_at_fork"):
    os.register_at_fork(after_in_child=POOL.start_afresh)
