"""Solving a scenario's second stage, or bracketing it when the effort allowed is too small."""

from __future__ import annotations

import numpy as np

from tssqkp.problem.instance import Floats
from tssqkp.solvers.native.dense.counts import improve
from tssqkp.solvers.native.dense.knapsack import Limits, Moves, every_gain, value_of
from tssqkp.solvers.native.dense.local_search import (
    Packing,
    copy_packing,
    descend,
    empty_packing,
    explore,
    flip,
    repair,
)
from tssqkp.solvers.native.runtime.arrays import FEATHER
from tssqkp.solvers.native.runtime.compiling import kernel
from tssqkp.solvers.native.runtime.meter import Meter, spend
from tssqkp.solvers.native.runtime.scratch import vector

_EXPLORED = 40  # with more additions or removals the search may not end, so local search gets a share


@kernel
def solve_recourse(moves: Moves, effort: int, enough: float, meter: Meter) -> tuple[Floats, float, float]:
    """A feasible plan, its value and an upper bound. A bound as low as `enough` ends the work."""
    knapsack, plan, upper = moves.knapsack, _first_plan(moves, effort, meter), every_gain(moves.knapsack)
    if not spend(meter, 2000 + 4 * knapsack.size**2) and upper > max(value_of(knapsack, plan.chosen), enough):
        upper = min(upper, max(improve(moves, plan, enough, effort, meter), enough))
    lower = value_of(knapsack, plan.chosen)
    return plan.chosen, lower, max(lower, upper)


@kernel
def _first_plan(moves: Moves, effort: int, meter: Meter) -> Packing:
    """Add the best items one by one, making room for each, and improve the best stage of that."""
    knapsack, limits = moves.knapsack, Limits(moves.room, 0, moves.knapsack.size)
    plan, best = empty_packing(meter, knapsack), empty_packing(meter, knapsack)
    frozen = vector(meter, knapsack.size, 0.0)
    for move in range(moves.removals_from):
        frozen[move] = 1.0
    best.totals[0].value = -np.inf
    while repair(knapsack, plan, moves.room, frozen):  # the first succeeds: removing everything is feasible
        if plan.totals[0].value > best.totals[0].value and (
            _within_counts(moves, plan) or best.totals[0].value == -np.inf
        ):
            copy_packing(best, plan)
        chosen, best_rate = -1, 0.0
        for move in range(moves.removals_from):
            rate = plan.gain[move] / (knapsack.weight[move] + FEATHER)
            if plan.chosen[move] == 0 and rate > best_rate:
                chosen, best_rate = move, rate
        stopped = spend(meter, 12 * knapsack.size) and plan.totals[0].load > 0
        if chosen < 0 or stopped or not _within_counts(moves, plan):
            break
        flip(knapsack, plan, chosen)
    large = max(moves.removals_from, moves.reliefs_from - moves.removals_from) > _EXPLORED
    for exploring in (False, True):
        copy_packing(plan, best)
        if not exploring:
            descend(knapsack, plan, limits, meter)
        elif large and every_gain(moves.knapsack) > plan.totals[0].value:
            explore(knapsack, plan, limits, effort // 16, meter)
        if _within_counts(moves, plan):
            copy_packing(best, plan)
    return best


@kernel
def _within_counts(moves: Moves, plan: Packing) -> bool:
    """Only a neighbourhood's plan can fail this. It would loosen the bound, which is never below the plan."""
    added, removed = 0.0, 0.0
    for move in range(moves.reliefs_from):
        added += plan.chosen[move] * (move < moves.removals_from)
        removed += plan.chosen[move] * (move >= moves.removals_from)
    return added <= moves.most_added and removed <= moves.most_removed
