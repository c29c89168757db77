"""Solving a scenario's second stage, or bracketing it when the effort allowed is too small."""

from __future__ import annotations

import numpy as np

from tssqkp.problem.instance import Floats
from tssqkp.solvers.native.dense.counts import improve
from tssqkp.solvers.native.dense.knapsack import (
    Limits,
    Moves,
    trivial_bound,
    value_of,
    weigh_by_first_constraint,
)
from tssqkp.solvers.native.dense.local_search import (
    Packing,
    copy_packing,
    descend,
    empty_packing,
    explore,
    flip,
    repair,
)
from tssqkp.solvers.native.dense.surrogate import around, weigh_by_surrogate
from tssqkp.solvers.native.runtime.arrays import FEATHER
from tssqkp.solvers.native.runtime.compiling import kernel
from tssqkp.solvers.native.runtime.meter import Meter, spend
from tssqkp.solvers.native.runtime.scratch import vector

_EXPLORED = 40  # with more additions or removals the search may not end, so local search gets a share


@kernel
def solve_recourse(moves: Moves, effort: int, enough: float, meter: Meter) -> tuple[Floats, float, float]:
    """A plan, its value or −∞ if it is not feasible, and a bound. One as low as `enough` ends the work."""
    knapsack = moves.knapsack
    room, upper = weigh_by_first_constraint(knapsack), trivial_bound(knapsack, 1.0)
    plan, trial = _greedy_plan(moves, room, meter), empty_packing(meter, knapsack)
    is_feasible = plan.totals[0].value > -np.inf
    if is_feasible:
        copy_packing(trial, plan)
        descend(knapsack, trial, Limits(room, 0, knapsack.size), meter)
        _adopt_within_counts(moves, plan, trial)
    if knapsack.priced > 1:
        room, _ = weigh_by_surrogate(knapsack, plan, around(plan, meter), meter)
    is_large = max(moves.removals_from, moves.reliefs_from - moves.removals_from) > _EXPLORED
    if is_feasible and is_large and upper > plan.totals[0].value:
        copy_packing(trial, plan)
        explore(knapsack, trial, Limits(room, 0, knapsack.size), effort // 16, meter)
        _adopt_within_counts(moves, plan, trial)
    if is_feasible:
        plan.totals[0].value = value_of(knapsack, plan.chosen)
    if not spend(meter, 2000 + 4 * knapsack.size**2) and upper > max(plan.totals[0].value, enough):
        upper = min(upper, max(improve(moves, room, plan, enough, effort, meter), enough))
    return plan.chosen, plan.totals[0].value, max(plan.totals[0].value, upper)


@kernel
def _greedy_plan(moves: Moves, room: float, meter: Meter) -> Packing:
    """Add the best items one by one, making room for each. Returns the best stage of that."""
    knapsack = moves.knapsack
    plan, best = empty_packing(meter, knapsack), empty_packing(meter, knapsack)
    tried = vector(meter, knapsack.size, 0.0)
    if not repair(knapsack, plan, room, tried):
        best.totals[0].value = -np.inf
        return best
    copy_packing(best, plan)
    while _within_counts(moves, plan):
        chosen, best_rate = -1, 0.0
        for move in range(moves.removals_from):
            rate = plan.gain[move] / (knapsack.weight[move] + FEATHER)
            if rate > best_rate and plan.chosen[move] + tried[move] == 0:
                chosen, best_rate = move, rate
        is_stopped = spend(meter, knapsack.size * (12 + knapsack.width)) and plan.totals[0].load > 0
        if chosen < 0 or is_stopped:
            break
        flip(knapsack, plan, chosen)
        tried[chosen] = 1.0
        if not repair(knapsack, plan, room, tried):
            if knapsack.width == 0:  # or else a rule may have ruled out this item alone
                break
            copy_packing(plan, best)
        if plan.totals[0].value > best.totals[0].value:
            _adopt_within_counts(moves, best, plan)
    return best


@kernel
def _adopt_within_counts(moves: Moves, target: Packing, plan: Packing) -> None:
    if _within_counts(moves, plan):
        copy_packing(target, plan)


@kernel
def _within_counts(moves: Moves, plan: Packing) -> bool:
    """Only a neighbourhood's plan can fail this. It would loosen the bound, which is never below the plan."""
    added, removed = 0.0, 0.0
    for move in range(moves.reliefs_from):
        added += plan.chosen[move] * (move < moves.removals_from)
        removed += plan.chosen[move] * (move >= moves.removals_from)
    return added <= moves.most_added and removed <= moves.most_removed
