"""Prices on the room, one a lane. Any price that is not negative gives a valid bound."""

from typing import NamedTuple

import numpy as np

from tssqkp.problem.instance import Floats
from tssqkp.solvers.native.dense.forms import Form
from tssqkp.solvers.native.dense.knapsack import Knapsack, Moves
from tssqkp.solvers.native.dense.local_search import Packing
from tssqkp.solvers.native.runtime.arrays import FEATHER
from tssqkp.solvers.native.runtime.compiling import inlined, kernel
from tssqkp.solvers.native.runtime.lanes import LANES, load, maximum, store
from tssqkp.solvers.native.runtime.margins import SUM_ERROR
from tssqkp.solvers.native.runtime.meter import Meter
from tssqkp.solvers.native.runtime.scratch import vector

_LADDER = (0.0, 0.25, 0.5, 0.75, 1.05, 1.5, 2.4, 5.0)  # as multiples of an estimate
# The least that a new price should take off a bound, as a share of a form's shift. With two forms, many
# pairs of counts share each price, and all lose their planes when it moves.
_WORTHWHILE, _WORTHWHILE_ALONE = 0.25, 0.04


class Multipliers(NamedTuple):
    prices: Floats  # ascending
    credit: Floats  # [p]: the price of the room, and of each relief less its cost where that pays
    room: float
    widest: float  # the room with every relief


@kernel
def likely_price(knapsack: Knapsack, plan: Packing) -> float:
    profit, weight = 0.0, FEATHER
    for move in range(knapsack.size):
        if plan.chosen[move] or plan.totals[0].count == 0:
            profit += abs(plan.gain[move])
            weight += abs(knapsack.weight[move])
    return profit / weight


@kernel
def new_multipliers(moves: Moves, room: float, estimate: float, meter: Meter) -> Multipliers:
    knapsack, widest = moves.knapsack, room
    prices, credit = vector(meter, LANES, 0.0), vector(meter, LANES, 0.0)
    for p in range(LANES):
        prices[p] = _LADDER[p] * estimate
    earned = load(prices, 0) * room
    for move in range(moves.reliefs_from, knapsack.size):
        widest -= knapsack.weight[move]
        earned += maximum(knapsack.linear[move] - load(prices, 0) * knapsack.weight[move], 0.0)
    magnitude = abs(room)
    for move in range(knapsack.size):
        magnitude += abs(knapsack.weight[move])
    store(credit, 0, earned + load(prices, 0) * (SUM_ERROR * magnitude))  # with the prices' rounding error
    return Multipliers(prices, credit, room, widest)


@kernel
def downhill(multipliers: Multipliers, add: Form, k: int, remove: Form, r: int, p: int) -> tuple[int, float]:
    """The lane beside the p-th towards which the bound on these counts falls, and by how much at most.

    The weight at the tangent points gives the bound's slope in the price.
    """
    weight = (add.loads[k, p] if k else 0.0) + (remove.loads[r, p] if r else 0.0)
    q, fall = p, 0.0
    for other in (max(p - 1, 0), min(p + 1, LANES - 1)):
        change = (multipliers.prices[other] - multipliers.prices[p]) * weight
        change -= multipliers.credit[other] - multipliers.credit[p]
        if change > fall:
            q, fall = other, change
    return q, fall


@kernel
def reprice(multipliers: Multipliers, add: Form, k: int, remove: Form, r: int, p: int) -> bool:
    """Move a lane to a price that should suit k additions with r removals better than their best, the p-th.

    A parabola through the next lane downhill suggests the new price. False if it promises too little, or
    the search has begun.
    """
    prices, credit = multipliers.prices, multipliers.credit
    if add.spent[k, p] or remove.spent[r, p]:
        return False
    q, fall = downhill(multipliers, add, k, remove, r, p)
    rise = add.bounds[k, q] + credit[q] + remove.bounds[r, q]
    rise -= add.bounds[k, p] + credit[p] + remove.bounds[r, p]
    share = fall / (2 * (max(rise, 0.0) + fall))
    least = _WORTHWHILE if remove.size else _WORTHWHILE_ALONE
    if not fall * share / 2 > least * max(add.shift, remove.shift):
        return False
    moved = q if 0 < q < LANES - 1 else p  # the ladder must still reach past the best price
    prices[moved] = prices[p] + share * (prices[q] - prices[p])
    credit[moved] = _chord(credit[p], credit[q], share)
    for form in (add, remove):
        for count in range(form.most + 1):
            form.bounds[count, moved] = _chord(form.bounds[count, p], form.bounds[count, q], share)
            form.spent[count, moved], form.loads[count, moved] = 0.0, np.inf
    return True


@inlined
def _chord(near: float, far: float, share: float) -> float:
    """A bound at a price between two others. The greatest priced worth is convex in the price."""
    return near + share * (far - near) + SUM_ERROR * (abs(near) + abs(far))
