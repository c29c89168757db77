"""General MIP solvers behind the solver protocol, in a child process that is kept between solves.

Building a model, and parts of every solver's presolve, heed neither a time limit nor an interrupt, whereas a
process can always be killed. It also frees HiGHS of keeping its first thread count for ever.
"""

import atexit
import math
import os
import pickle
import queue
import subprocess
import sys
import tempfile
import threading
from collections import defaultdict
from collections.abc import Callable, Iterator
from contextlib import contextmanager, suppress
from dataclasses import dataclass
from importlib.util import find_spec
from typing import Any, BinaryIO, ClassVar, cast

from tssqkp.budget import Budget
from tssqkp.errors import InputError, TssqkpError
from tssqkp.executors.cores import available_cores
from tssqkp.problem.checks import whole_number
from tssqkp.problem.formulation import EXTENSIONS
from tssqkp.problem.instance import Decision, Instance, formulation_of
from tssqkp.problem.request import Request, Within
from tssqkp.problem.risk import NEUTRAL, Risk
from tssqkp.solvers.mip.backends import BACKENDS, backend, is_known
from tssqkp.solvers.mip.model import check_model_size, unsolved
from tssqkp.solvers.mip.search import Search
from tssqkp.solvers.mip.worker import end_children
from tssqkp.solvers.protocol import Solution

# How long past its limit a solver may take to stop by itself.
_GRACE_SECONDS = 0.75
_POLL_SECONDS = 0.05
_PROGRAM = "import sys; from tssqkp.solvers.mip.worker import serve; serve(sys.argv[1])"


@dataclass(frozen=True)
class MipSolver:
    """Solves the extensive form with `highs`, `scip`, `gurobi` or `cplex`, to a zero gap.

    Any other name is that of a solver of Pyomo's, such as `cbc` or `glpk`, which keeps its own defaults.

    The `paper` linearisation has a binary and McCormick's three rows for every pair. The `tight` one
    has a continuous variable for each nonzero pair, and only the rows that its sign needs.
    """

    name: str = "highs"
    linearisation: str = "tight"
    threads: int = 1

    thread_safe: ClassVar[bool] = False
    supports: ClassVar[frozenset[str]] = EXTENSIONS

    def __post_init__(self) -> None:
        if not is_known(self.name):
            raise InputError(
                f"the MIP solver must be {', '.join(BACKENDS)} or another that Pyomo knows, not {self.name!r}"
            )
        if self.linearisation not in ("tight", "paper"):
            raise InputError(f"solver.linearisation must be tight or paper, not {self.linearisation!r}")
        object.__setattr__(self, "threads", whole_number("solver.threads", self.threads, 1, 1024))

    def prepare(self) -> None:
        """Check that the solver is installed, and start its process."""
        with borrowed(self.name, self.threads) as process:
            process.wait_until_ready(Budget())

    def solve(
        self,
        instance: Instance,
        budget: Budget,
        hint: Decision | None = None,
        *,
        on_bounds: Callable[[float, float], None] = lambda *_: None,
        on_decision: Callable[[Decision, float], None] = lambda *_: None,
        within: Within | None = None,
        gap_limit: float = 0.0,
        risk: Risk = NEUTRAL,
    ) -> Solution:
        """Solve, and keep `hint` unless something beats it. The two listeners hear of each gain."""
        heard = -math.inf

        def hear(best: Solution) -> None:
            nonlocal heard
            if best.value > heard:
                on_decision(best.x, heard := best.value)
            on_bounds(best.value, best.bound)

        model = formulation_of(instance)
        check_model_size(model, self.linearisation)
        request = Request(within, None, gap_limit, risk)
        start = unsolved(model, hint, request)
        if budget.expired:
            return start
        with borrowed(self.name, self.threads) as process:
            return process.solve(
                Search(model, self.linearisation, self.threads, request, start, budget), hear
            )


