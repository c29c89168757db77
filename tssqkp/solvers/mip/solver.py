"""General MIP solvers behind the solver protocol."""

import math
from collections.abc import Callable
from dataclasses import dataclass
from typing import ClassVar

from tssqkp.budget import Budget
from tssqkp.errors import InputError
from tssqkp.problem.checks import whole_number
from tssqkp.problem.formulation import EXTENSIONS
from tssqkp.problem.instance import Decision, Instance, formulation_of
from tssqkp.problem.request import Request, Within
from tssqkp.problem.risk import NEUTRAL, Risk
from tssqkp.solvers.mip.backends import BACKENDS, is_known
from tssqkp.solvers.mip.model import check_model_size, unsolved
from tssqkp.solvers.mip.process import borrowed
from tssqkp.solvers.mip.search import Search
from tssqkp.solvers.protocol import Solution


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
