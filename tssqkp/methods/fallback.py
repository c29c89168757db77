"""What a method does when its subproblems give too little in the time."""

from __future__ import annotations

import math
from collections.abc import Sequence

import numpy as np

from tssqkp.budget import Budget
from tssqkp.methods.context import Context
from tssqkp.methods.evaluation import planning_seconds
from tssqkp.problem.instance import Decision, Instance
from tssqkp.solvers.native.solver import NativeSolver
from tssqkp.solvers.protocol import Solution

# However little time it has, a search of the whole problem plans every scenario about this often.
_PASSES = 3
_GLANCE_SECONDS = 0.05


def found_nothing(decisions: Sequence[Decision]) -> bool:
    """Whether all are empty, which is what a MIP solver returns when it is stopped too soon."""
    return not any(x.any() for x in decisions)


def last_resort(instance: Instance, context: Context) -> Solution:
    """A decision and a bound, for a method that lacks one of them."""
    context.observer.on_notice(
        "The subproblems gave too little in the time, so the native solver took a quick look at the "
        "whole problem."
    )
    with context.phase("fallback"):
        budget = context.budget.share(0.5)
        return _whole(instance, context, budget) or _first_stage(instance, budget)


def improved_bound(instance: Instance, context: Context, x: Decision, bound: float) -> float:
    """Spend the time that is left on the whole problem, from the decision `x`, for a lower upper bound."""
    with context.phase("fallback"):
        solution = _whole(instance, context, context.budget, x)
        if solution is None and bound == math.inf:
            solution = _first_stage(instance, context.budget)
    if solution is None or solution.bound >= bound:
        return bound
    context.observer.on_notice(
        "The subproblems gave too weak a bound in the time, so the upper bound is from the native "
        "solver's search of the whole problem. The decision is not."
    )
    context.observer.on_bounds(context.seconds, None, solution.bound)
    return solution.bound


def _whole(
    instance: Instance, context: Context, budget: Budget, hint: Decision | None = None
) -> Solution | None:
    """None if even the shortest search would outlast the budget."""
    from tssqkp.solvers.native.search import search

    if budget.remaining < _PASSES * planning_seconds(instance):
        return None
    return search(instance, budget, hint, context.executor)


def _first_stage(instance: Instance, budget: Budget) -> Solution:
    """A decision that ignores the scenarios. No recourse earns more than every addition and no removal."""
    certain, nothing = instance.subset([0]), np.zeros((1, instance.n, instance.n))
    nothing.flags.writeable = False
    certain.a, certain.T, certain.R = nothing[:, 0], nothing, nothing
    solution = NativeSolver().solve(
        certain, budget if budget.remaining > _GLANCE_SECONDS else Budget(_GLANCE_SECONDS)
    )
    gain = float(instance.probabilities @ instance.T.sum(axis=(1, 2)))
    return Solution(solution.x, -math.inf, solution.bound + gain, optimal=False)
