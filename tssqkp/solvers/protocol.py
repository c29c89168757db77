"""What methods ask of a solver."""

from __future__ import annotations

from dataclasses import dataclass, field
from typing import Any, Protocol

from tssqkp.budget import Budget
from tssqkp.problem.instance import Decision, Instance


@dataclass(frozen=True)
class Solution:
    """What a solver knows when it stops: `value` ≤ F(`x`) ≤ optimum ≤ `bound`."""

    x: Decision
    """Always feasible, even when there was no time at all."""
    value: float
    """The profit of `x` with feasible recourse plans."""
    bound: float
    """Proven. Infinite if the solver has none."""
    optimal: bool
    """Whether the solver finished, so that `value` and `bound` are the optimum."""
    memory: Any = field(default=None, repr=False, compare=False)
    """Optional, with an `nbytes`. `solve(…, memory=…)` gets it back when only Q's diagonal has changed."""
    notices: tuple[str, ...] = ()
    """What the user should be told, such as why a solve that had time left proved no optimum."""


class Solver(Protocol):
    """Maximises an instance. A solver is small and picklable, since it travels with each task."""

    @property
    def name(self) -> str: ...

    @property
    def thread_safe(self) -> bool: ...

    def prepare(self) -> None:
        """Import, compile and check what `solve` needs, before any clock starts. Calling again is cheap."""

    def solve(self, instance: Instance, budget: Budget, hint: Decision | None = None) -> Solution:
        """Solve on one core, from the feasible decision `hint` if there is one.

        A solve that finishes depends on the instance and the hint alone, ties included.
        """
