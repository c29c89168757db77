"""Depth-first search over a side's sets of exactly k items.

The concave form g is quadratic, so a set's worth is *equal* to the height of any tangent plane less
‖Lᵀ(v − point)‖², with L the side's factor. As L is triangular, deciding the items from the last to the first
settles one term of that square at each step. The settled terms and the plane's best completion make a bound
that costs a few instructions a node. Lattice decoders search in the same way.
"""

from __future__ import annotations

from typing import Any, NamedTuple

import numpy as np

from tssqkp.problem.instance import Floats
from tssqkp.solvers.native.dense.fronts import Front, append, best_within, drop_dominated
from tssqkp.solvers.native.dense.knapsack import Knapsack
from tssqkp.solvers.native.dense.sides import Side
from tssqkp.solvers.native.dense.tangents import tangent
from tssqkp.solvers.native.runtime.arrays import top_sum, top_sums
from tssqkp.solvers.native.runtime.compiling import inlined, kernel
from tssqkp.solvers.native.runtime.lanes import LANES, load, store
from tssqkp.solvers.native.runtime.layouts import Records, record
from tssqkp.solvers.native.runtime.margins import WORTH_ERROR
from tssqkp.solvers.native.runtime.meter import Meter, spend
from tssqkp.solvers.native.runtime.scratch import matrix, records

# What a search keeps: the set with the greatest priced worth; every set that no lighter one beats;
# or the set that is worth most with a partner.
PRICED, ALL, JOINED = range(3)


class Goal(NamedTuple):
    """The wanted sets have a worth − price · weight above `floor`, and weigh at most `heaviest`."""

    keep: int
    price: float
    floor: float
    heaviest: float
    room: float  # for a set and its partner
    credit: float  # by how much a set and its partner can be worth more than the set's priced worth
    until: int  # the work at which to give up


class _Path(NamedTuple):
    """What is known after each number of picks."""

    residual: Floats  # Lᵀ(v − point)
    gain: Floats  # each item's priced worth beside the picked ones
    plane: Floats  # that, and its half of the best pairs that the missing items could bring
    picks: Records


_PICK = record(
    item=int,  # the next pick
    worth=float,  # priced, of the picks so far
    weight=float,
    concave=float,  # the two bounds without the next pick
    plane_bound=float,
    level=float,  # parts the slopes within the second bound from the rest
)


@kernel
def enumerate_sets(
    knapsack: Knapsack, side: Side, k: int, goal: Goal, partners: Front, found: Front, meter: Meter
) -> bool:
    """Put the wanted sets into `found`. Tells whether the search was complete."""
    size, rows = side.size, side.rows
    residual, gain = matrix(meter, k + 1, size, 0.0), matrix(meter, k + 1, size, 0.0)
    plane = matrix(meter, k + 1, size, 0.0)
    path = _Path(residual, gain, plane, records(meter, (k + 1,), _PICK))
    found.length[0], height = 0, tangent(side, k, goal.price, False, meter)
    for i in range(size):
        rows.slope[i] += goal.price * rows.release[i]
        gain[0, i] = rows.linear[i] + goal.price * rows.release[i]
        for j in range(0, i + 1, LANES):
            store(
                path.residual,
                (0, j),
                load(path.residual, (0, j)) - load(side.factor, (i, j)) * rows.point[i],
            )
    top_sums(rows.slope, size, k, side.sums)
    return not spend(meter, 500 + 40 * size) and _walk(
        knapsack, side, k, height, goal, partners, found, path, meter
    )


