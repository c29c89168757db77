"""All that methods may ask of a solver."""

import functools
import inspect
import math
from collections.abc import Callable
from dataclasses import dataclass, field, replace
from typing import Any, NamedTuple, Protocol

from tssqkp.budget import Budget
from tssqkp.executors.protocol import Executor
from tssqkp.problem.instance import Decision, Floats, Instance
from tssqkp.problem.request import Within
from tssqkp.problem.risk import Risk


@dataclass(frozen=True)
class Solution:
    """What a solver knows when it stops: `value` ≤ F(`x`) ≤ optimum ≤ `bound`."""

    x: Decision
    """Feasible unless `value` is −∞. In the paper's model it is, even when there was no time at all."""
    value: float
    """The profit of `x` with legal plans. −∞ if no feasible decision was found."""
    bound: float
    """Proven. ∞ if the solver has none, and −∞ if it proved that no decision is feasible."""
    optimal: bool
    """Whether the solver finished, so that `value` and `bound` are the optimum."""
    memory: Any = field(default=None, repr=False, compare=False)
    """Optional, with an `nbytes`. `solve(…, memory=…)` gets it back when only Q's diagonal has changed."""
    notices: tuple[str, ...] = ()
    """What the user should be told, such as why a solve that had time left proved no optimum."""
    exhausted: bool = False
    """Whether the solver ended without a proof for another reason than time, so that more would not help."""
    nodes: int = field(default=0, compare=False)
    """How many nodes of branch and bound it visited."""
    loads: Decision | None = field(default=None, repr=False, compare=False)
    """Optional: a row for each scenario, with the final load that earns `value`. Scoring begins from them."""

    @property
    def decision(self) -> Decision | None:
        """`x`, if it is feasible."""
        return self.x if self.value > -math.inf else None

    @property
    def cut_short(self) -> bool:
        return not (self.optimal or self.exhausted)


class SolverRequest(NamedTuple):
    """All that a solver may be given beside the instance and the budget. None leaves its own default."""

    hint: Decision | None = None
    """A decision to begin from. It may be infeasible."""
    within: Within | None = None
    """0/1 vectors `(low, high)`, to search only low ≤ x ≤ high. `low` keeps today's limits."""
    executor: Executor | None = None
    """Workers to share the scenarios among. A solver that takes them has a useful bound at any size."""
    memory: Any = None
    """The `Solution.memory` of a problem that differed only in the first stage's linear profits."""
    gap_limit: float | None = None
    """A proven gap, in percent of the bound, at which to stop."""
    risk: Risk | None = None
    on_bounds: Callable[[float, float], None] | None = None
    """To call with the value and the bound as they improve."""
    on_decision: Callable[[Decision, float], None] | None = None
    """To call with the best decision and its value as they improve."""


class Solver(Protocol):
    """Maximises an instance. A solver is small and picklable, since it travels with each task.

    It may have `supports`, the names from `EXTENSIONS` that it handles. It is given no instance with others.

    `prepare` may take `announce`, a function to tell of a long wait in a sentence. `solve` may take any field
    of a `SolverRequest` as a keyword. Each is given only those that it names.
    """

    @property
    def name(self) -> str: ...

    @property
    def thread_safe(self) -> bool: ...

    def prepare(self) -> None:
        """Import, compile and check what `solve` needs, before any clock starts. Calling again is cheap."""

    def solve(self, instance: Instance, budget: Budget, hint: Decision | None = None) -> Solution:
        """Solve on one core, from `hint` if there is one.

        A solve that finishes depends on the instance and the hint alone, ties included.
        """


class RecoursePlans(Protocol):
    """For one decision, a feasible plan in each scenario. They come from the native solver in every run."""

    instance: Instance
    x: Decision
    lower: Floats
    """Each plan's second-stage profit, or −∞ while the scenario has no legal plan."""
    upper: Floats
    """−∞ where it is proven that there is no legal plan."""
    moves: Decision
    """A row for each scenario: 1 to add an item, and −1 to remove it."""

    @property
    def proven(self) -> bool: ...

    def refine(self, executor: Executor, budget: Budget) -> None:
        """Work harder than last time on the unproven scenarios.

        Even with no time each gets a plan, provided that removing everything is legal.
        """


def ask(solver: Solver, instance: Instance, budget: Budget, request: SolverRequest) -> Solution:
    """The one way in which methods call a solver."""
    asked = zip(request._fields[1:], request[1:], strict=True)
    keywords = {name: value for name, value in asked if value is not None and takes(solver.solve, name)}
    allowed = budget.remaining
    solution = solver.solve(instance, budget, request.hint, **keywords)
    # If it left half of its time unused, it was not the clock that stopped it.
    gave_up = solution.cut_short and not budget.expired and budget.remaining >= allowed / 2
    return replace(solution, exhausted=True) if gave_up else solution


def takes(method: Callable[..., Any], keyword: str) -> bool:
    """Whether a solver's `prepare` or `solve` names the keyword."""
    return keyword in _signature(getattr(method, "__func__", method)).parameters


_signature = functools.lru_cache(inspect.signature)
