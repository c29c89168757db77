"""Bracketing the recourse of some neighbourhoods in some scenarios, which is nearly all the work."""

from typing import NamedTuple

import numpy as np

from tssqkp.problem.instance import Decision, Floats
from tssqkp.solvers.native.dense.counts import solve_moves
from tssqkp.solvers.native.dense.knapsack import FREE, Limits, Moves, count, weigh_by_first_constraint
from tssqkp.solvers.native.dense.local_search import (
    Packing,
    copy_packing,
    descend,
    empty_packing,
    flip,
    repair,
)
from tssqkp.solvers.native.dense.second_stage import Neighbourhood, Scenarios, moves_of
from tssqkp.solvers.native.dense.surrogate import around, weigh_by_surrogate
from tssqkp.solvers.native.runtime.arrays import FEATHER
from tssqkp.solvers.native.runtime.compiling import kernel
from tssqkp.solvers.native.runtime.layouts import Records, record
from tssqkp.solvers.native.runtime.meter import Meter, spend
from tssqkp.solvers.native.runtime.scratch import Integers, give_back, mark, vector

BRACKET = record(lower=float, upper=float, cost=float)
_REQUEST = record(
    effort=int,  # the work that each scenario is allowed
    enough=float,  # a bound as low as this ends the work
    first=float,  # a bound on the first stage with the penalties
    shortfall=int,
    node=int,  # that waits for the answer
)


class Requests(NamedTuple):
    """Neighbourhoods whose recourse is wanted, a row each."""

    terms: Records
    states: Decision
    decisions: Decision
    penalties: Floats


class Batch(NamedTuple):
    which: Integers  # the scenarios
    requests: Requests
    results: Records  # [place in `which`, request]
    plans: Decision  # 1 to add and −1 to remove. It has no rows unless they are wanted.


def new_requests(rows: int, n: int) -> Requests:
    states, decisions = np.zeros((2, rows, n), np.int8)
    return Requests(np.zeros(rows, _REQUEST), states, decisions, np.zeros((rows, n)))


def new_batch(which: Integers, requests: Requests, with_plans: bool = False) -> Batch:
    rows, n = requests.states.shape
    plans = np.zeros((len(which) * with_plans, n), np.int8)
    return Batch(which, requests, np.empty((len(which), rows), BRACKET), plans)


@kernel
def bracket(scenarios: Scenarios, batch: Batch, rows: int, meter: Meter) -> None:
    """Answer the first `rows` requests.

    Once the meter has stopped, only the first is still answered, and only if it is a decision.
    """
    which, requests, results, plans = batch
    taken = mark(meter)
    for place in range(len(which)):
        for row in range(rows):
            terms, state, result = requests.terms[row], requests.states[row], results[place, row]
            result.lower, result.upper = -np.inf, np.inf
            work = meter.work
            if not meter.stopped or (row == 0 and count(state, FREE) == 0):
                near = Neighbourhood(state, requests.decisions[row], requests.penalties[row], terms.shortfall)
                moves, items = moves_of(scenarios, which[place], near, meter)
                plan, room = _good_plan(moves, meter)
                result.upper = solve_moves(moves, room, plan, terms.enough, terms.effort, meter)
                result.lower = plan.totals[0].value
                for move in range(moves.knapsack.size if len(plans) else 0):
                    plans[place, items[move]] = plan.chosen[move] * (1 if move < moves.removals_from else -1)
            result.cost = meter.work - work
            give_back(meter, taken)


@kernel
def _good_plan(moves: Moves, meter: Meter) -> tuple[Packing, float]:
    """By local search, with the value −∞ if it is not feasible. And the room for the bounds."""
    knapsack = moves.knapsack
    room = weigh_by_first_constraint(knapsack)
    plan = _greedy_plan(moves, room, meter)
    if plan.totals[0].value > -np.inf:
        trial = empty_packing(meter, knapsack)
        copy_packing(trial, plan)
        descend(knapsack, trial, Limits(room, 0, knapsack.size), meter)
        _adopt_within_counts(moves, plan, trial)
    if knapsack.priced > 1:
        room, _ = weigh_by_surrogate(knapsack, plan, around(plan, meter), meter)
    spend(meter, 2000 + 4 * knapsack.size**2)
    return plan, room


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
    """Only a neighbourhood's plan can fail this. It would weaken the bound, which is never below the plan."""
    added, removed = 0.0, 0.0
    for move in range(moves.reliefs_from):
        added += plan.chosen[move] * (move < moves.removals_from)
        removed += plan.chosen[move] * (move >= moves.removals_from)
    return added <= moves.most_added and removed <= moves.most_removed
