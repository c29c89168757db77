"""What a method does when its subproblems give too little in the time."""

from __future__ import annotations

import math
from collections.abc import Sequence

from tssqkp.budget import Budget
from tssqkp.executors.local import LocalExecutor
from tssqkp.methods.context import Context
from tssqkp.methods.evaluation import objective_range, score
from tssqkp.methods.observer import Observer
from tssqkp.methods.timing import shares
from tssqkp.problem.instance import Decision, Instance
from tssqkp.problem.request import Request
from tssqkp.solvers.native.solver import NativeSolver
from tssqkp.solvers.protocol import Solution


def found_nothing(decisions: Sequence[Decision]) -> bool:
    """Whether all are empty, which is what a MIP solver returns when it is stopped too soon."""
    return not any(x.any() for x in decisions)


def last_resort(instance: Instance, context: Context) -> Solution:
    """A decision and a bound, for a method that lacks one of them."""
    context.observer.on_notice(
        "The subproblems gave too little in the time, so the native solver took a quick look at the "
        "problem that they came from."
    )
    with context.phase("fallback"):
        budget = shares.last_resort(context.budget)
        return _whole(instance, context, budget) or _first_stage(instance, context, budget)


def without_search(instance: Instance, context: Context) -> Solution:
    """For `exact`, on an instance that is too large to search in its time."""
    context.observer.on_notice(
        "The time limit is too short to search an instance of this size, so the decision is that of the "
        "first stage alone."
    )
    with context.phase("fallback"):
        return _first_stage(instance, context, shares.last_resort(context.budget))


def unless_empty(instance: Instance, context: Context, solution: Solution) -> Decision:
    """The search's decision. If it ended before it had one, the first stage's own, unless that is worse."""
    if not solution.cut_short or solution.x.any() or context.request.risk.weight:
        return solution.x
    with context.phase("fallback"):
        x = _first_stage(instance, context, shares.last_resort(context.budget)).x
        return x if score(instance, x, context).value > solution.value else solution.x


def improved_bound(instance: Instance, context: Context, x: Decision, bound: float) -> float:
    """Spend the time that is left on the whole problem, from the decision `x`, for a lower upper bound."""
    with context.phase("fallback"):
        solution = _whole(instance, context, context.budget, x)
        if solution is None and bound == math.inf:
            solution = _first_stage(instance, context, context.budget)
    if solution is None or solution.bound >= bound:
        return bound
    context.observer.on_notice(
        "The subproblems gave too weak a bound in the time, so the upper bound is from the native "
        "solver's search of the whole problem. The decision is not."
    )
    context.report_bounds(None, solution.bound)
    return solution.bound


def quick_look(instance: Instance, request: Request, budget: Budget) -> tuple[float, float]:
    """A value and a bound for a progress line, until the method has its own. Any thread may take it."""
    context = Context(NativeSolver(), LocalExecutor(1), budget, Observer(), request=request)
    first = _first_stage(instance, context, shares.quick_first_stage(budget))
    whole = _whole(instance, context, shares.quick_search(budget), first.x) or first
    candidates = (x for x in (first.x, whole.x, request.start) if x is not None)
    value = max(objective_range(instance, score(instance, x, context), request.risk)[0] for x in candidates)
    return value, min(first.bound, whole.bound)  # aversion to risk only lowers the optimum


def _whole(
    instance: Instance, context: Context, budget: Budget, hint: Decision | None = None
) -> Solution | None:
    """None if even the shortest search would outlast the budget."""
    if not shares.allows_search(instance, budget):
        return None
    return context.solve(instance, budget, hint, solver=NativeSolver())


def _first_stage(instance: Instance, context: Context, budget: Budget) -> Solution:
    """A decision that ignores the scenarios. No recourse earns more than every addition and no removal."""
    solution = NativeSolver().solve(
        instance._first_stage(), shares.glance(budget), **context.request.confinement
    )
    return Solution(solution.x, -math.inf, solution.bound + instance._greatest_gain(), optimal=False)
