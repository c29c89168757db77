"""Depth-first enumeration of a form's sets of exactly k items whose priced worth may exceed a floor.

The concave form g is quadratic, so a set's worth is *equal* to the height of any tangent plane less
‖Lᵀ(v − point)‖², with L the form's factor. As L is triangular, deciding the items from the last to the first
settles one term of that square at each step. The settled terms and the plane's best completion make a bound
that costs a few instructions a node. Fincke and Pohst (1985) enumerate a lattice in the same way.

An enumeration is an iterator: `start_enumeration` makes it, and each call of `next_set` gives one set.
"""

from typing import NamedTuple

import numpy as np

from tssqkp.problem.instance import Floats
from tssqkp.solvers.native.dense.forms import Form
from tssqkp.solvers.native.dense.knapsack import Knapsack
from tssqkp.solvers.native.dense.tangents import tangent
from tssqkp.solvers.native.runtime.arrays import top_sum, top_sums
from tssqkp.solvers.native.runtime.compiling import allocating, inlined, kernel
from tssqkp.solvers.native.runtime.lanes import LANES, load, minimum, smallest, splat, store
from tssqkp.solvers.native.runtime.layouts import Records, record
from tssqkp.solvers.native.runtime.meter import Meter, spend
from tssqkp.solvers.native.runtime.scratch import matrix, records, vector

_BETWEEN_POLLS = 20_000

STATUS = record(
    worth=float,  # of the latest set
    weight=float,
    complete=int,  # whether no set is left, once `next_set` has returned False
    heaviest=float,  # no heavier set is wanted
    until=int,  # the work at which to give up
    depth=int,  # where to go on, and the bound there
    bound=float,
)
_LEVEL = record(
    item=int,  # the next pick
    worth=float,  # priced, of the picks so far
    weight=float,
    concave_bound=float,  # the two bounds without the next pick
    plane_bound=float,
    critical_slope=float,  # the least slope that counts in the second bound
)


class Enumeration(NamedTuple):
    """The arrays of two dimensions, and `levels`, have a row for each number of picks so far."""

    status: Records  # one
    usage: Floats  # of each constraint, by the latest set
    levels: Records
    residual: Floats  # Lᵀ(v − point)
    gain: Floats  # each item's priced worth beside the picked ones
    plane: Floats  # that, and its half of the best pairs that the missing items could bring
    slack: Floats  # of each constraint, with the least use by the moves outside the form
    freed: Floats  # [item]: the least that the items below it can use of each constraint


@allocating
def least_use_by_others(knapsack: Knapsack, form: Form, meter: Meter) -> Floats:
    """The least that the moves outside the form can use of each constraint."""
    least = vector(meter, knapsack.width, 0.0)
    for row in range(knapsack.width):
        for move in range(knapsack.size):
            least[row] += min(knapsack.usage[move, row], 0.0)
        for move in form.moves:
            least[row] -= min(knapsack.usage[move, row], 0.0)
    return least


