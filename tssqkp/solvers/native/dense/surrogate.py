"""Glover's surrogate constraint (1968): one weighted sum of a knapsack's constraints, for its bounds.

With multipliers that are not negative, every feasible set keeps the sum. Good ones are the duals of a
continuous relaxation in which the items are separate: at first around a good set, and later around the point
of the counts that are hardest to bound.
"""

from typing import NamedTuple

import numpy as np

from tssqkp.problem.instance import Floats
from tssqkp.solvers.native.dense.knapsack import Knapsack
from tssqkp.solvers.native.dense.local_search import Packing
from tssqkp.solvers.native.runtime.arrays import FEATHER, copy_into
from tssqkp.solvers.native.runtime.compiling import allocating, inlined, kernel
from tssqkp.solvers.native.runtime.lanes import LANES, load, maximum, splat, store, total
from tssqkp.solvers.native.runtime.margins import SUM_ERROR
from tssqkp.solvers.native.runtime.meter import Meter, spend
from tssqkp.solvers.native.runtime.scratch import vector

_STEPS = 50
_PRIMAL_STEP, _DUAL_STEP = 1.5, 1.0
_LEAST_DUAL = 1e-3  # in usual gains, so that the sum is never empty


class Expansion(NamedTuple):
    """The worth near a point, item by item. The items before each of two places keep their sum."""

    point: Floats
    gain: Floats
    curvature: Floats
    first_end: int
    second_end: int


@inlined
def around(packing: Packing, meter: Meter) -> Expansion:
    return Expansion(packing.chosen, packing.gain, vector(meter, len(packing.gain), 0.0), 0, 0)


@kernel
def weigh_by_surrogate(
    knapsack: Knapsack, packing: Packing, near: Expansion, meter: Meter
) -> tuple[float, float]:
    """Replace the weights, and the packing's load. Returns the room, and the dual's price on it."""
    size = knapsack.size
    multipliers = duals(knapsack, near, meter)
    price = 0.0
    for row in range(knapsack.width):
        price += multipliers[row]
    packing.totals[0].load = 0.0
    for i in range(size):
        knapsack.weight[i] = charge(knapsack, i, multipliers) / price
        packing.totals[0].load += knapsack.weight[i] * packing.chosen[i]
    room = charge(knapsack, size, multipliers) / price
    # No entry of `usage` exceeds 3 in size, which bounds the rounding error of any set's weight.
    return room + SUM_ERROR * (size + knapsack.width) * (3 * size + abs(room)), price


@inlined
def charge(knapsack: Knapsack, item: int, multipliers: Floats) -> float:
    amount = splat(0.0)
    for row in range(0, knapsack.width, LANES):
        amount += load(knapsack.usage, (item, row)) * load(multipliers, row)
    return total(amount)


@allocating
def duals(knapsack: Knapsack, near: Expansion, meter: Meter) -> Floats:
    """About the relaxation's, by Pock and Chambolle's preconditioned primal-dual steps (2011)."""
    size, width, usage = knapsack.size, knapsack.width, knapsack.usage
    point, item_norms = vector(meter, size, 0.0), vector(meter, size, FEATHER)
    prices, mean = vector(meter, width, 0.0), vector(meter, width, 0.0)
    excess, row_norms = vector(meter, width, 0.0), vector(meter, width, FEATHER)
    levels, surplus = (
        vector(meter, 3, 0.0),
        vector(meter, 3, 0.0),
    )  # the duals of the two sums, and their excess
    copy_into(point, near.point)
    for row in range(knapsack.priced, width):
        row_norms[row] = np.inf  # which keeps its price at 0
    usual_gain = 1e-100
    for i in range(size):
        usual_gain += abs(near.gain[i]) / size
        item_norms[i] += i < near.second_end
        for row in range(0, width, LANES):
            magnitude = maximum(load(usage, (i, row)), 0.0 - load(usage, (i, row)))
            store(row_norms, row, load(row_norms, row) + magnitude)
            item_norms[i] += total(magnitude)
    for step in range(_STEPS):
        for i in range(size):
            group = (i >= near.first_end) + (i >= near.second_end)
            gain = near.gain[i] - near.curvature[i] * (point[i] - near.point[i])
            reduced = gain - charge(knapsack, i, prices) - levels[group]
            inertia = near.curvature[i] + usual_gain * item_norms[i] / _PRIMAL_STEP
            moved = min(max(point[i] + reduced / inertia, 0.0), 1.0)
            ahead = 2 * moved - point[i]
            point[i] = moved
            surplus[group] += ahead - near.point[i]
            for row in range(0, width, LANES):
                store(excess, row, load(excess, row) + load(usage, (i, row)) * ahead)
        pace = _DUAL_STEP * usual_gain
        for group, members in enumerate((near.first_end, near.second_end - near.first_end)):
            levels[group] += pace * surplus[group] / (members + 1)
            surplus[group] = 0.0
        for row in range(0, width, LANES):
            rise = (load(excess, row) - load(usage, (size, row))) / load(row_norms, row)
            price = maximum(load(prices, row) + rise * pace, 0.0)
            store(prices, row, price)
            store(mean, row, load(mean, row) + (price - load(mean, row)) * (4 / (step + 4)))
            store(excess, row, splat(0.0))
    mean[0] += _LEAST_DUAL * usual_gain
    spend(meter, _STEPS * size * (16 + width // 2))
    return mean
