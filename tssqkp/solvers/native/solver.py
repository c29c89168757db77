"""The native solver, and the only way into it. Numba is imported only when it is prepared or used."""

import math
from collections.abc import Callable
from dataclasses import dataclass
from typing import Any, ClassVar

from tssqkp.budget import Budget
from tssqkp.executors.protocol import Executor
from tssqkp.problem.formulation import EXTENSIONS
from tssqkp.problem.instance import Decision, Instance
from tssqkp.signals import imported, interruptible
from tssqkp.solvers.protocol import RecoursePlans, Solution


@dataclass(frozen=True)
class NativeSolver:
    """A dedicated branch and bound. It is exact given time, and has a decision and a bound at any moment."""

    name: ClassVar[str] = "native"
    thread_safe: ClassVar[bool] = True
    supports: ClassVar[frozenset[str]] = EXTENSIONS

    def prepare(self, announce: Callable[[str], None] | None = None) -> None:
        """Read the compiled kernels from disk, or else announce that they are being compiled and do so."""
        imported("numba")
        from tssqkp.solvers.native.loading import load

        load(announce)

    def solve(
        self,
        instance: Instance,
        budget: Budget,
        hint: Decision | None = None,
        memory: Any = None,
        *,
        executor: Executor | None = None,
        on_bounds: Callable[[float, float], None] | None = None,
        on_decision: Callable[[Decision, float], None] | None = None,
        within: tuple[Decision, Decision] | None = None,
        gap_limit: float = 0.0,
    ) -> Solution:
        from tssqkp.solvers.native.engine import Job
        from tssqkp.solvers.native.search import search

        with interruptible(budget):
            job = Job.of(instance, budget, hint, executor, within)
            return search(job, on_bounds, memory, gap_limit, on_decision)


@dataclass(frozen=True)
class HeuristicSolver:
    """Local search alone, from the hint and from nothing. It proves no bound."""

    name: ClassVar[str] = "heuristic"
    thread_safe: ClassVar[bool] = True
    supports: ClassVar[frozenset[str]] = EXTENSIONS

    def prepare(self, announce: Callable[[str], None] | None = None) -> None:
        NativeSolver().prepare(announce)

    def solve(
        self,
        instance: Instance,
        budget: Budget,
        hint: Decision | None = None,
        *,
        within: tuple[Decision, Decision] | None = None,
    ) -> Solution:
        from tssqkp.solvers.native.engine import Job
        from tssqkp.solvers.native.local.driver import local_optimum

        with interruptible(budget):
            x, value = local_optimum(Job.of(instance, budget, hint, within=within))
        return Solution(x, value, math.inf, optimal=False, exhausted=not budget.expired)


def prepare_for(instance: Instance, announce: Callable[[str], None] | None = None) -> None:
    """Load what only some models need, before the clock starts."""
    if "bins" in instance.extensions:
        from tssqkp.solvers.native.loading import load_bins

        load_bins(announce)


def recourse_plans(instance: Instance, x: Decision, loads: Decision | None = None) -> RecoursePlans:
    """For a decision that keeps today's rows. They begin from the `loads` that are legal."""
    from tssqkp.solvers.native.plans import plans_for

    return plans_for(instance, x, loads)


def tidied(instance: Instance, x: Decision, moves: Decision) -> Decision:
    """Among plans that are as good as these, those with the fewest changes."""
    from tssqkp.solvers.native.general.planner import with_fewest_changes

    return with_fewest_changes(instance, x, moves)
