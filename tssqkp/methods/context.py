"""What a method works with."""

from __future__ import annotations

import math
import time
from collections.abc import Callable, Collection, Iterator
from contextlib import contextmanager
from dataclasses import dataclass, field, replace
from typing import Any, ClassVar

from tssqkp.budget import Budget
from tssqkp.executors.protocol import Executor
from tssqkp.formats.decisions import read_decision
from tssqkp.methods.checkpoint import Checkpoint
from tssqkp.methods.observer import Observer
from tssqkp.methods.result import Outcome
from tssqkp.problem.instance import Decision, Instance
from tssqkp.problem.request import PLAIN, Request
from tssqkp.solvers.protocol import RecoursePlans, Solution, Solver, offering


@dataclass
class Context:
    """The solver, the workers, the time and the observer of one run, and what the user asked of it."""

    solver: Solver
    executor: Executor
    budget: Budget
    observer: Observer
    request: Request = field(default=PLAIN, kw_only=True, repr=False)
    phase_seconds: dict[str, float] = field(default_factory=dict, init=False)
    nodes: int = field(default=0, init=False)
    _fallback: bool = field(default=False, init=False, repr=False)
    _checkpoint: Checkpoint = field(default_factory=Checkpoint, init=False, repr=False)
    # Kept so that the answer is not evaluated twice.
    _best_plans: RecoursePlans | None = field(default=None, init=False, repr=False)
    # How many subproblems and evaluations the clock has cut short or prevented.
    _cut_short: int = field(default=0, init=False, repr=False)
    # Whether the solver has given any bound. None until it has answered.
    _solver_bounds: bool | None = field(default=None, init=False, repr=False)
    _started: float = field(default_factory=time.perf_counter, init=False, repr=False)

    @property
    def seconds(self) -> float:
        """The time since the method began."""
        return time.perf_counter() - self._started

    @property
    def gap_limit(self) -> float:
        """The proven gap, in percent, at which the method may stop."""
        return self.request.gap_limit

    @contextmanager
    def phase(self, name: str) -> Iterator[None]:
        """Time a block, which is logged as `seconds_<name>`."""
        self.observer.on_phase(name)
        started = time.perf_counter()
        try:
            yield
        finally:
            self.phase_seconds[name] = self.phase_seconds.get(name, 0.0) + time.perf_counter() - started

    def solve(
        self,
        instance: Instance,
        budget: Budget,
        hint: Decision | None = None,
        *,
        solver: Solver | None = None,
        **keywords: Any,
    ) -> Solution:
        """One problem, within `include` and `exclude`, with all the workers if the solver can use them.

        The solver is given those of the `keywords` that it takes.
        """
        keywords = {"executor": self.executor, **self.request.confinement, **keywords}
        solve = offering((solver or self.solver).solve, **keywords)
        solution = solved(solve, instance, budget, *(() if hint is None else (hint,)))
        self._hear(solution)
        self._cut_short += solution.cut_short
        return solution

    def report_bounds(self, lower: float | None, upper: float | None) -> None:
        """Tell the observer and the checkpoint of proven bounds on the whole problem."""
        lower, upper = (None if end is None or math.isinf(end) else end for end in (lower, upper))
        self.observer.on_bounds(self.seconds, lower, upper)
        self._checkpoint.offer_bound(upper)

    def report_decision(self, x: Decision, value: float) -> None:
        """Tell the checkpoint of a feasible decision for the whole problem, worth at least `value`."""
        self._checkpoint.offer_decision(x, value)

    def _hear(self, solution: Solution) -> None:
        self._solver_bounds = self._solver_bounds or solution.bound < math.inf
        self.nodes += solution.nodes
        for notice in solution.notices:
            self.observer.on_notice(notice)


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


def solved(
    solve: Callable[..., Solution], instance: Instance, budget: Budget, *hint: Any, **keywords: Any
) -> Solution:
    """A solver's answer. If it left half of its time unused, it was not the clock that stopped it."""
    allowed = budget.remaining
    solution = solve(instance, budget, *hint, **keywords)
    gave_up = solution.cut_short and not budget.expired and budget.remaining >= allowed / 2
    return replace(solution, exhausted=True) if gave_up else solution


def read_request(
    instance: Instance, notify: Callable[[str], None], start: Any = None, **asked: Any
) -> Request:
    """`Request.of`, with `start` in any form that a user may give it."""
    x = None if start is None else read_decision("start", start, instance, notify)
    return Request.of(instance, start=x, **asked)
