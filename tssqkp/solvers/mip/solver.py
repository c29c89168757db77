"""General MIP solvers behind the solver protocol."""

from __future__ import annotations

import math
from collections.abc import Callable
from contextlib import AbstractContextManager
from dataclasses import dataclass
from importlib.util import find_spec
from typing import ClassVar

from tssqkp.budget import Budget
from tssqkp.errors import InputError, TssqkpError
from tssqkp.problem.checks import whole_number
from tssqkp.problem.formulation import EXTENSIONS
from tssqkp.problem.instance import Decision, Instance, formulation_of
from tssqkp.problem.request import Request, Within
from tssqkp.problem.risk import NEUTRAL, Risk
from tssqkp.solvers.mip.backends import BACKENDS, backend, is_known
from tssqkp.solvers.mip.model import check_linearisation, check_model_size
from tssqkp.solvers.mip.plans import unsolved
from tssqkp.solvers.mip.pool import POOL
from tssqkp.solvers.mip.process import SolverProcess
from tssqkp.solvers.mip.search import MipTask
from tssqkp.solvers.protocol import Solution


class _CloseEnough(Exception):
    """Ends a solve at `gap_limit`. A solver's own gap would be of a value that has not been checked."""

    def __init__(self, best: Solution) -> None:
        self.best = best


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
        check_linearisation(self.linearisation)
        object.__setattr__(self, "threads", whole_number("solver.threads", self.threads, 1, 1024))

    def prepare(self) -> None:
        """Check that the solver is installed, and start its process."""
        with self._process() as process:
            process.wait_until_ready(Budget())

    def solve(
        self,
        instance: Instance,
        budget: Budget,
        hint: Decision | None = None,
        *,
        report: Callable[[Solution], None] = lambda _: None,
        on_bounds: Callable[[float, float], None] = lambda *_: None,
        on_decision: Callable[[Decision, float], None] = lambda *_: None,
        within: Within | None = None,
        gap_limit: float = 0.0,
        risk: Risk = NEUTRAL,
    ) -> Solution:
        """Solve, and keep `hint` unless something beats it. The three listeners hear of each gain."""

        heard = -math.inf

        def hear(best: Solution) -> None:
            nonlocal heard
            report(best)
            if best.value > heard:
                on_decision(best.x, heard := best.value)
            on_bounds(best.value, best.bound)
            if best.cut_short and request.is_close(best.value, best.bound):
                raise _CloseEnough(best)

        model = formulation_of(instance)
        check_model_size(model, self.linearisation)
        request = Request(within, None, gap_limit, risk)
        start = unsolved(model, hint, request)
        if budget.expired:
            return start
        try:
            with self._process() as process:
                return process.solve(MipTask(model, self.linearisation, start, budget, request), hear)
        except _CloseEnough as stop:
            return stop.best

    def _process(self) -> AbstractContextManager[SolverProcess]:
        module = backend(self.name).module
        if find_spec(module) is None:
            raise TssqkpError(f"solver={self.name} is not installed. Install it with: pip install {module}")
        return POOL.borrowed(self.name, self.threads)
