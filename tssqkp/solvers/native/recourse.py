"""Solving a scenario's second stage, or bracketing it when the effort allowed is too small."""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from tssqkp.problem.instance import Floats
from tssqkp.solvers.native.arrays import Integers, ascending, vector
from tssqkp.solvers.native.ceilings import Bounded, bounded, price_ladder, set_ceilings
from tssqkp.solvers.native.compiling import hot, kernel
from tssqkp.solvers.native.concave import concave, tighten
from tssqkp.solvers.native.enumeration import Front, Goal, append, best_within, enumerate_sets, new_front
from tssqkp.solvers.native.knapsack import Limits, just_above, restricted, value_of
from tssqkp.solvers.native.lanes import LANES, load, smallest
from tssqkp.solvers.native.local_search import COUNT, Packing, explore, flip
from tssqkp.solvers.native.meter import STOPPED, WORK, Meter, spend
from tssqkp.solvers.native.second_stage import Moves, first_plan


class _Sides(NamedTuple):
    """The additions and the removals apart, each in the order in which it is searched."""

    add: Bounded
    remove: Bounded
    add_moves: Integers
    remove_moves: Integers
    room: float


@kernel
def solve_recourse(moves: Moves, effort: int, enough: float, meter: Meter) -> tuple[Floats, float, float]:
    """A feasible plan, its value and an upper bound. A bound as low as `enough` ends the work."""
    knapsack, until = moves.knapsack, meter[WORK] + effort
    plan = first_plan(moves, meter)
    lower, upper = value_of(knapsack, plan.chosen), _every_gain(moves)
    if spend(meter, 2000 + 4 * knapsack.size**2) or upper <= max(lower, enough):
        return plan.chosen, lower, max(lower, upper)
    sides = _split(moves, plan, meter)
    if meter[STOPPED]:
        return plan.chosen, lower, upper
    upper = min(upper, _first_ceilings(sides, max(lower, enough), meter))
    # Try for the optimum at once. Failing that, tighten the ceilings and close the gap step by step.
    slack, deadline, tightened, first_gap = 0.0, meter[WORK] + effort // 2, False, upper - lower
    while upper > max(lower, enough):
        goal = Goal(moves.room, max(just_above(lower + slack), enough), True, slack, deadline)
        complete = _search(moves, sides, plan, goal, meter)
        lower = value_of(knapsack, plan.chosen)
        if complete:
            upper = min(upper, max(lower + slack, enough))
        elif tightened or meter[STOPPED] or effort < knapsack.size**2 * (knapsack.size + 200):
            break
        else:
            explore(knapsack, plan, Limits(moves.room, 0, knapsack.size), effort // 16, meter)
            lower = value_of(knapsack, plan.chosen)
            upper = min(upper, _concave_ceilings(sides, max(lower, enough), meter))
            deadline, tightened = max(until, meter[WORK] + effort // 4), True
        slack = 0.6 * (upper - lower) if upper - lower > 0.02 * first_gap else 0.0
    return plan.chosen, lower, max(lower, upper)


@hot
def _every_gain(moves: Moves) -> float:
    """A bound, since no addition loses and no removal gains."""
    gain = 0.0
    for i in range(moves.additions):
        gain += moves.knapsack.linear[i]
        for j in range(i):
            gain += moves.knapsack.pair[i, j]
    return gain


@kernel
def _split(moves: Moves, plan: Packing, meter: Meter) -> _Sides:
    knapsack, size, additions = moves.knapsack, moves.knapsack.size, moves.additions
    profit, weight, added, room = 0.0, 1.0, 0.0, moves.room
    for move in range(size):
        if plan.chosen[move] or plan.totals[COUNT] == 0:
            profit, weight = profit + abs(plan.gain[move]), weight + abs(knapsack.weight[move])
        if move < additions:
            added += plan.chosen[move]
        else:
            room -= knapsack.weight[move]
    price, keys = profit / weight, vector(size, 0.0)
    for move in range(size):
        row = 0.0
        for other in range(size):
            row += knapsack.pair[move, other]
        share = (added + 2) / additions if move < additions else (plan.totals[COUNT] - added) / (size - additions)
        keys[move] = ORDER_PRICE * price * knapsack.weight[move] - knapsack.linear[move] - share * row
    by_weight, most = ascending(knapsack.weight, 0, additions), 0
    while most < additions and knapsack.weight[by_weight[most]] <= room:
        room, most = room - knapsack.weight[by_weight[most]], most + 1
    add_moves, remove_moves = ascending(keys, 0, additions), ascending(keys, additions, size)
    prices = price_ladder(price)
    add = bounded(restricted(knapsack, add_moves), most, prices, meter)
    remove = bounded(restricted(knapsack, remove_moves), size - additions, prices, meter)
    return _Sides(add, remove, add_moves, remove_moves, moves.room)

ORDER_PRICE = 1.0

@hot
def _best_partner(side: Bounded, k: int, other: Bounded, room: float) -> tuple[float, int, int]:
    """A bound on the plans that take k moves from one side, the other side's count there, and the price.

    A plan that fits is worth at most its two priced worths and the price of the room, at every price.
    """
    own = load(side.ceilings, (k, 0)) + load(side.prices, 0) * room
    best, count, price = -np.inf, 0, 0
    for other_k in range(other.most + 1):
        if side.lightest[0, k] + other.lightest[0, other_k] <= room:
            bound = smallest(own + load(other.ceilings, (other_k, 0)))
            if bound > best:
                best, count = bound, other_k
    least = np.inf
    for p in range(LANES):
        bound = side.ceilings[k, p] + side.prices[p] * room + other.ceilings[count, p]
        if bound < least:
            least, price = bound, p
    return best, count, price


@hot
def _top_pair(sides: _Sides) -> tuple[float, int, int, int]:
    """The bound on all plans, with the numbers of additions and removals and the price that give it."""
    top = (-np.inf, 0, 0, 0)
    for k in range(sides.add.most + 1):
        bound, removals, price = _best_partner(sides.add, k, sides.remove, sides.room)
        if bound > top[0]:
            top = (bound, k, removals, price)
    return top


@kernel
def _first_ceilings(sides: _Sides, cutoff: float, meter: Meter) -> float:
    """Set the unpriced ceilings, then the priced ones of each count that might still beat the cutoff."""
    for side in (sides.add, sides.remove):
        for k in range(side.most + 1):
            set_ceilings(side, k, 0, 0, meter)
    for side, other in ((sides.remove, sides.add), (sides.add, sides.remove)):
        for k in range(side.most + 1):
            if _best_partner(side, k, other, sides.room)[0] > cutoff:
                set_ceilings(side, k, 1, LANES - 1, meter)
    return _top_pair(sides)[0]


@kernel
def _concave_ceilings(sides: _Sides, cutoff: float, meter: Meter) -> float:
    """Tighten the ceilings of whichever counts give the bound, until those are tight already."""
    add, remove = concave(sides.add, meter), concave(sides.remove, meter)
    while True:
        bound, additions, removals, price = _top_pair(sides)
        if bound <= cutoff or spend(meter, 4 * sides.add.most * sides.remove.most):
            return bound
        work = meter[WORK]
        for p in (price, max(price - 1, 0), min(price + 1, LANES - 1)):
            if not add.done[additions, p]:
                tighten(sides.add, add, additions, p, meter)
            if not remove.done[removals, p]:
                tighten(sides.remove, remove, removals, p, meter)
            if meter[WORK] > work:
                break
        if meter[WORK] == work:
            return bound


@kernel
def _search(moves: Moves, sides: _Sides, plan: Packing, goal: Goal, meter: Meter) -> bool:
    """Improve the plan. If complete, no plan beats both the cutoff and this plan with the slack."""
    add, remove, room = sides.add, sides.remove, sides.room
    if not (add.searchable and remove.searchable):
        return False
    # The additions that might pay, judged against the ceilings of the removals.
    gains = new_front(min(24 + ((goal.until - meter[WORK]) >> 15), 1 << 14), add.knapsack.size)
    append(gains, 0.0, 0.0, 0.0)
    removals = new_front(remove.most + 1, 0)
    for k in range(1, add.most + 1):
        bound, _, p = _best_partner(add, k, remove, room)
        if bound > goal.cutoff:
            removals.length[0] = 0
            for r in range(remove.most + 1):
                append(removals, remove.lightest[0, r], remove.ceilings[r, 0], remove.ceilings[r, p])
            if not enumerate_sets(add, k, add.prices[p], removals, goal, gains, meter):
                return False
    # The removals, each with the best of those additions that it makes room for.
    cutoff, best = goal.cutoff, new_front(1, remove.knapsack.size)
    for k in range(remove.most + 1):
        bound, price = _bound_with(remove, k, gains, room)
        if bound <= cutoff:
            continue
        best.length[0], complete = 0, True
        if k == 0:
            append(best, 0.0, 0.0, 0.0)
        else:
            only_best = Goal(room, cutoff, False, goal.slack, goal.until)
            complete = enumerate_sets(remove, k, price, gains, only_best, best, meter)
        if best.length[0]:
            cutoff = max(cutoff, just_above(_adopt(moves, sides, plan, gains, best) + goal.slack))
        if not complete:
            return False
    return True


@hot
def _bound_with(side: Bounded, k: int, partners: Front, room: float) -> tuple[float, float]:
    """A bound on k moves and a partner, and the price that gives it. The partners are left at that price."""
    left = room - side.lightest[0, k]
    least, price = side.ceilings[k, 0] + best_within(partners, partners.worth, left), 0.0
    for p in range(1, LANES):
        if side.ceilings[k, p] < np.inf:
            _set_price(partners, side.prices[p])
            bound = side.ceilings[k, p] + side.prices[p] * room + best_within(partners, partners.priced, left)
            if bound < least:
                least, price = bound, side.prices[p]
    _set_price(partners, price)
    return least, price


@hot
def _set_price(front: Front, price: float) -> None:
    for entry in range(front.length[0]):
        front.priced[entry] = front.worth[entry] - price * front.weight[entry]


@hot
def _adopt(moves: Moves, sides: _Sides, plan: Packing, gains: Front, removals: Front) -> float:
    """Make the plan the first of the removals with its best additions, and return its worth."""
    left = sides.room - removals.weight[0]
    gain, entry = best_within(gains, gains.worth, left), 0
    while gains.weight[entry] > left or gains.worth[entry] < gain:
        entry += 1
    for order, chosen in ((sides.add_moves, gains.chosen[entry]), (sides.remove_moves, removals.chosen[0])):
        for place in range(len(order)):
            if plan.chosen[order[place]] != chosen[place]:
                flip(moves.knapsack, plan, order[place])
    return gain + removals.worth[0]