@kernel
def _walk(
    knapsack: Knapsack, side: Side, k: int, bound: float, goal: Goal, partners: Front, found: Front,
    path: _Path, meter: Meter,
) -> bool:  # fmt: skip
    # Unsigned indices spare the test for a negative one.
    one, floor, picks, work = np.uint64(1), goal.floor, path.picks, 0
    item, depth, column = np.uint64(side.size), np.uint64(0), np.uint64(k + 1)
    plane_bound = np.inf
    while True:
        work += 20
        promising = min(bound + side.sums[item, column], plane_bound) > floor
        if promising and picks[depth].weight - side.releases[item, column] <= goal.heaviest:
            if column > one:
                item -= one
                without, plane = path.residual[depth, item], path.plane[depth, item] - picks[depth].level
                taken = bound + side.rows.slope[item] - (without + side.factor[item, item]) ** 2
                wanted = min(taken + side.sums[item, column - one], plane_bound + min(plane, 0.0)) > floor
                bound, plane_bound = bound - without * without, plane_bound - max(plane, 0.0)
                if wanted:
                    path.picks[depth].item = item
                    picks[depth].concave = bound
                    picks[depth].plane_bound = plane_bound
                    bound, column = taken, column - one
                    plane_bound = _pick(side, path, depth, item, np.int64(column - one))
                    left: Any = np.int64(item)
                    work += left * (left // 4 + 4 if plane_bound < np.inf else 1) // 2
                    depth += one
                continue
            for rest in range(np.int64(item)):
                bound -= path.residual[depth, rest] ** 2
            if bound > floor:
                floor = _offer(knapsack, side, k, picks[depth].weight, floor, goal, partners, found, path)
                work += k * (k + 10)
        if work > 20_000 or depth == 0 or floor == np.inf:
            if spend(meter, work) or floor == np.inf:
                return False
            if depth == 0 or meter.work > goal.until:
                return depth == 0
            work = 0
        depth, column = depth - one, column + one
        item = np.uint64(path.picks[depth].item)
        bound = picks[depth].concave
        plane_bound = picks[depth].plane_bound


@inlined
def _pick(side: Side, path: _Path, depth: np.uint64, item: np.uint64, missing: Any) -> float:
    """Work out the next depth. Returns Gilmore and Lawler's bound, or ∞ where that is unlikely to help.

    The pairs among the missing items are worth half of each one's pairs with the others, and none of those
    exceeds its greatest. This bound is the tighter one on sparse removals, where the greatest is zero.
    """
    below, picks, rows = depth + np.uint64(1), path.picks, side.rows
    picks[below].weight = picks[depth].weight - rows.release[item]
    for block in range(0, np.int64(item), LANES):
        j = np.uint64(block)
        store(path.residual, (below, j), load(path.residual, (depth, j)) + load(side.factor, (item, j)))
    if side.reach == 0 or missing == 0:
        return np.inf
    picks[below].worth = picks[depth].worth + path.gain[depth, item]
    for block in range(0, np.int64(item), LANES):
        j = np.uint64(block)
        pair = load(side.centred, (item, j)) + load(rows.mean, j) + rows.mean[item]
        gain = load(path.gain, (depth, j)) + pair
        store(path.gain, (below, j), gain)
        store(path.plane, (below, j), gain + load(rows.greatest, j) * ((missing - 1) / 2))
    if missing > side.reach:
        return np.inf
    best, picks[below].level = top_sum(path.plane[below], np.int64(item), missing)
    return picks[below].worth + best + side.rounding


@kernel
def _offer(
    knapsack: Knapsack, side: Side, k: int, weight: float, floor: float, goal: Goal, partners: Front,
    found: Front, path: _Path,
) -> float:  # fmt: skip
    """Keep the picked set if it is wanted. Returns the new floor, or ∞ if there is no space."""
    worth = 0.0
    for depth in range(k):
        move = side.moves[path.picks[depth].item]
        worth += knapsack.linear[move]
        for earlier in range(depth):
            worth += knapsack.pair[
                np.uint64(move), np.uint64(side.moves[np.uint64(path.picks[earlier].item)])
            ]
    score = worth - goal.price * weight
    if goal.keep == JOINED:
        score = worth + best_within(partners, goal.room - weight) - goal.credit
    if score <= floor or (goal.keep == ALL and worth <= best_within(found, weight)):
        return floor
    if goal.keep != ALL:
        found.length[0], floor = 0, score + WORTH_ERROR * abs(worth)
    elif found.length[0] % 32 == 0:
        drop_dominated(found)
    if not append(found, weight, worth):
        return np.inf
    for depth in range(k):
        found.chosen[found.length[0] - 1, side.moves[path.picks[depth].item]] = 1.0
    return floor
