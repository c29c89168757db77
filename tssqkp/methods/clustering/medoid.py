"""The medoid lower bound."""

from dataclasses import dataclass

import numpy as np

from tssqkp.methods.clustering.reduction import Reduction
from tssqkp.methods.context import Context
from tssqkp.methods.legality import repaired
from tssqkp.methods.result import Outcome
from tssqkp.methods.timing import shares
from tssqkp.problem.instance import Instance
from tssqkp.solvers.protocol import SolverRequest


@dataclass(frozen=True, kw_only=True)
class Medoid(Reduction):
    """Solves the problem on the medoids alone, each with its cluster's probability. Gives no upper bound."""

    name = "medoid"

    def run(self, instance: Instance, context: Context) -> Outcome:
        arrays, p = self._partition(instance, context)
        medoids = instance.subset(arrays["medoids"], p)
        with context.phase("subproblems"):
            asked = SolverRequest(within=context.request.within, executor=context.executor)
            budget = shares.main_step(instance, context.budget)
            solution = self._solve_reduced(context.solver, medoids, budget, asked)
            context.note_solution(solution)
            if (x := solution.decision) is not None:
                weights = np.bincount(arrays["medoids"], p, instance.omega)
                x = repaired(instance, x, context, context.budget, weights)
        if solution.cut_short:
            context.note_cut()
            context.notify(
                "The clock cut the problem on the medoids short, so the decision is the best found for it."
            )
        # The bound is F(x) on all scenarios, which `solve` works out for every method.
        return Outcome(x, context.status(), clusters=len(p), arrays=arrays)
