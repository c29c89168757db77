"""What a method works with."""

import math
import time
from collections.abc import Callable, Collection, Iterator
from contextlib import contextmanager
from dataclasses import KW_ONLY, dataclass, field
from typing import Any, ClassVar

import numpy as np

from tssqkp.budget import Budget
from tssqkp.executors.protocol import Executor
from tssqkp.formats.decisions import read_decision
from tssqkp.methods.checkpoint import Checkpoint
from tssqkp.methods.observer import Observer
from tssqkp.methods.result import Outcome, Status
from tssqkp.problem.formulation import EXTENSIONS
from tssqkp.problem.instance import Decision, Instance, placed
from tssqkp.problem.request import PLAIN, Request
from tssqkp.solvers.native.solver import recourse_plans
from tssqkp.solvers.protocol import RecoursePlans, Solution, Solver, SolverRequest, ask


@dataclass
class Context:
    """The solver, the workers, the time and the observer of one run, and what the user asked of it."""

    solver: Solver
    executor: Executor
    budget: Budget
    observer: Observer
    _: KW_ONLY
    request: Request = PLAIN
    fallback: bool = False
    """Whether the native solver may supply what the clock keeps the method from finding."""
    checkpoint: Checkpoint = field(default_factory=Checkpoint)

    def __post_init__(self) -> None:
        self.phase_seconds: dict[str, float] = {}
        self.nodes = 0
        self.cut_short = False
        """Whether the clock has ended or prevented any step."""
        self.notify = self.observer.on_notice
        self._started = time.perf_counter() - self.checkpoint.seconds
        # So that a decision is not planned twice: the last that was valued, the best, and the last solved.
        self._last_plans: list[RecoursePlans] = []
        self._best_plans: list[RecoursePlans] = []
        self._loads: dict[tuple[Instance, bytes], Decision] = {}

    @property
    def seconds(self) -> float:
        """The time since the method began."""
        return time.perf_counter() - self._started

    @contextmanager
    def phase(self, name: str) -> Iterator[None]:
        """Time a block, which is logged as `seconds_<name>`."""
        self.observer.on_phase(name)
        started = self.seconds
        try:
            yield
        finally:
            self.phase_seconds[name] = self.phase_seconds.get(name, 0.0) + self.seconds - started

    def solve(
        self,
        instance: Instance,
        budget: Budget,
        hint: Decision | None = None,
        *,
        solver: Solver | None = None,
        **asked: Any,
    ) -> Solution:
        """One problem, within `include` and `exclude`, with all the workers if the solver can use them.

        `asked` has other fields of a `SolverRequest`.
        """
        request = SolverRequest(hint, self.request.within, self.executor)._replace(**asked)
        solution = ask(solver or self.solver, instance, budget, request)
        if solution.loads is not None:
            self._loads = {(instance, solution.x.tobytes()): (solution.loads > 0).view(np.int8)}
        self.note_solution(solution)
        self.note_cut(solution.cut_short)
        return solution

    def note_solution(self, solution: Solution) -> None:
        """Count a solver's nodes and pass its notices on."""
        self.nodes += solution.nodes
        for notice in solution.notices:
            self.notify(notice)

    def note_cut(self, happened: bool = True) -> None:
        """The clock has ended or prevented a step."""
        self.cut_short |= happened

    def status(self, otherwise: Status = "completed") -> Status:
        """Why the method stops: for lack of time, if any step was cut short."""
        return "time_limit" if self.cut_short else otherwise

    def report_bounds(self, lower: float | None, upper: float | None) -> None:
        """Tell the observer and the checkpoint of proven bounds on the whole problem."""
        lower, upper = (None if end is None or math.isinf(end) else end for end in (lower, upper))
        self.observer.on_bounds(self.seconds, lower, upper)
        self.checkpoint.offer_bound(upper)

    def report_decision(self, x: Decision, value: float) -> None:
        """Tell of a better feasible decision for the whole problem, worth at least `value`."""
        self._best_plans = self._last_plans
        self.checkpoint.offer_decision(x, value)

    def plans(self, instance: Instance, x: Decision) -> RecoursePlans:
        """The best plans that are known for a decision, which may be none yet."""
        loads = self._loads.pop((instance, x.tobytes()), None)
        for plans in self._last_plans + self._best_plans:
            if plans.instance is instance and np.array_equal(plans.x, x) and (loads is None or plans.proven):
                return plans
        return recourse_plans(instance, x.astype(np.int8), loads)

    def keep(self, plans: RecoursePlans) -> None:
        """These are the plans of the decision that was valued last."""
        self._last_plans = [plans]


class Method:
    """A way to find a decision. Subclasses set `name` and implement `run`."""

    name: ClassVar[str]
    honours: ClassVar[Collection[str]] = ()
    """Which of include, exclude, gap_limit and risk it can be asked for. `solve` sees to `start`."""
    supports: ClassVar[Collection[str]] = ()
    """The `EXTENSIONS` that it can take, if its solver can."""

    def choose_solver(self, requested: Solver) -> Solver:
        """The solver that will really run."""
        return requested

    def prepare(self, instance: Instance) -> None:
        """Refuse what cannot be done and import what is needed, before the clock starts."""

    def run(self, instance: Instance, context: Context) -> Outcome:
        """Return a feasible decision, soon after `context.budget` expires at the latest."""
        raise NotImplementedError


class Decomposition(Method):
    """A built-in method that works on parts of the problem.

    If it ends with the status time_limit, the native solver may supply a decision or a bound.
    """

    honours: ClassVar[Collection[str]] = ("include", "exclude", "gap_limit")
    supports = EXTENSIONS


def read_request(
    instance: Instance, notify: Callable[[str], None], start: Any = None, **asked: Any
) -> Request:
    """`Request.of`, with `start` in any form that a user may give it."""
    x = None if start is None else read_decision("start", start, instance, notify)
    return Request.of(placed(instance), start=x, **asked)
