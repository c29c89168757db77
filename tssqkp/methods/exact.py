"""The methods that give the whole problem to one solver: the native one, or a MIP solver as a baseline."""

import math
from dataclasses import dataclass

import numpy as np

from tssqkp.budget import Budget
from tssqkp.methods.context import Context, Method
from tssqkp.methods.result import Outcome, outcome_of
from tssqkp.methods.timing import shares
from tssqkp.methods.tree import Node, Tree
from tssqkp.problem.formulation import EXTENSIONS
from tssqkp.problem.instance import Decision, Floats, Instance, formulation_of, restated
from tssqkp.problem.risk import Risk, mixed
from tssqkp.solvers.bounds import reconciled
from tssqkp.solvers.mip.relaxed import LinearProgram
from tssqkp.solvers.mip.solver import MipSolver
from tssqkp.solvers.native.solver import NativeSolver
from tssqkp.solvers.protocol import Solution, Solver, takes

# A node is split once this share of its gap is known to stay, whatever the weights.
_LASTING_GAP = 0.2
# The first solves are far from the best weights, and not worth finishing at any price.
_ROUGH_SOLVES = 3


@dataclass(frozen=True)
class Exact(Method):
    """Proves the optimum, or stops at the time limit with a decision and a proven bound."""

    name = "exact"
    honours = ("include", "exclude", "gap_limit", "risk")
    supports = EXTENSIONS

    def choose_solver(self, requested: Solver) -> Solver:
        return NativeSolver()

    def run(self, instance: Instance, context: Context) -> Outcome:
        budget = shares.main_step(instance, context.budget, shares.NEARLY_ALL)
        with context.phase("search"):
            solution = search(instance, context, shares.at_least(budget, shares.FIRST_DECISION_SECONDS))
        return outcome_of(solution, context.request)


@dataclass(frozen=True)
class FullMIP(Method):
    """Solves the extensive form with a MIP solver: HiGHS, unless another is chosen."""

    name = "full_mip"
    honours = Exact.honours
    supports = Exact.supports

    def choose_solver(self, requested: Solver) -> Solver:
        return requested if isinstance(requested, MipSolver) else MipSolver()

    def run(self, instance: Instance, context: Context) -> Outcome:
        with context.phase("mip"):
            solution = search(instance, context, context.budget)
        outcome = outcome_of(solution, context.request)
        if outcome.status == "time_limit" and outcome.x is not None and not outcome.x.any():
            context.notify("The MIP solver found nothing better than an empty knapsack in time.")
        return outcome


def search(instance: Instance, context: Context, budget: Budget) -> Solution:
    """The best decision for the context's request, by its solver."""
    request = context.request
    if request.risk.weight and not takes(context.solver.solve, "risk"):
        return _AverseTree(instance, context, budget).search()
    return context.solve(
        instance,
        budget,
        request.start,
        gap_limit=request.gap_limit,
        risk=request.risk,
        on_bounds=context.report_bounds,
        on_decision=context.report_decision,
    )


class _AverseTree(Tree):
    """The best decision under risk: branch and bound around the risk-neutral solver.

    The objective is the least of the expected profits under a set of reweighted probabilities. So the
    solver's bound under any one of them bounds a node. The weights are those that are worst for the decisions
    known in the node. If a mixture of these beats the best decision under all weights, the node is split.
    """

    def visit(self, node: Node) -> Floats | None:
        """Tighten the node's bound for as long as new weights may close its gap."""
        best, p = self.best, self.instance.probabilities
        while node.bound > self.cutoff and not self.is_over:
            feasible = (each for each in best.valued.values() if each.value > -math.inf)
            inside = [each for each in feasible if ((node.low <= each.x) & (each.x <= node.high)).all()]
            weights = p if node.warm_start is None else node.warm_start
            hint, mean = None, node.low.astype(float)
            if inside:
                profits = np.array([each.profits for each in inside])
                weights, mixture = _worst_weights(profits, p, self.context.request.risk)
                node.warm_start = weights
                mean = mixture @ np.array([each.x for each in inside])
                earned = profits @ weights
                if earned.max() - best.value > _LASTING_GAP * (node.bound - best.value):
                    return mean
                hint = inside[earned.argmax()].x
            solution = self._solve(node, weights, hint)
            is_known = solution.x.tobytes() in best.valued
            bound = solution.bound
            if solution.value > -math.inf and (
                found := best.offer(solution.x, self.budget.share(shares.TENTH))
            ):
                bound = reconciled(best.objective_range(found)[0], bound, best.size)
            self.tighten(node, bound)
            if not solution.cut_short and (is_known or solution.value == -math.inf):
                return mean  # nothing new, so the same weights would come again
        return None

    def _solve(self, node: Node, weights: Floats, hint: Decision | None) -> Solution:
        """The risk-neutral problem under these weights, for as long as its answer is in doubt."""
        context, is_rough = self.context, len(self.best.valued) < _ROUGH_SOLVES
        budget = self.budget.share(shares.TENTH if is_rough else shares.HALF)

        def hear(value: float, bound: float) -> None:
            """Once its value fills half of the node's gap, these weights cannot close it."""
            self.tighten(node, bound)
            if (
                self.best.x is not None
                and min(node.bound - self.cutoff, node.bound + self.cutoff - 2 * value) <= 0
            ):
                budget.end()

        weighted = restated(self.instance, formulation_of(self.instance).of_scenarios(slice(None), weights))
        within, gap_limit = (node.low, node.high), context.request.gap_limit / 2 * is_rough
        return context.solve(weighted, budget, hint, on_bounds=hear, within=within, gap_limit=gap_limit)


def _worst_weights(profits: Floats, p: Floats, risk: Risk) -> tuple[Floats, Floats]:
    """The weights at which the best of these decisions earns least, and the mixture that earns that.

    It is a matrix game. Its variables are the tail's shares q ≤ p / tail, and the greatest mean of a row.
    """
    (count, omega), most = profits.shape, p / risk.tail
    # HiGHS's tolerances are absolute, so the unit is a usual spread: a rare scenario's would drown the rest.
    centred = np.where(p > 0, profits - np.median(profits[:, p > 0]), 0.0)
    scaled = centred / (np.abs(centred).max(axis=0) @ p or 1.0)
    reach, columns = np.abs(scaled).max(), np.arange(omega + 1)
    low, high = np.append(0 * p, -reach), np.append(most, reach)
    game = LinearProgram(-1.0 * (columns == omega), low, high, np.ones(omega + 1), 1.0)
    for row in scaled:
        game.add_row(columns, np.append(risk.weight * row, -1), (risk.weight - 1) * (row @ p))
    for sign in (1, -1):
        game.add_row(columns[:-1], np.full(omega, sign), sign)
    answer = game.solve(low[:0], high[:0], Budget())
    if answer.point is None:
        return p, np.eye(count)[-1]
    # The bound holds only for shares that are exactly admissible, whatever the LP's tolerances.
    q = np.clip(answer.point[:omega], 0, most)
    if q.sum() < 1 and (room := most - q).sum() > 0:
        q += room * ((1 - q.sum()) / room.sum())
    return mixed(p, q / q.sum(), risk), answer.duals[:count]