@kernel
def start_enumeration(
    knapsack: Knapsack,
    form: Form,
    k: int,
    price: float,
    heaviest: float,
    others: Floats,
    until: int,
    meter: Meter,
) -> Enumeration:
    """`others` is the least that the moves outside the form use of each constraint."""
    size, items, width = form.size, form.items, knapsack.width
    residual = matrix(meter, k + 1, size, 0.0)
    gain = matrix(meter, k + 1, size, 0.0)
    slack = matrix(meter, k + 1, width, 0.0)
    freed = matrix(meter, size + 1, width, 0.0)
    status = records(meter, (1,), STATUS)
    status[0].heaviest = heaviest
    status[0].until = until
    status[0].bound = tangent(form, k, price, False, meter)
    for i in range(size):
        items.slope[i] += price * items.release[i]
        gain[0, i] = items.linear[i] + price * items.release[i]
        for j in range(0, i + 1, LANES):
            store(residual, (0, j), load(residual, (0, j)) - load(form.factor, (i, j)) * items.point[i])
    top_sums(items.slope, size, k, form.sums)
    for row in range(0, width, LANES):
        store(slack, (0, row), load(knapsack.usage, (knapsack.size, row)) - load(others, row))
        for i in range(size):
            store(
                freed,
                (i + 1, row),
                load(freed, (i, row)) + minimum(load(knapsack.usage, (form.moves[i], row)), 0.0),
            )
    spend(meter, 500 + size * (40 + width // 4))
    levels, plane = records(meter, (k + 1,), _LEVEL), matrix(meter, k + 1, size, 0.0)
    return Enumeration(status, vector(meter, width, 0.0), levels, residual, gain, plane, slack, freed)


@kernel
def next_set(knapsack: Knapsack, form: Form, sets: Enumeration, floor: float, meter: Meter) -> bool:
    """Go on to a set whose bound is above the floor. False if none is left, or the work is spent."""
    status, levels = sets.status[0], sets.levels
    item = form.size  # the items below it are undecided
    depth = status.depth
    column = len(levels) - depth  # of the tables of sums: one more than the picks that are missing
    bound, plane_bound, work = status.bound, np.inf, 0
    if meter.stopped:
        return False
    while True:
        work += 20
        is_promising = min(bound + form.sums[item, column], plane_bound) > floor
        is_open = is_promising and levels[depth].weight - form.releases[item, column] <= status.heaviest
        if is_open and column > 1:
            # Decide the next item. The bounds move on to the sets without it.
            item -= 1
            residual = sets.residual[depth, item]
            advantage = sets.plane[depth, item] - levels[depth].critical_slope
            bound_with = bound + form.items.slope[item] - (residual + form.factor[item, item]) ** 2
            plane_bound_with = plane_bound + min(advantage, 0.0)
            bound -= residual * residual
            plane_bound -= max(advantage, 0.0)
            if min(bound_with + form.sums[item, column - 1], plane_bound_with) <= floor:
                continue
            if knapsack.width:
                work += knapsack.width // 2
                if not _take_slack(knapsack, sets, depth, item, form.moves[item]):
                    continue
            levels[depth].item = item
            levels[depth].concave_bound = bound
            levels[depth].plane_bound = plane_bound
            column -= 1
            bound = bound_with
            plane_bound = _pick(form, sets, depth, item, column - 1)
            depth += 1
            work += item * (item // 4 + 4 if plane_bound < np.inf else 1) // 2
            continue
        if is_open:
            # No pick is missing, so the undecided items stay out.
            for rest in range(item):
                bound -= sets.residual[depth, rest] ** 2
            if bound > floor:
                status.depth = depth
                status.bound = -np.inf  # the next call backtracks
                spend(meter, work + _sum_up(knapsack, form, sets))
                return True
        if work > _BETWEEN_POLLS or depth == 0 or meter.work > status.until:
            status.complete = depth == 0
            if spend(meter, work) or depth == 0 or meter.work > status.until:
                return False
            work = 0
        # Backtrack to the sets without the last pick.
        depth -= 1
        column += 1
        item = levels[depth].item
        bound = levels[depth].concave_bound
        plane_bound = levels[depth].plane_bound


@inlined
def _take_slack(knapsack: Knapsack, sets: Enumeration, depth: int, item: int, move: int) -> bool:
    """Work out the next depth's slack. False if no feasible set has this move beside the picks."""
    least = splat(0.0)
    for row in range(0, knapsack.width, LANES):
        slack = load(sets.slack, (depth, row)) - load(knapsack.usage, (move, row))
        store(sets.slack, (depth + 1, row), slack)
        least = minimum(least, slack - load(sets.freed, (item, row)))
    return smallest(least) >= 0


@inlined
def _pick(form: Form, sets: Enumeration, depth: int, item: int, missing: int) -> float:
    """Work out the next depth. Returns Gilmore and Lawler's bound, or ∞ where that is unlikely to help.

    The pairs among the missing items are worth half of each one's pairs with the others, and none of those
    exceeds its greatest. This bound is the tighter one on sparse removals, where the greatest is zero.
    """
    below, levels, items = depth + 1, sets.levels, form.items
    levels[below].weight = levels[depth].weight - items.release[item]
    for j in range(0, item, LANES):
        store(sets.residual, (below, j), load(sets.residual, (depth, j)) + load(form.factor, (item, j)))
    if form.reach == 0 or missing == 0:
        return np.inf
    levels[below].worth = levels[depth].worth + sets.gain[depth, item]
    for j in range(0, item, LANES):
        pair = load(form.centred, (item, j)) + load(items.mean, j) + items.mean[item]
        gain = load(sets.gain, (depth, j)) + pair
        store(sets.gain, (below, j), gain)
        store(sets.plane, (below, j), gain + load(items.greatest, j) * ((missing - 1) / 2))
    if missing > form.reach:
        return np.inf
    best, levels[below].critical_slope = top_sum(sets.plane[below], item, missing)
    return levels[below].worth + best + form.rounding


@inlined
def _sum_up(knapsack: Knapsack, form: Form, sets: Enumeration) -> int:
    """Find the picked set's worth, weight and usage from the data. Returns the work."""
    k, worth = len(sets.levels) - 1, 0.0
    for row in range(0, knapsack.width, LANES):
        store(sets.usage, row, splat(0.0))
    for depth in range(k):
        move = form.moves[sets.levels[depth].item]
        worth += knapsack.linear[move]
        for earlier in range(depth):
            worth += knapsack.pair[move, form.moves[sets.levels[earlier].item]]
        for row in range(0, knapsack.width, LANES):
            store(sets.usage, row, load(sets.usage, row) + load(knapsack.usage, (move, row)))
    sets.status[0].worth = worth
    sets.status[0].weight = sets.levels[k].weight
    return k * (k + 10 + knapsack.width // 2)


@kernel
def choose_picks(form: Form, sets: Enumeration, chosen: Floats) -> None:
    """Add the latest set to a 0/1 vector of moves."""
    for depth in range(len(sets.levels) - 1):
        chosen[form.moves[sets.levels[depth].item]] = 1.0