class SolverProcess:
    def __init__(self, name: str) -> None:
        self._name, self._ready = name, False
        self._log = tempfile.TemporaryFile()  # noqa: SIM115 (it lives as long as the child)
        self._child = subprocess.Popen(
            [sys.executable, "-P", "-c", _PROGRAM, name],
            stdin=subprocess.PIPE,
            stdout=subprocess.PIPE,
            stderr=self._log,
            env=os.environ | {"PYTHONPATH": os.pathsep.join(map(os.path.abspath, sys.path))},
            start_new_session=True,  # out of reach of the terminal's Ctrl-C
        )
        self._requests: Any = self._child.stdin
        _running.add(self)
        self._replies: queue.SimpleQueue[tuple[str, Any]] = queue.SimpleQueue()
        threading.Thread(target=self._receive, name="tssqkp-mip", daemon=True).start()

    @property
    def alive(self) -> bool:
        return self._child.poll() is None

    def wait_until_ready(self, budget: Budget) -> bool:
        while not self._ready and not budget.expired:
            self._ready = self._next_reply()[0] == "ready"
        return self._ready

    def solve(self, task: Search, report: Callable[[Solution], None]) -> Solution:
        """The child's answer, or its last report if it had to be killed.

        It is also killed at the `gap_limit`: a solver's own gap would be of a value that was not checked.
        """
        best, budget = task.start, task.budget
        if not self.wait_until_ready(budget):
            return best
        patience, kind = Budget(budget.remaining + _GRACE_SECONDS), None
        try:
            with suppress(BrokenPipeError):  # the next reply says why
                pickle.dump(task, self._requests, pickle.HIGHEST_PROTOCOL)
                self._requests.flush()
            while kind != "done" and not budget.interrupted and not patience.expired:
                kind, content = self._next_reply()
                if kind:
                    report(best := content)
                    if task.request.is_close(best.value, best.bound):
                        break
        finally:
            if kind != "done":
                self.stop()
        return best

    def stop(self) -> None:
        _running.discard(self)
        if self.alive:
            end_children(self._child.pid)
        self._child.kill()
        self._child.wait()
        self._log.close()
        with suppress(OSError):
            self._requests.close()

    def _next_reply(self) -> tuple[str | None, Any]:
        try:
            kind, content = self._replies.get(timeout=_POLL_SECONDS)
        except queue.Empty:
            return None, None
        if kind == "ended":
            self._log.seek(0)
            last_words = self._log.read().decode(errors="replace").strip()[-500:]
            self.stop()
            content = (
                f"its process ended with code {self._child.returncode}. {last_words or 'Out of memory?'}"
            )
        if kind in ("failed", "ended"):
            self.stop()
            raise TssqkpError(f"solver={self._name} failed: {content}")
        return kind, content

    def _receive(self) -> None:
        with cast(BinaryIO, self._child.stdout) as stream, suppress(EOFError, pickle.UnpicklingError):
            while True:
                self._replies.put(pickle.load(stream))
        self._replies.put(("ended", None))


# Each step on these is one operation, so threads need no lock.
_running: set[SolverProcess] = set()
_idle = defaultdict[tuple[str, int], list[SolverProcess]](list)
_inherited: list[SolverProcess] = []


@contextmanager
def borrowed(name: str, threads: int) -> Iterator[SolverProcess]:
    """A process that no other thread is using. Of each kind, at most one a core waits for the next solve."""
    module = backend(name).module
    if find_spec(module) is None:
        raise TssqkpError(f"solver={name} is not installed. Install it with: pip install {module}")
    idle = _idle[name, threads]
    try:
        while not (process := idle.pop()).alive:
            process.stop()
    except IndexError:
        process = SolverProcess(name)
    try:
        yield process
    finally:
        if process.alive and len(idle) < available_cores():
            idle.append(process)
        else:
            process.stop()


@atexit.register
def _stop_all() -> None:
    for process in list(_running):
        process.stop()


def _disown_all() -> None:
    """In a fork: let go of each pipe whose closing tells a child that its parent has ended.

    The objects are kept, since closing a pipe may wait for a thread that is gone.
    """
    with open(os.devnull, "wb") as nowhere:
        for process in _running:
            os.dup2(nowhere.fileno(), process._requests.fileno(), inheritable=False)
    _inherited.extend(_running)
    _running.clear()
    _idle.clear()


if hasattr(os, "register_at_fork"):
    os.register_at_fork(after_in_child=_disown_all)
