"""All that methods may ask of a solver."""

from __future__ import annotations

import functools
import inspect
from collections.abc import Callable
from dataclasses import dataclass, field
from typing import Any, Protocol

from tssqkp.budget import Budget
from tssqkp.executors.protocol import Executor
from tssqkp.problem.instance import Decision, Floats, Instance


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
    def cut_short(self) -> bool:
        return not (self.optimal or self.exhausted)


class Solver(Protocol):
    """Maximises an instance. A solver is small and picklable, since it travels with each task.

    It may have `supports`, the names from `EXTENSIONS` that it handles. It is given no instance with others.

    It may also take any of these keywords, and is given only those that it names:

    - `prepare(announce=)`: a function to tell, in a sentence, of a long wait.
    - `solve(memory=)`: the `Solution.memory` of a problem that differed only in Q's diagonal.
    - `solve(on_bounds=)`: a function to call with the value and the bound as they improve.
    - `solve(on_decision=)`: a function to call with the best decision and its value as they improve.
    - `solve(within=)`: 0/1 vectors `(low, high)`, to search only low ≤ x ≤ high. `low` fits, unless the
      instance has extensions.
    - `solve(gap_limit=)`: a proven gap, in percent of the bound, at which to stop.
    - `solve(executor=)`: workers to share the scenarios among. Such a solver `decomposes`.
    """

    @property
    def name(self) -> str: ...

    @property
    def thread_safe(self) -> bool: ...

    def prepare(self) -> None:
        """Import, compile and check what `solve` needs, before any clock starts. Calling again is cheap."""

    def solve(self, instance: Instance, budget: Budget, hint: Decision | None = None) -> Solution:
        """Solve on one core, from `hint` if there is one. It is feasible unless the instance has extensions.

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


def offering(method: Callable[..., Any], **keywords: Any) -> Callable[..., Any]:
    """A solver's `prepare` or `solve`, with those of the optional keywords that it takes."""
    taken = inspect.signature(method).parameters
    return functools.partial(method, **{name: value for name, value in keywords.items() if name in taken})


def decomposes(solver: Solver) -> bool:
    """Whether it works scenario by scenario, and so gives a useful bound on a problem of any size."""
    return "executor" in inspect.signature(solver.solve).parameters
