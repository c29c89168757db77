"""What a method works with."""

from __future__ import annotations

import time
from collections.abc import Iterable, Iterator
from contextlib import contextmanager
from dataclasses import dataclass, field
from typing import Any, ClassVar

from tssqkp.budget import Budget
from tssqkp.executors.protocol import Executor
from tssqkp.methods.observer import Observer
from tssqkp.methods.result import Outcome
from tssqkp.problem.instance import Decision, Instance
from tssqkp.problem.request import PLAIN, Request
from tssqkp.solvers.protocol import RecoursePlans, Solution, Solver, offering


@dataclass
class Context:
    """The solver, the workers, the time and the observer of one run."""

    solver: Solver
    executor: Executor
    budget: Budget
    observer: Observer
    _request: Request = field(default=PLAIN, kw_only=True, repr=False)
    phase_seconds: dict[str, float] = field(default_factory=dict, init=False)
    # Kept so that the answer is not evaluated twice.
    _best_plans: RecoursePlans | None = field(default=None, init=False, repr=False)
    _started: float = field(default_factory=time.perf_counter, init=False, repr=False)

    @property
    def seconds(self) -> float:
        """The time since the method began."""
        return time.perf_counter() - self._started

    @property
    def gap_limit(self) -> float:
        """The proven gap, in percent, at which the method may stop."""
        return self._request.gap_limit

    @contextmanager
    def phase(self, name: str) -> Iterator[None]:
        """Time a block, which is logged as `seconds_<name>`."""
        self.observer.on_phase(name)
        started = time.perf_counter()
        try:
            yield
        finally:
            self.phase_seconds[name] = self.phase_seconds.get(name, 0.0) + time.perf_counter() - started

    def _solve(
        self,
        solver: Solver,
        instance: Instance,
        budget: Budget,
        hint: Decision | None = None,
        **keywords: Any,
    ) -> Solution:
        """One problem, within `include` and `exclude`, with all the workers if the solver can use them."""
        keywords = {**self._confinement, **keywords}
        hinted = () if hint is None else (hint,)
        solution = offering(solver.solve, executor=self.executor, **keywords)(instance, budget, *hinted)
        self._announce(solution.notices)
        return solution

    @property
    def _confinement(self) -> dict[str, Any]:
        """What every solve must be given, if the user included or excluded items."""
        return Request(self._request.within).keywords

    def _announce(self, notices: Iterable[str]) -> None:
        for notice in notices:
            self.observer.on_notice(notice)

    def _on_bounds(self, lower: float | None, upper: float | None) -> None:
        self.observer.on_bounds(self.seconds, lower, upper)


class Method:
    """A way to find a decision. Subclasses set `name` and implement `run`."""

    name: ClassVar[str]
    # Which of within, gap_limit and risk it can be asked for. `solve` sees to `start` for every method.
    _honours: ClassVar[tuple[str, ...]] = ()

    def choose_solver(self, requested: Solver) -> Solver:
        """The solver that will really run."""
        return requested

    def prepare(self, instance: Instance) -> None:
        """Refuse what cannot be done and import what is needed, before the clock starts."""

    def run(self, instance: Instance, context: Context) -> Outcome:
        """Return a feasible decision, soon after `context.budget` expires at the latest."""
        raise NotImplementedError
